#include "pipeline/image/binomial.h"

#include <string.h>

#include "pipeline/base/numeric.h"

enum { TAPS = 5 };

VECTORISED static void sum_taps(float *restrict out, const float *const *tap, const float *weight,
				ptrdiff_t count)
{
	const float *a = tap[0], *b = tap[1], *c = tap[2], *d = tap[3], *e = tap[4], wa = weight[0],
		    wb = weight[1], wc = weight[2], wd = weight[3], we = weight[4];

	for (ptrdiff_t i = 0; i < count; i++)
		out[i] = wa * a[i] + wb * b[i] + wc * c[i] + wd * d[i] + we * e[i];
}

/* Of `count` values, `stride` apart. It goes in stretches within which no tap crosses an end. */
static void blur_along(float *dst, const float *src, ptrdiff_t count, ptrdiff_t stride, int step)
{
	static const float kernels[2][TAPS] = { { 0, 0.25f, 0.5f, 0.25f, 0 },
						{ 0.0625f, 0.25f, 0.375f, 0.25f, 0.0625f } };

	for (ptrdiff_t first = 0, end; first < count; first = end) {
		const float *tap[TAPS];
		float weight[TAPS];

		end = count;
		for (int t = 0; t < TAPS; t++) {
			ptrdiff_t at = first + (t - TAPS / 2) * stride * MAX(step, 1);
			int within = at >= 0 && at < count;

			tap[t] = src + (within ? at : first);
			weight[t] = within ? kernels[step > 0][t] : 0;
			if (at < count)
				end = MIN(end, first + (at < 0 ? -at : count - at));
		}
		sum_taps(dst + first, tap, weight, end - first);
	}
}

void binomial_blur(float *dst, const float *src, float *scratch, struct extent size, int step)
{
	const ptrdiff_t count = (ptrdiff_t)extent_count(size), slice = (ptrdiff_t)size.nx * size.ny;

	if (size.nz == 1) {
		blur_along(scratch, src, count, 1, step);
		blur_along(dst, scratch, count, size.nx, step);
		return;
	}
	blur_along(scratch, src, count, slice, step);
	/* A slice at a time stays in the cache. */
	for (ptrdiff_t at = 0; at < count; at += slice) {
		blur_along(dst + at, scratch + at, slice, 1, step);
		blur_along(scratch + at, dst + at, slice, size.nx, step);
		memcpy(dst + at, scratch + at, slice * sizeof(float));
	}
}
