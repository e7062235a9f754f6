/* tomogate train: NN-hFBP's filters for one rig. */
#include <stdio.h>
#include <string.h>

#include "pipeline/backend/choice.h"
#include "pipeline/backend/cpu/cpu.h"
#include "pipeline/base/clock.h"
#include "pipeline/base/numeric.h"
#include "pipeline/io/stack_file.h"
#include "pipeline/recon/method.h"
#include "pipeline/train/learn.h"
#include "tools/commands.h"
#include "tools/files/scans.h"

enum { MIN_PER_SLICE = 1024 };
/* A slice whose usual value would make the grid this opaque is in some other unit. */
#define MAX_ATTENUATION 60

struct trainer {
	const char *out, *dense, *recipe;
	int nodes, epochs, examples, seed;
	double noise, validation_percent;
	struct config *config;
	struct arena arena;
	struct backend *be;
	struct command_line dense_line;
	struct scans scans;
	float *slice;
};

static int read_true_slice(struct trainer *c, const char *path, struct error *err)
{
	const struct grid *g = &c->config->recipe.grid;
	struct stack file;
	double sum = 0;

	if (stack_read(&file, path, err))
		return -EINVAL;
	bool fits =
		file.pages == g->size.nz && file.rows == g->size.ny && file.columns == g->size.nx;
	int status = fits ? 0
			  : fail(err, EINVAL,
				 "%s: it is %d x %d x %d, and a true slice or volume is on the "
				 "grid of %d x %d x %d; for scans, use --dense",
				 path, file.rows, file.columns, file.pages, g->size.ny, g->size.nx,
				 g->size.nz);

	for (size_t i = 0; fits && i < stack_count(&file); i++)
		sum += c->slice[i] = file.data[i];
	if (fits && !(sum > 0 && sum / g->size.nx / g->size.nz * g->pixel_mm < MAX_ATTENUATION))
		status = fail(err, EINVAL, "%s: its values are %s, and must be attenuation in 1/mm",
			      path,
			      !isfinite(sum) ? "not finite"
			      : sum > 0	     ? "far too large"
					     : "not positive");
	stack_free(&file);
	return status;
}

static int reconstruct_dense_scan(struct trainer *c, const char *path, struct error *err)
{
	struct processor p;
	struct result result;

	if (scans_next(&c->scans, err))
		return -EINVAL;
	if (c->scans.cursor)
		return fail(err, EINVAL, "%s holds several scans; give each a file of its own",
			    path);
	const struct config *dense = c->scans.config;

	if (choice_open(&p, &dense->recipe, 1, dense->backend, dense->threads, err))
		return -EINVAL;
	scans_normalize(&c->scans, p.scan);
	inspector_run(p.inspector[0], &(struct inspection){ .scan = p.scan, .stop_ns = NEVER_NS },
		      &result);
	for (int k = 0; result.region.size.nx && k < c->config->recipe.grid.size.nz; k++)
		image_resample(c->slice + k * recipe_slice_count(&c->config->recipe),
			       &c->config->recipe.grid, k, inspector_image(p.inspector[0]));
	processor_close(&p);
	return result.verdict == VERDICT_UNKNOWN ? fail(err, EINVAL, "%s: %s", path, result.detail)
						 : 0;
}

static void show_progress(int epoch, double training_error, double validation_error)
{
	if (epoch == 1 || epoch % 10 == 0)
		fprintf(stderr, "epoch %3d: RMS error %.6f/mm in training, %.6f/mm in validation\n",
			epoch, training_error, validation_error);
}

