/* Linear interpolation between two columns of samples. */
#ifndef TOMOGATE_PIPELINE_CPU_BLEND_H
#define TOMOGATE_PIPELINE_CPU_BLEND_H

#include <stdbool.h>
#include <stddef.h>

struct blend {
	const float *a, *b;
	float weight_a, weight_b;
};

/* Column `at` of `count`, with zeros beyond both ends. False if that is all zeros. */
static inline bool blend_at(struct blend *out, const float *columns, size_t stride, int count,
			    float at, float weight)
{
	if (!(at > -1 && at < (float)count))
		return false;

	int next = (int)(at + 1);
	float share = at + 1 - (float)next;
	bool has_a = next > 0 && next <= count, has_b = next < count;

	*out = (struct blend){ columns + (has_a ? next - 1 : 0) * stride,
			       columns + (has_b ? next : 0) * stride,
			       has_a ? weight * (1 - share) : 0, has_b ? weight * share : 0 };
	return true;
}

#endif
