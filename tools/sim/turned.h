/* A body that is turned about an axis, as a mesh of triangles. */
#ifndef TOMOGATE_TOOLS_SIM_TURNED_H
#define TOMOGATE_TOOLS_SIM_TURNED_H

#include "pipeline/base/vec3.h"
#include "pipeline/rig/geometry.h"
#include "tools/sim/shape.h"

enum { MAX_RINGS = 48 };

/* Where a corner lands on the detector; its depth times its magnification, and the magnification:
 * both are linear there. */
struct corner {
	double cell, row, depth, nearness;
};

struct turned_view {
	const struct geometry *geo;
	const void *context;
	struct corner (*place)(const void *context, struct vec3 point);
	/* The length of a ray for each mm of depth. */
	double (*stretch)(const void *context, int cell, int row);
};

/* The shape's axis and two more. */
void turned_axes(const struct shape *s, double axes[3][3]);

void turned_project(const struct shape *s, const struct point *outline, const struct turned_view *v,
		    float *view);

/* Add its value at `count` points, from one in steps along x. */
void turned_paint(const struct shape *s, const struct point *outline, const double *from,
		  double step, int count, float *line);

#endif
