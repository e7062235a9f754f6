/* The surfaces in an image, finer than a voxel. One lies where the attenuation falls most steeply,
 * which shading does not move and blur hardly does. Lengths are in voxels. */
#ifndef TOMOGATE_PIPELINE_IMAGE_SURFACE_H
#define TOMOGATE_PIPELINE_IMAGE_SURFACE_H

#include "pipeline/image/sampling.h"

/* There is at most one point in a cell of this side. */
enum { SURFACE_CELL = 2 };
/* A surface is sought so far from its place as a rule, and at most. */
enum { SURFACE_REACH = 2, SURFACE_MAX_REACH = 30 };

struct surface_point {
	struct vec3 at, normal; /* the latter points to the lighter side */
	float fall;		/* from a voxel before it to a voxel after it */
	int cell;
};

struct surface {
	int count;
	struct surface_point *point;
	struct extent cells;
	int *in_cell; /* a point's index plus 1, or 0 */
};

/* Every surface of a smooth image that falls by at least `least_fall`. It lives in the arena, which
 * holds any failure. */
void surface_extract(struct surface *s, const struct image *image, float least_fall,
		     struct arena *arena);

/* How far along `normal` the nearest surface lies that faces that way, and could be one with that
 * `fall`. NAN if there is none within reach. */
float surface_seek(const struct image *image, struct vec3 at, struct vec3 normal, float fall,
		   int reach);

/* The same for a point of another image, which lies in this one in that posture and is `gain` times
 * as bright. */
float surface_offset(const struct image *image, const struct posture *p,
		     const struct surface_point *point, float gain, int reach);

/* The mean of a value over a point and those around it that face the same way. A NAN is left out,
 * and zeros make up for fewer than `least`. */
float surface_patch_mean(const struct surface *s, const float *values, int index, int least);

#endif
