/* A body that is turned about an axis, as a mesh of triangles. */
#ifndef TOMOGATE_TOOLS_SIM_TURNED_H
#define TOMOGATE_TOOLS_SIM_TURNED_H

#include "pipeline/rig/geometry.h"
#include "tools/sim/shape.h"

enum { MAX_RINGS = 48 };

/* A view in its own axes, as phantom.c has them. */
struct turned_view {
	const struct geometry *geo;
	struct point middle; /* of the body */
	double angle_rad, spread, cell_mm, row_mm, center;
};

void turned_project(const struct shape *s, const struct point *outline, const struct turned_view *v,
		    float *view);

/* Add its value at `count` points, from one in steps along x. */
void turned_paint(const struct shape *s, const struct point *outline, const double *from,
		  double step, int count, float *line);

#endif
