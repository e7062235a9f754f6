/* A fruit's flesh against what it should be, smoothed with flesh alone, so that skin, core and
 * holes do not bleed into it. */
#ifndef TOMOGATE_PIPELINE_CLASSIFY_FRUIT_FLESH_H
#define TOMOGATE_PIPELINE_CLASSIFY_FRUIT_FLESH_H

#include "pipeline/classify/fruit/tissues.h"

struct flesh {
	/* On the anatomy's grid: from the expected, as a share of it; 0 where there is no flesh.
	 * The first shows a patch's outline, and the second its mean over a disorder's least size.
	 */
	float *change, *broad;
	float *doubt[2]; /* as tissues_compare() gives them */
	float *weight, *broad_weight;
	float noise;	  /* the deviation that noise and streaks give `change` */
	float patchiness; /* the deviation of `broad`, the fruit's own patches included */
};

/* The arena holds any failure. */
void flesh_init(struct flesh *f, const struct anatomy *a, struct arena *arena);

/* `usable` is 1 for the voxels that are flesh, and `level` their median. */
void flesh_measure(struct flesh *f, const struct anatomy *a, const struct rays *rays,
		   const uint8_t *usable, float level);

#endif