/* Whole slices are held out, since the pixels of one are not independent. */
static int teach(struct trainer *c, const struct command_line *line, struct error *err)
{
	const struct recipe *r = &c->config->recipe;
	int slices = line->operands, each = MAX(c->examples / slices, MIN_PER_SLICE);
	int held = (int)CLAMP(lround(slices * c->validation_percent / 100), 1, slices - 1);
	struct examples *maker = examples_create(r, c->noise, c->be, &c->arena);
	struct example *all = arena_new(&c->arena, struct example, (size_t)each * slices);
	struct rng rng = rng_stream(c->seed, 1);
	struct training training = {
		all + (size_t)held * each, all, 0, 0, c->nodes, c->epochs, c->seed, show_progress
	};
	struct nn_model model;
	double error;

	c->slice = arena_new(&c->arena, float, extent_count(r->grid.size));
	if (!maker || c->arena.failed)
		return fail(err, ENOMEM, "out of memory");
	for (int i = 0; i < slices; i++) {
		bool holds =
			rng_int(&rng, 1, slices - i) <= held - training.validation_count / each;
		int *count = holds ? &training.validation_count : &training.training_count;

		if ((c->dense ? reconstruct_dense_scan : read_true_slice)(c, line->operand[i], err))
			return -EINVAL;
		examples_draw(maker, (holds ? training.validation : training.training) + *count,
			      each, c->slice, &rng);
		*count += each;
	}
	fprintf(stderr, "training on %d slices, with %d held out for validation\n", slices - held,
		held);
	if (learn_model(&model, &error, &training, err) || nn_model_save(&model, r, c->out, err))
		return -EIO;
	return options_complain(line, 0, "wrote %s; its RMS error in validation is %.6f/mm", c->out,
				error);
}

static int set_up(struct trainer *c, struct command_line *line)
{
	struct error err;

	if (!c->out || line->operands < 2)
		return options_complain(
			line, EXIT_USAGE,
			"it needs --out MODEL and at least two slices, as one is held out");
	if (c->nodes % BACKPROJECT_CHANNELS)
		return options_complain(line, EXIT_USAGE, "--nodes is 4 or 8");
	line->source.skip_model = true;
	line->source.recipe = c->recipe;
	if (!(c->config = options_load(line)))
		return EXIT_USAGE;
	c->config->recipe.method = method_named("nn-hfbp");
	if (method_check(&c->config->recipe, &err) ||
	    cpu_backend_create(&c->be, cpu_best_flavour(), c->config->threads, &err))
		return options_complain(line, EXIT_USAGE, "%s", err.text);
	c->dense_line = *line;
	c->dense_line.source = (struct config_source){ .files = 1, .file = { c->dense } };
	return c->dense ? scans_begin(&c->scans, &c->dense_line) : 0;
}

int command_train(int argc, char **argv)
{
	struct trainer c = { .nodes = 4,
			     .epochs = 100,
			     .examples = 200000,
			     .seed = 1,
			     .noise = 0.005,
			     .validation_percent = 20 };
	const struct option_row options[] = {
		{ "out", "MODEL", "the file to write", OPTION_TEXT, &c.out, 0, 0 },
		{ "dense", "FILE",
		  "the operands are scans with many views, from the rig in this configuration",
		  OPTION_TEXT, &c.dense, 0, 0 },
		{ "recipe", "NAME", "train for that recipe's grid", OPTION_TEXT, &c.recipe, 0, 0 },
		{ "nodes", "N", "hidden nodes, 4 or 8 (4)", OPTION_INT, &c.nodes, 4,
		  MAX_HIDDEN_NODES },
		{ "epochs", "N", "at most this many (100)", OPTION_INT, &c.epochs, 1, 1e5 },
		{ "examples", "N", "pixels to learn from, over all slices (200000)", OPTION_INT,
		  &c.examples, 1000, 1e7 },
		{ "noise", "X", "the detector's relative noise in air (0.005)", OPTION_REAL,
		  &c.noise, 0, 1 },
		{ "validation", "PERCENT", "of the slices to hold out (20)", OPTION_REAL,
		  &c.validation_percent, 1, 90 },
		{ "seed", "N", "the same seed gives the same model (1)", OPTION_INT, &c.seed, 0,
		  2e9 },
		{ 0 },
	};
	struct command_line line = {
		.program = "tomogate train",
		.usage = "-c FILE --out MODEL [OPTION]... SLICE...",
		.options = options,
		.about = "Train NN-hFBP for the configured rig, from true "
			 "slices or volumes: float TIFF, in 1/mm, on its grid."
	};
	struct error err;
	int status = options_parse(&line, argc, argv);

	if (status >= 0)
		return status;
	status = set_up(&c, &line);
	if (!status && teach(&c, &line, &err))
		status = options_complain(&line, EXIT_FAILED, "%s", err.text);
	scans_end(&c.scans);
	backend_destroy(c.be);
	arena_free(&c.arena);
	config_destroy(c.config);
	return status;
}
