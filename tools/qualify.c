/* tomogate qualify: what a rig can find in a product, by planting defects in scans of sound ones.
 */
#include <string.h>

#include "pipeline/base/numeric.h"
#include "pipeline/base/rng.h"
#include "pipeline/classify/classifier.h"
#include "pipeline/image/materials.h"
#include "tools/commands.h"
#include "tools/files/judged.h"
#include "tools/files/qualification.h"
#include "tools/sim/oblique.h"

/* Diameters run from this many pixels to this share of the object's width. */
#define SMALLEST_PIXELS 0.6
#define LARGEST_SHARE 0.3
/* A defect lies in material of at least this share of the usual, this many pixels from anything
 * else. */
#define MATERIAL_SHARE 0.7f
#define CLEAR_PIXELS 2
#define GOLDEN 0.6180339887498949
enum { MAX_SCANS = 100000, TRIES = 400, RAYS_PER_CELL = 3 };

/* The last serves any other classifier. */
static const struct {
	const char *classifier;
	struct planted_kind kinds[MAX_PLANTED_KINDS];
} plans[] = {
	{ "voids",
	  { { "void", -1, false }, { "crack", -1, true }, { "porous zone", -0.3, false } } },
	{ "fruit",
	  { { "cavity", -1, false },
	    { "foreign", 10, false },
	    { "browning", -0.12, false },
	    { "watercore", 0.12, false } } },
	{ NULL,
	  { { "void", -1, false },
	    { "dense body", 3, false },
	    { "light patch", -0.25, false },
	    { "crack", -1, true } } },
};

struct qualifier {
	const char *out, *recipe;
	int each, seed;
	struct judged judged;
	struct qualification found;
	struct arena arena, scan_arena;
	struct rng rng;
	struct phantom phantom;
	/* Of the sound scan in hand: */
	struct image image;
	struct pose *poses;	 /* as they were found to be */
	struct vectors *vectors; /* likewise, if it rolled or has a path of its own; else NULL */
	float level;
	double width_mm, center_cell;
};

static float value_at(const struct image *image, double i, double j, double k)
{
	struct extent n = image->grid.size;

	return k > -0.5 && k < n.nz - 0.5
		       ? image_at(image->pixels + (size_t)lround(k) * n.nx * n.ny, n, (float)i,
				  (float)j)
		       : 0;
}

/* The mean level in and around a ball; 0 unless it is all material. */
static double level_around(const struct qualifier *q, const double *at, double radius)
{
	double sum = 0;
	int count = q->image.grid.size.nz > 1 ? 27 : 9;

	for (int n = 0; n < 2 * count; n++) {
		int x = n % 3 - 1, y = n / 3 % 3 - 1, z = count > 9 ? n / 9 % 3 - 1 : 0;
		double reach = (n < count ? radius + CLEAR_PIXELS : radius / 2) /
			       fmax(sqrt(x * x + y * y + z * z), 1),
		       value = value_at(&q->image, at[0] + x * reach, at[1] + y * reach,
					at[2] + z * reach);

		if (value < MATERIAL_SHARE * q->level)
			return 0;
		sum += value;
	}
	return sum / (2 * count);
}

static bool find_room(struct qualifier *q, double diameter_mm, double change, struct shape *out)
{
	const struct grid *g = &q->image.grid;

	for (int n = 0; n < TRIES; n++) {
		double at[] = { rng_uniform(&q->rng, 0, g->size.nx),
				rng_uniform(&q->rng, 0, g->size.ny),
				rng_uniform(&q->rng, 0, g->size.nz - 1) },
		       level = level_around(q, at, diameter_mm / 2 / g->pixel_mm);
		struct point p = grid_to_mm(g, at[0], at[1]);

		*out = (struct shape){ .per_mm = change * level / RAYS_PER_CELL,
				       .x = p.x,
				       .y = p.y,
				       .z = grid_z_mm(g, at[2]),
				       .a = diameter_mm / 2,
				       .b = diameter_mm / 2,
				       .c = g->size.nz > 1 ? diameter_mm / 2 : 0 };
		if (level > 0)
			return true;
	}
	return false;
}

static void flatten(struct qualifier *q, struct shape *defect)
{
	defect->a = fmin(defect->a, CRACK_PIXELS * q->image.grid.pixel_mm / 2);
	defect->angle_rad = rng_uniform(&q->rng, 0, 2 * M_PI);
	defect->rise_rad = defect->c > 0 ? asin(rng_uniform(&q->rng, -1, 1)) : 0;
}

