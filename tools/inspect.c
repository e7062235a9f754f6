/* tomogate inspect: the daemon's pipeline on files. */
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "daemon/wire/verdict.h"
#include "pipeline/backend/choice.h"
#include "pipeline/base/clock.h"
#include "pipeline/base/numeric.h"
#include "pipeline/io/path.h"
#include "pipeline/io/picture.h"
#include "pipeline/io/stack_file.h"
#include "pipeline/io/tiff.h"
#include "tools/commands.h"
#include "tools/files/image_metrics.h"
#include "tools/files/judged.h"
#include "tools/files/truth.h"

struct batch {
	const char *out, *truth_path, *references, *recipe, *lot;
	struct judged judged;
	struct truth truth;
	int64_t seq;
};

static int on_grid(struct stack *volume, const struct batch *b, struct error *err)
{
	const struct recipe *r = &b->judged.scans.config->recipe;

	*volume =
		(struct stack){ r->grid.size.nz, r->grid.size.ny, r->grid.size.nx, NULL, INFINITY };
	if (stack_allocate(volume, err))
		return -ENOMEM;
	for (int k = 0; k < volume->pages; k++)
		image_resample(volume->data + k * recipe_slice_count(r), &r->grid, k,
			       inspector_image(b->judged.processor.inspector[0]));
	return 0;
}

static bool is_an_input(const struct batch *b, const char *path)
{
	for (int i = 0; i < b->judged.scans.line->operands; i++)
		if (path_same_file(path, b->judged.scans.line->operand[i]))
			return true;
	return false;
}

static int write_planes(const struct batch *b, const struct image *volume, struct error *err)
{
	struct picture picture = picture_planes_size(&volume->grid, 1);
	size_t pixels = (size_t)picture.width * picture.height;
	float *values = malloc(pixels * (sizeof(float) + picture.channels));
	char path[PATH_MAX];

	if (!values)
		return fail(err, ENOMEM, "out of memory");
	picture.pixels = (uint8_t *)(values + pixels);
	picture_planes(&picture, values, volume, 1, &b->judged.result);
	snprintf(path, sizeof(path), "%s/%s-planes.png", b->out, b->judged.scans.object);
	int status = png_save(&picture, path, err);

	free(values);
	return status;
}

static int write_pictures(const struct batch *b, const struct stack *volume, struct error *err)
{
	const struct recipe *r = &b->judged.scans.config->recipe;
	char path[PATH_MAX];

	snprintf(path, sizeof(path), "%s/%s.tif", b->out, b->judged.scans.object);
	if (is_an_input(b, path))
		return fail(err, EEXIST,
			    "%s is a scan, and is not overwritten; give --out another folder",
			    path);
	if (path_make_folders(b->out, true, err) || tiff_write(volume, path, err))
		return -EIO;
	struct picture picture = { volume->columns, volume->rows, 3,
				   malloc(3 * recipe_slice_count(r)) };

	if (!picture.pixels)
		return fail(err, ENOMEM, "out of memory");
	picture_shade(&picture, volume->data + picture_best_slice(&r->grid, &b->judged.result) *
						       recipe_slice_count(r));
	picture_mark(&picture, &r->grid, &b->judged.result);
	snprintf(path, sizeof(path), "%s/%s.png", b->out, b->judged.scans.object);
	int status = png_save(&picture, path, err);

	free(picture.pixels);
	return status || volume->pages == 1
		       ? status
		       : write_planes(b, &(struct image){ r->grid, volume->data }, err);
}

/* A measure that is not finite is left out. */
static void add_score(json_t *score, const struct image_metrics *l, bool mask_only)
{
	json_object_set_new(score, "mcc", json_real(l->mcc));
	if (mask_only)
		return;
	json_object_set_new(score, "rms_percent", json_real(l->rms_percent));
	json_object_set_new(score, "rmse_per_mm", json_real(l->rmse_per_mm));
	json_object_set_new(score, "worst_share", json_real(l->worst_share));
	json_object_set_new(score, "correlation", json_real(l->correlation));
}

static int compare(const struct batch *b, const struct stack *volume, json_t *verdict,
		   struct error *err)
{
	static const char *const suffixes[] = { ".tif", "-fbp.tif", "-mask.png" };
	json_t *score = json_object();
	char path[PATH_MAX];
	int status = 0;

	for (int i = 0; !status && i < COUNT_OF(suffixes); i++) {
		struct stack reference;
		struct image_metrics l;

		snprintf(path, sizeof(path), "%s/%s%s", b->references, b->judged.scans.object,
			 suffixes[i]);
		if (access(path, F_OK) || (status = stack_read(&reference, path, err)))
			continue;
		if (stack_count(&reference) != stack_count(volume) ||
		    reference.columns != volume->columns ||
		    image_metrics_measure(&l, volume, &reference))
			status = fail(err, EINVAL, "%s is not on the configured grid", path);
		else
			add_score(score, &l, strstr(suffixes[i], "mask"));
		stack_free(&reference);
	}
	json_object_set_new(verdict, "score", score);
	return status;
}

