#include "pipeline/classify/fruit/flesh.h"

#include "pipeline/base/numeric.h"
#include "pipeline/image/imageops.h"

/* Faint patches are sought after a blur of this much, in a slice and in a volume. */
#define SLICE_BLUR_MM 1.3
#define VOLUME_BLUR_MM 1.6
/* Shading is measured down to this share of the greatest depth, and carried on from there: a
 * disorder that rings the core must not pass for it. It makes the skin at most this much brighter.
 */
#define SHADED_SHARE 0.62f
#define MAX_SHADING 0.3
/* Below this share of flesh around it, a voxel's average is too uncertain to use. */
#define MIN_WEIGHT 0.3f
enum { SHELLS = 10, SHELL_SAMPLES = 128, SAMPLES = 1024 };

/* Hardening and scatter shade a round thing as the square of the distance from its middle, and more
 * steeply at its rim. */
static void shading_basis(double depth_share, double *basis)
{
	double square = (1 - depth_share) * (1 - depth_share);

	basis[0] = 1, basis[1] = square, basis[2] = square * square * square * square;
}

static void fit_shading(float *shading, const struct anatomy *a, const uint8_t *usable, float level)
{
	float samples[SHELLS][SHELL_SAMPLES],
		depths[SHELLS] = { 0 }, per_mm = (float)(SHELLS / (SHADED_SHARE * a->deepest_mm));
	int counts[SHELLS] = { 0 }, shells = 0;
	size_t n = extent_count(a->size);
	struct fit fit = { .terms = 3 };
	double basis[3];

	/* A prime stride goes all round the fruit before any shell is full. */
	for (size_t k = 0, i = 0, stride = 7919 % n + (n % 7919 == 0);
	     k < MIN(n, (size_t)40 * SHELL_SAMPLES); k++, i += stride, i -= i >= n ? n : 0) {
		int shell = (int)(a->depth[i] * per_mm);

		if (usable[i] && shell < SHELLS && counts[shell] < SHELL_SAMPLES)
			samples[shell][counts[shell]++] = a->mean[i] / level,
			depths[shell] += a->depth[i];
	}
	for (int shell = 0; shell < SHELLS; shell++) {
		if (counts[shell] < SHELL_SAMPLES / 8)
			continue;
		shading_basis(depths[shell] / (float)counts[shell] / a->deepest_mm, basis);
		fit_add(&fit, basis, quantile(samples[shell], counts[shell], 0.5));
		shells++;
	}
	/* A little damping leaves to the square what the rim's term could take as well. */
	fit.normal[8] += 2e-3;
	bool believed = shells >= 5 && !fit_solve(&fit) && fit.x[1] + fit.x[2] < MAX_SHADING &&
			fit.x[1] > -MAX_SHADING / 6;

	for (int i = 0; i < 3; i++)
		shading[i] = level * (believed ? (float)fit.x[i] : (float)!i);
}

VECTORISED static void compare(struct flesh *f, const struct anatomy *a,
			       const uint8_t *restrict usable, const float *shading)
{
	float *restrict change = f->change, *restrict weight = f->weight;
	const float *restrict mean = a->mean, *restrict depth = a->depth,
			      per_mm = (float)(1 / a->deepest_mm), level = shading[0],
			      bowl = shading[1], rim = shading[2];

	for (size_t i = 0, n = extent_count(a->size); i < n; i++) {
		float square = (1 - depth[i] * per_mm) * (1 - depth[i] * per_mm);

		weight[i] = usable[i];
		change[i] =
			weight[i] *
			(mean[i] / (level + square * (bowl + rim * square * square * square)) - 1);
	}
}

VECTORISED static int divide(float *restrict change, const float *restrict weight,
			     const uint8_t *restrict usable, size_t n)
{
	int count = 0;

	for (size_t i = 0; i < n; i++) {
		int sure = usable[i] & (weight[i] > MIN_WEIGHT);

		change[i] *= (float)sure / MAX(weight[i], MIN_WEIGHT);
		count += sure;
	}
	return count;
}

void flesh_measure(struct flesh *f, const struct anatomy *a, const uint8_t *usable, float level)
{
	float shading[3], samples[SAMPLES + 1],
		sigma = (float)((a->size.nz > 1 ? VOLUME_BLUR_MM : SLICE_BLUR_MM) / a->voxel_mm);
	size_t n = extent_count(a->size);
	int count = 0;

	fit_shading(shading, a, usable, level);
	compare(f, a, usable, shading);
	imageops_blur_volume(f->change, f->change, a->scratch, a->size, sigma);
	imageops_blur_volume(f->weight, f->weight, a->scratch, a->size, sigma);
	f->count = divide(f->change, f->weight, usable, n);
	for (size_t i = 0, stride = sample_stride(n, SAMPLES * n / MAX(f->count, 1));
	     i < n && count < SAMPLES; i += stride)
		if (f->change[i] != 0)
			samples[count++] = f->change[i];
	f->noise = count ? robust_sigma(samples, count) : INFINITY;
}