static void add_shadow(const struct qualifier *q, const struct geometry *geo, int view, float *out)
{
	for (int ray = 0; ray < RAYS_PER_CELL; ray++) {
		double shift = (ray + 0.5) / RAYS_PER_CELL - 0.5;

		if (q->vectors)
			oblique_project(&q->phantom, geo, q->vectors + view, shift, out);
		else
			phantom_project(&q->phantom, geo, q->poses[view], shift, out);
	}
}

static bool is_found(struct qualifier *q, struct shape defect)
{
	struct judged *j = &q->judged;
	struct scan *s = j->processor.scan;
	struct geometry geo = j->scans.config->rig.geo;

	q->phantom.shapes = 0;
	phantom_add(&q->phantom, defect);
	geo.center_cell = q->center_cell;
	scans_normalize(&j->scans, s);
	for (int view = 0; view < s->views; view++)
		if (s->state[view] == VIEW_GOOD)
			add_shadow(q, &geo, view, scan_view(s, view));
	const struct result *r = judged_run(j);

	for (const struct finding *f = r->finding;
	     r->verdict == VERDICT_REJECT && f < r->finding + r->findings; f++)
		if (!f->kind->tolerated &&
		    hypot(hypot(f->x_mm - defect.x, f->y_mm - defect.y),
			  isnan(f->z_mm) ? 0 : f->z_mm - defect.z) <
			    defect.b + f->diameter_mm / 2 + 3 * q->image.grid.pixel_mm)
			return true;
	return false;
}

static bool keep_sound_scan(struct qualifier *q)
{
	const struct judged *j = &q->judged;
	const struct scan *s = j->processor.scan;
	const struct image *image = inspector_image(j->processor.inspector[0]);
	size_t voxels = extent_count(image->grid.size);

	arena_free(&q->scan_arena);
	q->image = (struct image){ image->grid, arena_new(&q->scan_arena, float, voxels) };
	q->poses = arena_new(&q->scan_arena, struct pose, s->views);
	q->vectors = s->general ? arena_new(&q->scan_arena, struct vectors, s->views) : NULL;
	if (q->scan_arena.failed)
		return false;
	if (q->vectors)
		memcpy(q->vectors, s->vectors, s->views * sizeof(*q->vectors));
	memcpy(q->image.pixels, image->pixels, voxels * sizeof(float));
	memcpy(q->poses, s->poses, s->views * sizeof(*q->poses));
	q->level = materials_find(image->pixels, image->grid.size).usual;
	q->width_mm = isfinite(j->result.measure[MEASURE_WIDTH_MM])
			      ? j->result.measure[MEASURE_WIDTH_MM]
			      : 0.7 * image->grid.size.nx * image->grid.pixel_mm;
	q->center_cell = j->result.evidence.corrected & CORRECTED_CENTER
				 ? j->result.evidence.figure[FIGURE_CENTER_CELL]
				 : j->scans.config->rig.geo.center_cell;
	return true;
}

static int choose_plan(struct qualifier *q, struct error *err)
{
	const struct config *c = q->judged.scans.config;
	const char *name = classifier_name(c->recipe.classifier);
	int plan = 0;

	if (!classifier_at(c->recipe.classifier)->whole)
		return fail(err, EINVAL, "classify.kind is %s, which seeks no defects", name);
	while (plans[plan].classifier && strcmp(plans[plan].classifier, name) != 0)
		plan++;
	q->found.line = arena_strdup(&q->arena, c->line);
	q->found.recipe = c->recipe.name ? arena_strdup(&q->arena, c->recipe.name) : NULL;
	q->found.settings = arena_strdup(&q->arena, c->recipe.text);
	q->found.version = tomogate_version, q->found.date = time(NULL), q->found.seed = q->seed;
	q->found.geo = c->rig.geo, q->found.views = c->rig.views, q->found.grid = c->recipe.grid;
	q->found.sample = arena_new(&q->arena, struct qualified_sample, MAX_SCANS);
	memcpy(q->found.hash, c->recipe.hash, sizeof(q->found.hash));
	for (; q->found.kinds < MAX_PLANTED_KINDS && plans[plan].kinds[q->found.kinds].name;
	     q->found.kinds++)
		q->found.series[q->found.kinds] =
			(struct series){ .kind = plans[plan].kinds[q->found.kinds],
					 .attempts =
						 arena_new(&q->arena, struct attempt, q->each) };
	return q->arena.failed ? fail(err, ENOMEM, "out of memory") : 0;
}