static int report(struct batch *b, double latency_ms, struct error *err)
{
	const struct config *c = b->judged.scans.config;
	struct verdict_stamp stamp = { .line = c->line,
				       .object = b->judged.scans.object,
				       .seq = ++b->seq,
				       .unix_ms = verdict_now_ms(),
				       .pass_unknown = c->pass_unknown,
				       .position_mm = NAN,
				       .recipe = c->recipe.name,
				       .lot = b->lot,
				       .config = c->recipe.hash };
	json_t *verdict = verdict_to_json(&stamp, &b->judged.result);
	const char *answer =
		b->truth_path ? truth_score(&b->truth, b->judged.scans.object, &b->judged.result)
			      : NULL;
	struct stack volume = { 0 };
	int status = 0;
	/* The picture of an object in doubt often shows the cause. */
	bool seen = b->judged.result.verdict != VERDICT_UNKNOWN ||
		    (b->judged.result.evidence.doubt && b->judged.result.region.size.nx);

	json_object_set_new(verdict, "latency_ms", verdict_number(latency_ms));
	if (answer)
		json_object_set_new(verdict, "truth", verdict_text(answer));
	if (seen && (b->out || b->references) && !(status = on_grid(&volume, b, err)) &&
	    b->references)
		status = compare(b, &volume, verdict, err);
	if (seen && !status && b->out)
		status = write_pictures(b, &volume, err);
	if (!status && b->judged.result.verdict == VERDICT_UNKNOWN)
		status = fail(err, EINVAL, "%s is unknown (%s): %s", b->judged.scans.object,
			      b->judged.result.reason, b->judged.result.detail);
	char *text = verdict_dump(verdict);

	puts(text ? text : "{}");
	fflush(stdout);
	free(text);
	json_decref(verdict);
	stack_free(&volume);
	return status;
}

static int inspect_next(struct batch *b)
{
	const struct command_line *line = b->judged.scans.line;
	struct processor *p = &b->judged.processor;
	struct error err;

	if (scans_next(&b->judged.scans, &err))
		return options_complain(line, EXIT_FAILED, "%s", err.text);
	if (judged_prepare(&b->judged, &err))
		return options_complain(line, EXIT_USAGE, "%s", err.text);
	scans_normalize(&b->judged.scans, p->scan);
	free(b->judged.whole_image);
	b->judged.whole_image = NULL;
	if (inspector_in_slabs(p->inspector[0]) && (b->out || b->references) &&
	    !(b->judged.whole_image = calloc(extent_count(b->judged.scans.config->recipe.grid.size),
					     sizeof(float))))
		return options_complain(line, EXIT_FAILED, "out of memory for the whole volume");
	int64_t start_ns = clock_now_ns();
	bool was_lost = p->engine->first->error;

	judged_run(&b->judged);
	if (p->engine->first->error && !was_lost)
		options_complain(line, 0, "the GPU is lost, and the CPU carries on: %s",
				 p->engine->first->why.text);
	return report(b, clock_ms_since(start_ns), &err)
		       ? options_complain(line, EXIT_FAILED, "%s", err.text)
		       : EXIT_DONE;
}

int command_inspect(int argc, char **argv)
{
	static struct batch b;
	const struct option_row options[] = {
		{ "out", "DIR", "write OBJECT.tif and OBJECT.png there", OPTION_TEXT, &b.out, 0,
		  0 },
		{ "truth", "FILE", "score against a CSV of objects and their counts or conditions",
		  OPTION_TEXT, &b.truth_path, 0, 0 },
		{ "reference", "DIR",
		  "compare with OBJECT.tif, OBJECT-fbp.tif or OBJECT-mask.png there", OPTION_TEXT,
		  &b.references, 0, 0 },
		{ "recipe", "NAME", "judge by that recipe, not by the default one", OPTION_TEXT,
		  &b.recipe, 0, 0 },
		{ "lot", "TEXT", "name this lot in the verdicts", OPTION_TEXT, &b.lot, 0, 0 },
		{ 0 },
	};
	struct command_line line = {
		.program = "tomogate inspect",
		.usage = "-c FILE [OPTION]... SCAN...",
		.options = options,
		.about = "Judge scans as the daemon would, with no deadline, and print a verdict a "
			 "line.\n"
			 "A scan is a TIFF, a folder of numbered TIFFs, or an HDF5 file."
	};
	struct error err;
	int status = options_parse(&line, argc, argv);

	if (status >= 0)
		return status;
	line.source.recipe = b.recipe;
	status = scans_begin(&b.judged.scans, &line);
	if (!status && b.truth_path &&
	    truth_load(&b.truth, b.truth_path,
		       b.judged.scans.base && b.judged.scans.base->recipe.product.data, &err))
		status = options_complain(&line, EXIT_USAGE, "%s", err.text);
	while (status != EXIT_USAGE && scans_remain(&b.judged.scans)) {
		int one = inspect_next(&b);

		status = MAX(status, one);
	}
	truth_report(&b.truth, stderr);
	truth_free(&b.truth);
	free(b.judged.whole_image);
	judged_end(&b.judged);
	return status;
}
