/* Binomial blurs whose taps lie some steps apart ("a trous"): each costs the same, however wide.
 * The image is taken as one long row with zeros beyond its ends, so it needs a border of zeros. */
#ifndef TOMOGATE_PIPELINE_IMAGE_BINOMIAL_H
#define TOMOGATE_PIPELINE_IMAGE_BINOMIAL_H

#include "pipeline/base/extent.h"

/* Along each axis: (1 4 6 4 1) / 16, with a variance of step^2; or for a step of 0, (1 2 1) / 4
 * between neighbours, with a variance of 1/2. `dst` may be `src`; `scratch` is as large. */
void binomial_blur(float *dst, const float *src, float *scratch, struct extent size, int step);

#endif
