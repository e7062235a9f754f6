/* What each voxel of an object looks like, in terms that do not change with its posture: where it
 * lies under the surface, how bright it is at three scales, and how that slopes and bends. */
#ifndef TOMOGATE_PIPELINE_CLASSIFY_TAUGHT_V1_TRAITS_H
#define TOMOGATE_PIPELINE_CLASSIFY_TAUGHT_V1_TRAITS_H

#include "pipeline/classify/taught/v1/mixture.h"
#include "pipeline/image/anatomy.h"

/* Of the whole object: the logarithms of its size and of its level, the share of it that is empty
 * or dense, and how stout it is. */
enum overall {
	OVERALL_SIZE,
	OVERALL_LEVEL,
	OVERALL_EMPTY,
	OVERALL_DENSE,
	OVERALL_STOUTNESS,
	OVERALLS
};

struct traits {
	struct anatomy anatomy;
	float *fine, *middle, *broad;
	int *voxel; /* of the body, as on a chessboard: every trait is smooth enough for that */
	int count;
	double centroid[3];
	float level, overall[OVERALLS];
};

/* The arena holds any failure. Returns how many voxels its own grid has at most. */
size_t traits_init(struct traits *l, const struct grid *largest, struct arena *arena);

/* The object is what is above `threshold`. False if there is none. */
bool traits_take(struct traits *l, const struct image *image, float threshold);

/* The traits of these voxels of its own grid, which are the body's. */
void traits_describe(const struct traits *l, const int *voxels, int count,
		     struct batch_of_voxels *out);

#endif
