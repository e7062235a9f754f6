/* The copies of a slice that a line detector's rays walk across. */
#ifndef TOMOGATE_PIPELINE_BACKEND_CPU_PADDING_H
#define TOMOGATE_PIPELINE_BACKEND_CPU_PADDING_H

#include "pipeline/backend/cpu/kernels.h"
#include "pipeline/base/arena.h"

/* Start it zeroed. */
struct padding {
	size_t floats; /* in each orientation */
	float *planes, *numbers;
};

/* It only grows. The arena holds any failure. */
void padding_reserve(struct padding *p, struct extent largest, struct arena *arena);
/* An orientation that no ray needs has a `pixel0` of NULL. */
struct padded_image padding_plan(const struct padding *p, const struct projection *job);
void padding_fill(const struct padded_image *image, int turned, const float *slice,
		  struct extent size, const struct kernels *kernels);

#endif
