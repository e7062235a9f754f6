/* What each voxel of an object looks like, in terms that do not change with its posture: where it
 * lies under the surface, how bright it is at three scales, and how that slopes and bends. */
#ifndef TOMOGATE_PIPELINE_TEACH_FEATURES_H
#define TOMOGATE_PIPELINE_TEACH_FEATURES_H

#include "pipeline/image/anatomy.h"
#include "pipeline/teach/mixture.h"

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

struct features {
	struct anatomy anatomy;
	float *fine, *middle, *broad;
	int *voxel; /* of the body, as on a chessboard: every trait is smooth enough for that */
	int count;
	double centroid[3];
	float level, overall[OVERALLS];
};

/* The arena holds any failure. Returns how many voxels its own grid has at most. */
size_t features_init(struct features *l, const struct grid *largest, struct arena *arena);

/* The object is what is above `threshold`. False if there is none. */
bool features_take(struct features *l, const struct image *image, float threshold);

/* The traits of these voxels of its own grid, which are the body's. */
void features_describe(const struct features *l, const int *voxels, int count,
		       struct batch_of_voxels *out);

/* How little each trait may be taken to vary. */
extern const float features_least[TRAITS];

#endif
