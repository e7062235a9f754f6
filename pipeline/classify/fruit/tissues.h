/* What sound flesh should be at each place of a fruit. Hardening and scatter shade it by its depth,
 * and a wedge of missing views by direction. Its core is denser than its cortex, and so is the
 * flesh along its axis, where the bundles meet and a pear has its stone cells. */
#ifndef TOMOGATE_PIPELINE_CLASSIFY_FRUIT_TISSUES_H
#define TOMOGATE_PIPELINE_CLASSIFY_FRUIT_TISSUES_H

#include "pipeline/image/anatomy.h"

/* The core is this many times as long as it is wide. */
#define CORE_LENGTH 1.25
/* A disorder stands this many deviations out of the fruit's own patchiness: of some 300 places that
 * could each be light or dense, one then does in one sound fruit of 300. */
#define PATCH_SIGMAS 4.4f
/* The same for a slice, which has some 30. */
#define SLICE_SIGMAS 3.85f

enum { MAX_RAYS = 48 };

/* From the fruit's middle to the source in each view, in columns, rows and slices; and the fruit's
 * radius over that distance. With none, it was seen from all round. */
struct rays {
	int count;
	float way[MAX_RAYS][4];
};

/* For the `count` voxels of flesh that are listed, whose median is `level`: change[voxel] = how far
 * it is from what it should be, as a share of that; and doubt[0 or 1][voxel] = the deviation of
 * what it should be, downwards or upwards. */
void tissues_compare(float *change, float *const *doubt, const struct anatomy *a,
		     const struct rays *rays, const int *voxels, int count, float level);

#endif
