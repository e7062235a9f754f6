/* tomogate teach --rigid: a part's reference, from good scans or from its mesh. */
#include <stdio.h>
#include <string.h>

#include "pipeline/base/numeric.h"
#include "pipeline/classify/classifier.h"
#include "pipeline/classify/reference/from_mesh.h"
#include "pipeline/classify/reference/from_scans.h"
#include "pipeline/io/path.h"
#include "tools/commands.h"
#include "tools/files/judged.h"

struct teacher {
	const char *out, *mesh, *recipe;
	double scale, slice_mm;
	bool rigid;
	struct judged judged;
	struct arena arena;
	struct good_parts parts;
	struct model cad, model;
};

static int read_mesh(struct teacher *t, const struct recipe *r, const struct command_line *line,
		     struct error *err)
{
	struct mesh m;

	if (!isnan(t->slice_mm) && r->grid.size.nz > 1)
		return fail(err, EINVAL, "--slice is for a recipe that reconstructs one slice");
	if (mesh_read(&m, t->mesh, &t->arena, err))
		return -EINVAL;
	if (m.mended.welded || m.mended.dropped || m.mended.turned)
		options_complain(
			line, 0,
			"%s was mended: %d vertices welded, %d triangles dropped, %d turned",
			t->mesh, m.mended.welded, m.mended.dropped, m.mended.turned);
	for (int i = 0; !isnan(t->scale) && i < m.vertices; i++)
		m.vertex[i] = vec3_scaled(m.vertex[i], t->scale);
	if (!model_from_mesh(&t->cad, &m, t->slice_mm, r, &t->arena, err))
		return 0;
	error_prefix(err, "%s", t->mesh);
	return -EINVAL;
}

/* Returns 0 for a scan that is passed over, too. */
static int add_part(struct teacher *t, const struct command_line *line, struct error *err)
{
	struct judged *j = &t->judged;

	if (judged_next(j, err))
		return -EINVAL;
	if (j->result.verdict != VERDICT_PASS)
		return options_complain(line, 0, "passing over %s: %s", j->scans.object,
					j->result.detail);
	if (t->parts.count == MAX_GOOD_PARTS)
		return fail(err, EINVAL, "it takes at most %d scans, and ten are enough",
			    MAX_GOOD_PARTS);

	const struct image *image = inspector_image(j->processor.inspector[0]);
	const size_t voxels = extent_count(image->grid.size);
	struct good_part *part = &t->parts.at[t->parts.count++];

	part->name = arena_strdup(&t->arena, j->scans.object);
	part->image = (struct image){ image->grid, arena_new(&t->arena, float, voxels) };
	if (t->arena.failed)
		return fail(err, ENOMEM, "out of memory");
	memcpy(part->image.pixels, image->pixels, voxels * sizeof(float));
	return 0;
}

static int learn_from_scans(struct teacher *t, const struct command_line *line, struct error *err)
{
	struct good_parts *p = &t->parts;

	while (scans_remain(&t->judged.scans))
		if (add_part(t, line, err))
			return -EINVAL;
	if (p->count < MIN_GOOD_PARTS)
		return fail(err, EINVAL,
			    "it has %d usable scans, and takes at least %d; ten are better",
			    p->count, MIN_GOOD_PARTS);
	p->recipe = &t->judged.scans.config->recipe;
	p->settings = p->recipe->settings[p->recipe->classifier];
	p->cpu = t->judged.processor.engine->cpu;
	if (t->mesh && read_mesh(t, p->recipe, line, err))
		return -EINVAL;
	p->cad = t->mesh ? &t->cad : NULL;

	int status = model_from_scans(&t->model, p, &t->arena, err);

	for (const struct good_part *part = p->at; part < p->at + p->count; part++)
		if (*part->left_out.text)
			options_complain(line, 0, "warning: %s was left out: %s. Look at it",
					 part->name, part->left_out.text);
	return status;
}

static int write_model(const struct teacher *t, const struct model *m, const struct recipe *r,
		       struct error *err)
{
	const struct grid *g = &m->mean.grid;
	const double margin = 2 * REFERENCE_MARGIN;

