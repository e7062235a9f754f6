#include "pipeline/classify/fruit/flesh.h"

#include <string.h>

#include "pipeline/base/numeric.h"
#include "pipeline/image/binomial.h"
#include "pipeline/image/imageops.h"

/* Faint patches are outlined after a blur of this much, in a slice and in a volume; and weighed
 * after about this much more. */
#define SLICE_BLUR_MM 1.3
#define VOLUME_BLUR_MM 1.6
#define BROAD_BLUR_MM 2.1
/* Below this share of flesh around it, a voxel's average is too uncertain to use. */
#define MIN_WEIGHT 0.3f
/* Of white noise in `change`, about this share is gone from `broad`. */
#define FINE_NOISE_SHARE 0.62f
enum { SAMPLES = 1024 };

void flesh_init(struct flesh *f, const struct anatomy *a, struct arena *arena)
{
	*f = (struct flesh){ .change = arena_new(arena, float, a->room),
			     .broad = arena_new(arena, float, a->room),
			     .doubt = { arena_new(arena, float, a->room),
					arena_new(arena, float, a->room) },
			     .weight = arena_new(arena, float, a->room),
			     .broad_weight = arena_new(arena, float, a->room) };
}

VECTORISED static void divide(float *restrict change, const float *restrict weight,
			      const uint8_t *restrict usable, size_t n)
{
	for (size_t i = 0; i < n; i++)
		change[i] *=
			(float)(usable[i] & (weight[i] > MIN_WEIGHT)) / MAX(weight[i], MIN_WEIGHT);
}

static void take_deviations(struct flesh *f, const int *voxels, int count)
{
	float fine[SAMPLES], broad[SAMPLES];
	int n = MIN(count, SAMPLES);

	for (int i = 0; i < n; i++) {
		int at = voxels[(int64_t)i * count / n];

		broad[i] = f->broad[at];
		fine[i] = f->change[at] - f->broad[at];
	}
	f->noise = n ? robust_sigma(fine, n) / FINE_NOISE_SHARE : INFINITY;
	f->patchiness = n ? fmaxf(robust_sigma(broad, n), 1e-4f) : INFINITY;
}

void flesh_measure(struct flesh *f, const struct anatomy *a, const struct rays *rays,
		   const uint8_t *usable, float level)
{
	const float sigma =
		(float)((a->size.nz > 1 ? VOLUME_BLUR_MM : SLICE_BLUR_MM) / a->voxel_mm);
	const int step = (int)lround(BROAD_BLUR_MM / a->voxel_mm);
	const size_t n = extent_count(a->size);
	int count = 0;

	for (size_t i = 0; i < n; i++) {
		f->weight[i] = usable[i];
		a->queue[count] = (int)i, count += usable[i];
	}
	memset(f->change, 0, n * sizeof(float));
	tissues_compare(f->change, f->doubt, a, rays, a->queue, count, level);
	imageops_blur_volume(f->change, f->change, a->scratch, a->size, sigma);
	imageops_blur_volume(f->weight, f->weight, a->scratch, a->size, sigma);
	binomial_blur(f->broad, f->change, a->scratch, a->size, step);
	binomial_blur(f->broad_weight, f->weight, a->scratch, a->size, step);
	divide(f->change, f->weight, usable, n);
	/* A mean of fewer voxels is noisier, by the root of their share. */
	for (size_t i = 0; i < n; i++)
		f->broad[i] *= (float)usable[i] / sqrtf(MAX(f->broad_weight[i], MIN_WEIGHT));
	take_deviations(f, a->queue, count);
}
