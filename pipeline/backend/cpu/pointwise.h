/* The back-end table's vector operations on host memory; see backend.h for their meaning. */
#ifndef TOMOGATE_PIPELINE_BACKEND_CPU_POINTWISE_H
#define TOMOGATE_PIPELINE_BACKEND_CPU_POINTWISE_H

#include "pipeline/backend/backend.h"

void pointwise_fill(float *x, float value, size_t count);
void pointwise_invert(float *x, const float *numerator, float floor, size_t count);
void pointwise_residual(float *r, const float *b, const float *weight, size_t count);
void pointwise_descend(float *x, const float *g, const float *scale, struct descent step,
		       size_t count);
void pointwise_activate(float *dst, const float *nodes, const struct perceptron *net, size_t count);

void pointwise_attract(float *x, float *last, const struct attraction *job, size_t count);
void pointwise_loosen(float *movable, float *x, const float *segmented, const float *inside,
		      const struct loosening *job);
/* Row j only. */
void pointwise_smooth(float *dst, const float *src, const float *movable, struct extent size, int j,
		      float limit);

#endif