	if (reference_model_save(m, r, t->out, err))
		return -EIO;
	printf("Wrote %s, from ", t->out);
	if (m->scans)
		printf("%d good parts. ", m->scans);
	else
		printf("the mesh. ");
	printf("The part's frame is that of %s.\n", t->mesh ? t->mesh : t->parts.at->name);
	printf("It is about %.3g x %.3g", (g->size.nx - margin) * g->pixel_mm,
	       (g->size.ny - margin) * g->pixel_mm);
	if (g->size.nz > 1)
		printf(" x %.3g", (g->size.nz - margin) * g->pixel_mm);
	if (m->scans)
		printf(" mm, and its surface may lie %.2g to %.2g mm off, by the place.\n",
		       t->parts.tolerance_mm[0], t->parts.tolerance_mm[1]);
	else
		puts(" mm.");
	puts("Run tomogate qualify to see what it can find.");
	return 0;
}

static int teach_from_scans(struct teacher *t, const struct command_line *line)
{
	struct error err;
	int status = scans_begin(&t->judged.scans, line);

	if (!status &&
	    (learn_from_scans(t, line, &err) || write_model(t, &t->model, t->parts.recipe, &err)))
		status = options_complain(line, EXIT_FAILED, "%s", err.text);
	judged_end(&t->judged);
	return status;
}

static int teach_from_mesh(struct teacher *t, const struct command_line *line)
{
	struct config *c = options_load(line);
	struct error err;
	int status = c ? EXIT_DONE : EXIT_USAGE;

	if (c &&
	    (read_mesh(t, &c->recipe, line, &err) || write_model(t, &t->cad, &c->recipe, &err)))
		status = options_complain(line, EXIT_FAILED, "%s", err.text);
	config_destroy(c);
	return status;
}

static bool would_overwrite_input(const struct teacher *t, const struct command_line *line)
{
	for (int i = 0; i < line->operands; i++)
		if (path_same_file(t->out, line->operand[i]))
			return true;
	return t->mesh && path_same_file(t->out, t->mesh);
}

bool teach_is_rigid(int argc, char **argv)
{
	for (int i = 1; i < argc && strcmp(argv[i], "--") != 0; i++)
		if (!strcmp(argv[i], "--rigid") || !strcmp(argv[i], "--mesh") ||
		    !strncmp(argv[i], "--mesh=", strlen("--mesh=")))
			return true;
	return false;
}

int command_teach_rigid(int argc, char **argv)
{
	static struct teacher t = { .scale = NAN, .slice_mm = NAN };
	const struct option_row options[] = {
		{ "rigid", NULL, "every good part has the same shape", OPTION_FLAG, &t.rigid, 0,
		  0 },
		{ "out", "MODEL", "the file to write", OPTION_TEXT, &t.out, 0, 0 },
		{ "mesh", "STL", "the part's CAD model; with scans too, it gives only their frame",
		  OPTION_TEXT, &t.mesh, 0, 0 },
		{ "scale", "X", "the mm in the mesh's unit; 25.4 for inches (1)", OPTION_REAL,
		  &t.scale, 1e-6, 1e6 },
		{ "slice", "MM", "the z at which a line detector cuts the mesh (its middle)",
		  OPTION_REAL, &t.slice_mm, -1e6, 1e6 },
		{ "recipe", "NAME", "teach for that recipe's grid and method", OPTION_TEXT,
		  &t.recipe, 0, 0 },
		{ 0 },
	};
	struct command_line line = {
		.program = "tomogate teach",
		.usage = "--rigid -c FILE --out MODEL [--mesh STL] [OPTION]... [SCAN]...",
		.options = options,
		.about = "Make a part's reference from about ten scans of good ones, in any "
			 "posture, "
			 "or from its mesh.\nThen set classify: {kind: reference, model: MODEL}."
	};
	int status = options_parse(&line, argc, argv);

	if (status >= 0)
		return status;
	if (!t.out || (!line.operands && !t.mesh) || line.source.sets == MAX_CONFIG_SETS)
		return options_complain(&line, EXIT_USAGE,
					"it needs --out MODEL, and scans or --mesh");
	if (!t.mesh && !isnan(fmax(t.scale, t.slice_mm)))
		return options_complain(&line, EXIT_USAGE, "--scale and --slice need --mesh");
	if (would_overwrite_input(&t, &line))
		return options_complain(&line, EXIT_USAGE, "%s is an input, and is not overwritten",
					t.out);
	line.source.set[line.source.sets++] = "classify.kind=reference";
	line.source.skip_product = true;
	line.source.recipe = t.recipe;
	status = line.operands ? teach_from_scans(&t, &line) : teach_from_mesh(&t, &line);
	arena_free(&t.arena);
	return status;
}
