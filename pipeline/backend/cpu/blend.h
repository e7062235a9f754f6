/* Linear interpolation between two columns of samples. */
#ifndef TOMOGATE_PIPELINE_BACKEND_CPU_BLEND_H
#define TOMOGATE_PIPELINE_BACKEND_CPU_BLEND_H

#include <stddef.h>

#include "pipeline/base/numeric.h"

enum { BLEND_RUN = 64 };

struct blend {
	const float *a, *b;
	float weight_a, weight_b;
};

/* Blends are worked out a run at a time, in loops that the compiler vectorises. Each is then
 * resampled along its length, from `start` by `step`. */
struct blends {
	int a[BLEND_RUN], b[BLEND_RUN];
	float weight_a[BLEND_RUN], weight_b[BLEND_RUN], start[BLEND_RUN], step[BLEND_RUN];
};

/* Blend `k` is column `at` of `count`, with zeros beyond both ends. */
static inline void blends_aim(struct blends *run, int k, int count, float at, float weight)
{
	float from_before = MIN(at > -1 ? at + 1 : 0, (float)count + 1);
	int next = (int)from_before;
	float share = from_before - (float)next;

	run->a[k] = CLAMP(next - 1, 0, count - 1);
	run->b[k] = MIN(next, count - 1);
	run->weight_a[k] = ((next > 0) & (next <= count)) ? weight * (1 - share) : 0;
	run->weight_b[k] = next < count ? weight * share : 0;
}

static inline struct blend blends_at(const struct blends *run, int k, const float *columns,
				     size_t stride)
{
	return (struct blend){ columns + run->a[k] * stride, columns + run->b[k] * stride,
			       run->weight_a[k], run->weight_b[k] };
}

#endif
