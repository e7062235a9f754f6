#include "pipeline/backend/cpu/pointwise.h"

#include <string.h>

#include "pipeline/base/fastmath.h"
#include "pipeline/base/numeric.h"

VECTORISED void pointwise_fill(float *x, float value, size_t count)
{
	for (size_t i = 0; i < count; i++)
		x[i] = value;
}

VECTORISED void pointwise_invert(float *x, const float *numerator, float floor, size_t count)
{
	for (size_t i = 0; i < count; i++) {
		float ratio = numerator[i] / MAX(x[i], floor);

		x[i] = x[i] > floor ? ratio : 0;
	}
}

VECTORISED void pointwise_residual(float *r, const float *b, const float *weight, size_t count)
{
	for (size_t i = 0; i < count; i++)
		r[i] = weight[i] * (b[i] - r[i]);
}

VECTORISED void pointwise_descend(float *x, const float *g, const float *scale, struct descent step,
				  size_t count)
{
	for (size_t i = 0; i < count; i++) {
		float moved = x[i] + step.gain * scale[i] * g[i];

		moved = CLAMP(moved, step.low, step.high);
		x[i] = scale[i] > 0 ? moved : x[i];
	}
}

VECTORISED void pointwise_activate(float *restrict dst, const float *restrict nodes,
				   const struct perceptron *net, size_t count)
{
	const struct perceptron n = *net;

	pointwise_fill(dst, n.out_bias, count);
	for (int k = 0; k < n.nodes; k++, nodes += count)
		for (size_t i = 0; i < count; i++)
			dst[i] += n.weight[k] * fast_sigmoid(nodes[i] + n.bias[k]);
	for (size_t i = 0; i < count; i++)
		dst[i] = n.low + n.span * fast_sigmoid(dst[i]);
}

static inline float pull(float from, float to, float limit)
{
	float difference = to - from;

	return CLAMP(difference, -limit, limit);
}

/* Voxels lo..hi of a row, whose neighbours are `left` and `right` away. Sides pull twice as hard as
 * corners, which makes the measure of an edge nearly independent of its direction. */
static inline void smooth_run(float *restrict dst, const float *up, const float *at,
			      const float *down, const float *movable, int lo, int hi, int left,
			      int right, float limit)
{
	for (int i = lo; i < hi; i++) {
		float v = at[i];
		float sides = pull(v, at[i - left], limit) + pull(v, at[i + right], limit) +
			      pull(v, up[i], limit) + pull(v, down[i], limit);
		float corners = pull(v, up[i - left], limit) + pull(v, up[i + right], limit) +
				pull(v, down[i - left], limit) + pull(v, down[i + right], limit);

		dst[i] = v + (movable[i] > 0 ? 0.1f * sides + 0.05f * corners : 0);
	}
}

VECTORISED void pointwise_smooth(float *dst, const float *src, const float *movable,
				 struct extent size, int j, float limit)
{
	int nz = size.nz, n = size.nx * nz, side = size.nx > 1 ? nz : 0;
	const float *at = src + (size_t)j * n;
	const float *up = j > 0 ? at - n : at, *down = j < size.ny - 1 ? at + n : at;

	dst += (size_t)j * n;
	movable += (size_t)j * n;
	smooth_run(dst, up, at, down, movable, 0, nz, 0, side, limit);
	smooth_run(dst, up, at, down, movable, nz, n - nz, nz, nz, limit);
	smooth_run(dst, up, at, down, movable, n - nz, n, side, 0, limit);
	for (int column = 0; column < n && nz > 1; column += nz) {
		for (int i = column; i < column + nz - 1; i++)
			dst[i] += movable[i] > 0 ? 0.1f * pull(at[i], at[i + 1], limit) : 0;
		for (int i = column + 1; i < column + nz; i++)
			dst[i] += movable[i] > 0 ? 0.1f * pull(at[i], at[i - 1], limit) : 0;
	}
}

VECTORISED void pointwise_attract(float *restrict x, float *restrict last,
				  const struct attraction *job, size_t count)
{
	enum { RUN = 1024 };
	const struct attraction a = *job;
	float nearest[RUN];

	for (size_t first = 0; first < count; first += RUN, x += RUN, last += RUN) {
		int run = (int)MIN(count - first, RUN);

		for (int i = 0; i < run; i++)
			nearest[i] = 0;
		for (int k = 1; k < a.levels.count; k++) {
			float level = a.levels.at[k], threshold = (a.levels.at[k - 1] + level) / 2;

			for (int i = 0; i < run; i++)
				nearest[i] = x[i] > threshold ? level : nearest[i];
		}
		for (int i = 0; i < run; i++) {
			float pulled = nearest[i] + (1 - a.pull) * (x[i] - nearest[i]);

			x[i] = a.keep_x ? x[i] : pulled + a.momentum * (pulled - last[i]);
			last[i] = pulled;
		}
	}
}

static bool on_boundary(const float *at, int i, int j, int k, struct extent n)
{
	size_t row = (size_t)n.nx * n.nz;

	return (i > 0 && at[-n.nz] != *at) || (i < n.nx - 1 && at[n.nz] != *at) ||
	       (j > 0 && *(at - row) != *at) || (j < n.ny - 1 && at[row] != *at) ||
	       (k > 0 && at[-1] != *at) || (k < n.nz - 1 && at[1] != *at);
}

void pointwise_loosen(float *movable, float *x, const float *segmented, const float *inside,
		      const struct loosening *job)
{
	struct extent n = job->size;
	size_t at = 0;

	for (int j = 0; j < n.ny; j++) {
		for (int i = 0; i < n.nx; i++) {
			for (int k = 0; k < n.nz; k++, at++) {
				bool is_free =
					inside[at] > 0 &&
					(lottery_number(job->seed + (uint32_t)at) < job->odds ||
					 on_boundary(segmented + at, i, j, k, n));

				movable[at] = is_free;
				x[at] = is_free ? x[at] : segmented[at];
			}
		}
	}
}
