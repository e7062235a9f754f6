/* A fruit's flesh against what it should be at its depth, smoothed with flesh alone, so that skin,
 * core and holes do not bleed into it. */
#ifndef TOMOGATE_PIPELINE_CLASSIFY_FRUIT_FLESH_H
#define TOMOGATE_PIPELINE_CLASSIFY_FRUIT_FLESH_H

#include "pipeline/image/anatomy.h"

struct flesh {
	float *change; /* on the anatomy's grid: from the expected, as a share of it; 0 where there
			  is no flesh */
	float *weight;
	float noise; /* the deviation of `change` */
	int count;   /* voxels of flesh */
};

/* `usable` is 1 for the voxels that are flesh, and `level` their median. */
void flesh_measure(struct flesh *f, const struct anatomy *a, const uint8_t *usable, float level);

#endif
