#include "pipeline/classify/taught/v1/traits.h"

#include <stdlib.h>

#include "pipeline/base/blobs.h"
#include "pipeline/base/numeric.h"
#include "pipeline/image/imageops.h"

/* Voxels are merged until a side has at most this many, in a slice and in a volume. Gaps in the
 * surface up to twice this many are closed. */
enum {
	SLICE_SIDE = 160,
	VOLUME_SIDE = 64,
	GAP_VOXELS = 3,
	LEAST_RADIUS_VOXELS = 4,
	SAMPLES = 1024
};
/* The blurs, each on top of the last. */
#define FINE_BLUR 0.75f
#define MIDDLE_BLUR 1.3f
#define BROAD_BLUR 2.4f

size_t traits_init(struct traits *l, const struct grid *largest, struct arena *arena)
{
	int factor = div_up(largest->size.nx, largest->size.nz > 1 ? VOLUME_SIDE : SLICE_SIDE);
	size_t n = anatomy_init(&l->anatomy, largest, factor,
				(GAP_VOXELS + 0.2) * factor * largest->pixel_mm, arena);

	l->fine = arena_new(arena, float, n), l->middle = arena_new(arena, float, n),
	l->broad = arena_new(arena, float, n);
	l->voxel = arena_new(arena, int, n);
	return n;
}

static void measure_overall(struct traits *l, float threshold)
{
	const struct anatomy *a = &l->anatomy;
	float samples[SAMPLES + 1], sum = 0, empty = 0, dense = 0;
	int count = 0;

	for (size_t m = 0, stride = sample_stride(l->count, SAMPLES); m < (size_t)l->count;
	     m += stride)
		if (l->fine[l->voxel[m]] > threshold)
			samples[count++] = l->fine[l->voxel[m]];
	/* The mean of its middle half does not jump between two materials, as a median would. */
	float lo = count ? quantile(samples, count, 0.25) : 0,
	      hi = count ? quantile(samples, count, 0.75) : 0;

	for (int i = 0; i < count; i++)
		sum += CLAMP(samples[i], lo, hi);
	l->level = MAX(count ? sum / (float)count : 0, threshold);
	for (int m = 0; m < l->count; m++) {
		float value = l->fine[l->voxel[m]] / l->level;

		empty += smoothstep(2 - 3 * value), dense += MAX(value - 1.4f, 0);
	}
	l->overall[OVERALL_SIZE] = (float)log(a->radius_mm);
	l->overall[OVERALL_LEVEL] = logf(l->level);
	l->overall[OVERALL_EMPTY] = sqrtf(empty / (float)l->count);
	l->overall[OVERALL_DENSE] = sqrtf(dense / (float)l->count);
	l->overall[OVERALL_STOUTNESS] = (float)(a->deepest_mm / a->radius_mm);
}

bool traits_take(struct traits *l, const struct image *image, float threshold)
{
	struct anatomy *a = &l->anatomy;

	anatomy_shrink(a, image);
	if (!anatomy_find_body(a, threshold, LEAST_RADIUS_VOXELS * a->voxel_mm))
		return false;
	l->count = 0;
	for (int row = 0; row < a->size.ny * a->size.nz; row++) {
		for (int i = row * a->size.nx + (row % a->size.ny + row / a->size.ny) % 2;
		     i < (row + 1) * a->size.nx; i += 2) {
			l->voxel[l->count] = i;
			l->count += a->body[i];
		}
	}
	blobs_middle(l->centroid, a->size, l->voxel, l->count);
	imageops_blur_volume(l->fine, a->mean, a->scratch, a->size, FINE_BLUR);
	imageops_blur_volume(l->middle, l->fine, a->scratch, a->size, MIDDLE_BLUR);
	imageops_blur_volume(l->broad, l->middle, a->scratch, a->size, BROAD_BLUR);
	measure_overall(l, threshold);
	return true;
}

/* The squares of the slope, and of how unevenly it bends: a line and a sheet do, and a spot does
 * not. */
static inline void differentiate(const float *v, const int *step, int axes, float *slope,
				 float *bend)
{
	float own[3], mean = 0;

	*slope = *bend = 0;
	for (int n = 0; n < axes; n++) {
		*slope += (v[step[n]] - v[-step[n]]) * (v[step[n]] - v[-step[n]]) / 4;
		mean += (own[n] = v[step[n]] - 2 * *v + v[-step[n]]) / (float)axes;
		for (int m = 0; m < n; m++) {
			float twist = (v[step[n] + step[m]] + v[-step[n] - step[m]] -
				       v[step[n] - step[m]] - v[step[m] - step[n]]) /
				      4;

			*bend += 2 * twist * twist;
		}
	}
	for (int n = 0; n < axes; n++)
		*bend += (own[n] - mean) * (own[n] - mean);
}

/* A batch that is not full repeats its last voxel. */
VECTORISED void traits_describe(const struct traits *l, const int *voxels, int count,
				struct batch_of_voxels *out)
{
	const struct anatomy *a = &l->anatomy;
	const int step[] = { 1, a->size.nx, a->size.nx * a->size.ny };
	float scale = 1 / l->level, per_radius = (float)(a->voxel_mm / a->radius_mm), x = 0,
	      across = 0, unused;

	for (int i = 0; i < VOXEL_BATCH; i++) {
		int at = voxels[MIN(i, count - 1)];

		if (i && i < count && at == voxels[i - 1] + 2) {
			x += 2;
		} else {
			div_t column = div(at, a->size.nx), row = div(column.quot, a->size.ny);

			x = (float)(column.rem - l->centroid[0]);
			across = (float)((row.rem - l->centroid[1]) * (row.rem - l->centroid[1]) +
					 (row.quot - l->centroid[2]) * (row.quot - l->centroid[2]));
		}
		out->trait[0][i] = a->depth[at], out->trait[1][i] = x * x + across;
		out->trait[2][i] = l->fine[at] - l->middle[at],
		out->trait[3][i] = l->middle[at] - l->broad[at], out->trait[4][i] = l->middle[at];
		if (a->size.nz > 1) {
			differentiate(l->middle + at, step, 3, &out->trait[5][i],
				      &out->trait[6][i]);
			differentiate(l->broad + at, step, 3, &out->trait[7][i], &unused);
		} else {
			differentiate(l->middle + at, step, 2, &out->trait[5][i],
				      &out->trait[6][i]);
			differentiate(l->broad + at, step, 2, &out->trait[7][i], &unused);
		}
	}
	for (int i = 0; i < VOXEL_BATCH; i++) {
		out->trait[0][i] = sqrtf(out->trait[0][i] / (float)a->radius_mm);
		out->trait[1][i] = sqrtf(out->trait[1][i]) * per_radius;
		for (int t = 2; t < 5; t++)
			out->trait[t][i] *= scale;
		for (int t = 5; t < TRAITS; t++)
			out->trait[t][i] = sqrtf(out->trait[t][i]) * scale * (t == 7 ? 2.0f : 1.0f);
	}
}