/* Sizes follow the golden ratio, so that every scan gets small and large ones. */
static void plant_in_scan(struct qualifier *q, int share)
{
	double least = SMALLEST_PIXELS * q->image.grid.pixel_mm;
	struct shape defect;

	for (struct series *s = q->found.series; s < q->found.series + q->found.kinds; s++) {
		for (int n = 0, from = s->count;
		     n < 3 * share && s->count < MIN(from + share, q->each); n++) {
			double diameter_mm = least * pow(LARGEST_SHARE * q->width_mm / least,
							 fmod((from + n) * GOLDEN, 1));

			if (!find_room(q, diameter_mm, s->kind.change, &defect))
				continue;
			if (s->kind.crack)
				flatten(q, &defect);
			s->attempts[s->count++] =
				(struct attempt){ diameter_mm, is_found(q, defect) };
		}
	}
}

static int qualify(struct qualifier *q, const struct command_line *line, struct error *err)
{
	struct judged *j = &q->judged;

	q->rng = rng_stream(q->seed, 0);
	while (scans_remain(&j->scans)) {
		if (judged_next(j, err) || (!q->found.kinds && choose_plan(q, err)))
			return -EINVAL;
		const char *name = arena_strdup(&q->arena, j->scans.object);

		if (!name || q->found.samples == MAX_SCANS)
			return fail(err, ENOMEM, "there is no room for so many scans");
		q->found.sample[q->found.samples++] =
			(struct qualified_sample){ name, j->result.reason };
		q->found.verdicts[j->result.verdict]++;
		options_complain(line, 0, "%s: %s%s", j->scans.object,
				 j->result.verdict == VERDICT_PASS ? "planting defects"
								   : "it does not pass as it is: ",
				 j->result.detail);
		if (j->result.verdict == VERDICT_PASS && keep_sound_scan(q))
			plant_in_scan(q, div_up(q->each - q->found.series[0].count,
						line->operands - j->scans.operand + 1));
	}
	if (!q->found.verdicts[VERDICT_PASS])
		return fail(err, EINVAL, "no scan passes as it is, and it takes sound ones");
	for (struct series *s = q->found.series; s < q->found.series + q->found.kinds; s++)
		s->fit = detection_fit(s->attempts, s->count);
	FILE *page = fopen(q->out, "we");

	if (page)
		qualification_write_page(&q->found, page);
	if (!page || ferror(page) | fclose(page))
		return fail(err, EIO, "cannot write %.300s: %s", q->out, strerror(errno));
	qualification_write_lines(&q->found, stdout);
	return options_complain(line, 0, "wrote %s", q->out);
}

int command_qualify(int argc, char **argv)
{
	static struct qualifier q = { .out = "qualification.html", .each = 150, .seed = 1 };
	const struct option_row options[] = {
		{ "out", "FILE", "the page to write (qualification.html)", OPTION_TEXT, &q.out, 0,
		  0 },
		{ "defects", "N", "to plant of each kind; a size takes 100 or more (150)",
		  OPTION_INT, &q.each, 30, 1e5 },
		{ "recipe", "NAME", "judge by that recipe", OPTION_TEXT, &q.recipe, 0, 0 },
		{ "seed", "N", "the same seed plants the same defects (1)", OPTION_INT, &q.seed, 0,
		  2e9 },
		{ 0 },
	};
	struct command_line line = { .program = "tomogate qualify",
				     .usage = "-c FILE [OPTION]... SCAN...",
				     .options = options,
				     .about = "Plant defects of rising size in scans of sound "
					      "objects, and report the chance of finding each." };
	struct error err;
	int status = options_parse(&line, argc, argv);

	if (status >= 0)
		return status;
	if (!line.operands)
		return options_complain(&line, EXIT_USAGE, "it takes scans of sound objects");
	line.source.recipe = q.recipe;
	status = scans_begin(&q.judged.scans, &line);
	if (!status && qualify(&q, &line, &err))
		status = options_complain(&line, EXIT_FAILED, "%s", err.text);
	judged_end(&q.judged);
	arena_free(&q.arena);
	arena_free(&q.scan_arena);
	return status;
}
