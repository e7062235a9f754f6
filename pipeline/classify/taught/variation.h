/* Specimens that were not scanned. Another one has the same tissues as a sample, but their
 * contrasts are stronger or weaker, its edges sharper or softer, and it is denser in some parts. */
#ifndef TOMOGATE_PIPELINE_CLASSIFY_TAUGHT_VARIATION_H
#define TOMOGATE_PIPELINE_CLASSIFY_TAUGHT_VARIATION_H

#include "pipeline/base/rng.h"
#include "pipeline/classify/taught/features.h"

/* Of the image that `f` has taken, into `out`, which is as large. */
void variation_make(float *out, const struct image *image, const struct features *f,
		    struct rng *rng);

#endif
