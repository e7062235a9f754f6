/* Voids: background that a part encloses, in a slice or in a volume. */
#include <stdlib.h>

#include "pipeline/base/blobs.h"
#include "pipeline/base/numeric.h"
#include "pipeline/classify/findings.h"
#include "pipeline/classify/imageops.h"

/* A fortieth of water's attenuation at 80 keV: no part is lighter. */
#define MIN_CONTRAST_PER_MM 5e-4f
/* Fewer voxels than this are noise. */
enum { MIN_VOID_VOXELS = 4, MIN_PART_VOXELS = 25 };
/* Noise is smoothed until it is this share of the contrast. */
#define QUIET_SHARE 0.08f
/* A Gaussian of half a pixel for each time that it is exceeded, up to this. */
#define MAX_BLUR_PX 2

struct voids {
	const struct recipe *recipe;
	float *smooth, *scratch;
	uint8_t *solid, *gaps;
	int *queue, *part_size; /* the latter per voxel: the size of its part, voids included */
};

static void *create(const struct recipe *recipe, const double *settings, struct arena *arena)
{
	struct voids *v = arena_new(arena, struct voids, 1);
	size_t n = extent_count(recipe->grid.size);

	(void)settings;
	if (v)
		*v = (struct voids){ recipe,
				     arena_new(arena, float, n),
				     arena_new(arena, float, recipe_slice_count(recipe)),
				     arena_new(arena, uint8_t, n),
				     arena_new(arena, uint8_t, n),
				     arena_new(arena, int, n),
				     arena_new(arena, int, n) };
	return v;
}

static const float *denoise(struct voids *v, const struct image *image)
{
	struct extent size = image->grid.size;
	size_t pixels = (size_t)size.nx * size.ny, n = extent_count(size);
	struct split split = imageops_split(image->pixels, n);
	float excess = imageops_noise(image->pixels, n) / (QUIET_SHARE * (split.high - split.low));

	if (!(excess > 1))
		return image->pixels;
	for (int k = 0; k < size.nz; k++)
		imageops_blur(v->smooth + k * pixels, image->pixels + k * pixels, v->scratch,
			      size.nx, size.ny, fminf(0.5f * excess, MAX_BLUR_PX));
	return v->smooth;
}

/* Returns the size of the largest. */
static int measure_parts(struct voids *v, struct extent size)
{
	struct blobs parts = { v->solid, size, true, v->queue, 0 };
	int largest = 0;

	for (size_t i = 0, n = extent_count(size); i < n; i++)
		v->solid[i] |= v->gaps[i];
	for (int count; (count = blobs_next(&parts));) {
		for (int m = 0; m < count; m++)
			v->part_size[v->queue[m]] = count;
		largest = MAX(largest, count);
	}
	return largest;
}

static void report(const struct voids *v, const struct grid *g, int count, struct result *result)
{
	double i = 0, j = 0, k = 0, pixel_mm2 = g->pixel_mm * g->pixel_mm,
	       volume_mm3 = count * pixel_mm2 * g->pixel_mm;
	/* In a volume, the area is the cross-section of a ball as large. */
	double area_mm2 =
		g->size.nz > 1 ? M_PI * pow(volume_mm3 * 0.75 / M_PI, 2 / 3.0) : count * pixel_mm2;

	for (int m = 0; m < count; m++) {
		div_t column = div(v->queue[m], g->size.nx), row = div(column.quot, g->size.ny);

		i += column.rem;
		j += row.rem;
		k += row.quot;
	}
	struct finding f = findings_at(g, i / count, j / count, area_mm2);

	f.share_percent = 100 * (float)count / (float)v->part_size[v->queue[0]];
	if (g->size.nz > 1) {
		f.z_mm = (float)grid_z_mm(g, k / count);
		f.volume_mm3 = (float)volume_mm3;
	}
	findings_report(result, v->recipe, 0, f);
}

static bool run(void *self, struct inspection *job)
{
	const struct image *image = &job->image;
	struct result *result = job->result;
	struct voids *v = self;
	struct extent size = image->grid.size;
	const float *values = denoise(v, image);
	struct split split = imageops_split(values, extent_count(size));
	struct blobs gaps = { v->gaps, size, false, v->queue, 0 };

	if (split.high - split.low < fmaxf(SPLIT_SEPARATION * split.spread, MIN_CONTRAST_PER_MM))
		return findings_none(result);
	if (inspection_must_stop(job))
		return inspection_stopped(job);
	imageops_threshold(v->solid, values, extent_count(size), split.threshold);
	imageops_enclosed(v->gaps, v->solid, size, size.nz > 2, v->queue);
	if (measure_parts(v, size) < MIN_PART_VOXELS)
		return findings_none(result);
	for (int count; (count = blobs_next(&gaps));)
		if (count >= MIN_VOID_VOXELS)
			report(v, &image->grid, count, result);
	return true;
}

const struct classifier classifier_voids = {
	.name = "voids",
	.kinds = { { "void", 8, false, "0", "0" } },
	.create = create,
	.run = run,
};
