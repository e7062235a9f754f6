/* A user's own object in one posture, with the defect that was planted in it. */
#ifndef TOMOGATE_TOOLS_SIM_POSED_H
#define TOMOGATE_TOOLS_SIM_POSED_H

#include "pipeline/rig/vectors.h"
#include "tools/sim/solid.h"

struct posed {
	struct solid *solid; /* or NULL, for which nothing is done */
	struct pool *pool;   /* of threads; or NULL */
	struct vec3 axis[3]; /* the solid's own, in the object's frame */
	/* A ball in that frame, whose material is replaced; none if its radius is 0. */
	struct vec3 ball;
	double ball_mm, ball_per_mm;
};

/* The rays of a turntable's or a belt's view, `shift` cells off their centres. */
struct bundle bundle_of_pose(const struct geometry *geo, struct pose at, double shift);
/* And of a view from anywhere. */
struct bundle bundle_of_vectors(const struct geometry *geo, const struct vectors *at, double shift);

/* From the object's frame to the solid's own. */
struct vec3 posed_inward(const struct posed *p, struct vec3 v);

/* Add the line integrals to view[row][cell], with the object `moved` in its frame. */
void posed_project(const struct posed *p, struct bundle rays, struct point moved, float *view);

/* Add its mean attenuation in each voxel. */
void posed_paint(const struct posed *p, const struct grid *g, float *volume);

#endif
