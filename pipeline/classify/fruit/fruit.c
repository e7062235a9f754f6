/* Defects anywhere in an apple or a pear, in a slice or in a volume, judged against its own flesh.
 */
#include <string.h>

#include "pipeline/base/numeric.h"
#include "pipeline/classify/fruit/disorders.h"
#include "pipeline/classify/fruit/extremes.h"
#include "pipeline/classify/measures.h"
#include "pipeline/classify/taught/scorer.h"
#include "pipeline/image/imageops.h"
#include "pipeline/image/materials.h"

/* For the anatomy and faint patches, voxels are merged to about this size, in a slice and in a
 * volume. */
#define SLICE_VOXEL_MM 0.7
#define VOLUME_VOXEL_MM 2.1
#define TUNNEL_RADIUS_MM 3.6
/* Air and metal are sought in a slice after a blur of this much. */
#define FINE_MM 0.4
/* No fruit is this thin, in 1/mm. */
#define MIN_FLESH_PER_MM 0.002f
/* More noise than this share of the flesh is the edges of something that is no fruit. */
#define MAX_NOISE 0.15f
enum { SAMPLES = 1024 };

static void *create(const struct recipe *recipe, const double *settings, struct arena *arena)
{
	struct fruit *f = arena_new(arena, struct fruit, 1);
	size_t voxels = extent_count(recipe->grid.size), pixels = recipe_slice_count(recipe);

	if (!f)
		return NULL;
	*f = (struct fruit){ .recipe = recipe,
			     .setting = settings,
			     .smooth = arena_new(arena, float, pixels),
			     .scratch = arena_new(arena, float, pixels),
			     .mask = arena_new(arena, uint8_t, voxels),
			     .queue = arena_new(arena, int, voxels) };
	size_t coarse = anatomy_init(
		&f->anatomy, &recipe->grid,
		(int)fmax(round((recipe->grid.size.nz > 1 ? VOLUME_VOXEL_MM : SLICE_VOXEL_MM) /
				recipe->grid.pixel_mm),
			  1),
		TUNNEL_RADIUS_MM, arena);

	flesh_init(&f->flesh, &f->anatomy, arena);
	f->usable = arena_new(arena, uint8_t, coarse);
	f->model = recipe->product.data;
	if (f->model && (f->scorer = arena_new(arena, struct scorer, 1)))
		scorer_init(f->scorer, &recipe->grid, f->model->framing, arena);
	return f;
}

/* The level of the flesh, whatever denser thing is in it. False if all is too dense. */
static bool find_level(struct fruit *f, float threshold)
{
	float samples[SAMPLES + 1], steps[SAMPLES + 1], most = (float)f->setting[MAX_FLESH_PER_MM];
	size_t n = extent_count(f->image.grid.size);
	int count = 0, dense = 0;

	for (size_t i = 0, stride = sample_stride(n, SAMPLES); i + 3 < n; i += stride) {
		const float *v = f->image.pixels + i;

		dense += *v > most;
		if (MIN(v[0], v[3]) > MIN(threshold, most / 3) && *v <= most)
			steps[count] = v[3] - v[0], samples[count++] = *v;
	}
	f->level = count > dense / 4 ? quantile(samples, count, 0.5) : most / 2;
	f->noise = count ? robust_sigma(steps, count) * (float)M_SQRT1_2 / f->level : 0;
	f->noise = CLAMP(f->noise, 1e-3f, dense > count ? MAX_NOISE : INFINITY);
	return f->level >= MIN_FLESH_PER_MM;
}

static void take_measures(const struct fruit *f)
{
	const struct anatomy *a = &f->anatomy;

	measures_take(f->result,
		      &(struct image){ { .size = a->size, .pixel_mm = a->voxel_mm }, a->mean },
		      a->body);
}

static bool run(void *self, struct inspection *job)
{
	struct fruit *f = self;
	struct anatomy *a = &f->anatomy;

	f->image = job->image;
	f->result = job->result;
	if (!fruit_in_volume(f)) {
		imageops_blur(f->smooth, job->image.pixels, f->scratch, f->image.grid.size.nx,
			      f->image.grid.size.ny, (float)(FINE_MM / f->image.grid.pixel_mm));
		f->image.pixels = f->smooth;
	}
	anatomy_shrink(a, &f->image);
	struct materials found = materials_find(a->mean, a->size);
	double least_mm = sqrt(f->setting[MIN_FRUIT_MM2] / M_PI);

	if (!found.found || !find_level(f, found.threshold) ||
	    !anatomy_find_body(a, f->level / 2, least_mm))
		return findings_none(f->result);
	if (inspection_must_stop(job))
		return inspection_stopped(job);
	anatomy_find_core(a, least_mm);
	memset(f->usable, 1, extent_count(a->size));
	fruit_find_foreign(f);
	if (a->others) {
		evidence_doubt(&f->result->evidence, DOUBT_COVERAGE,
			       "there are %d fruit on the carrier, and only one can be inspected",
			       a->others + 1);
		return true;
	}
	fruit_find_cavities(f);
	fruit_find_disorders(f, job);
	take_measures(f);
	return true;
}

/* A model of version 1 was never for this classifier, which then passes over the key. */
static int load(struct product_model *out, const struct recipe *recipe, struct arena *arena,
		struct error *err)
{
	return recipe->product_file ? taught_model_load(out, recipe, false, arena, err) : 0;
}

const struct classifier classifier_fruit = {
	.name = "fruit",
	.measures = BODY_MEASURES,
	.whole = true,
	.settings = {
		[MIN_FRUIT_MM2] = { "min_fruit_mm2", "300", 0, 1e9 },
		[MAX_FLESH_PER_MM] = { "max_flesh_per_mm", "0.05", 0.005, 1e3 },
		[CORE_PERCENT] = { "core_percent", "36", 0, 90 },
		[HOLLOW_PERCENT] = { "hollow_percent", "25", 0, 100 },
		[DENT_DEPTH_MM] = { "dent_depth_mm", "5", 0, 1e3 },
		[BROWNING_PERCENT] = { "browning_percent", "4.5", 0.1, 100 },
		[WATERCORE_PERCENT] = { "watercore_percent", "4.5", 0.1, 1e3 },
		[CAVITY_PERCENT] = { "cavity_percent", "35", 0.1, 100 },
		[FOREIGN_PERCENT] = { "foreign_percent", "45", 0.1, 1e4 },
	},
	.kinds = {
		[FOREIGN] = { "foreign", 6, false, "0", "0", false },
		[CAVITY] = { "cavity", 4, false, "2", "0", false },
		[BROWNING] = { "browning", 3, false, "20", "0", false },
		[WATERCORE] = { "watercore", 5, false, "20", "0", false },
		[DENT] = { "dent", 7, true, "10", "0", false },
	},
	.load = load,
	.create = create,
	.run = run,
};
