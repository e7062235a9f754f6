/* Objects made of simple shapes, and their exact line integrals.
 *
 * The simulator works its geometry out for itself, from docs/geometry.md. It shares no projector
 * with the reconstruction, so that an error in one cannot hide in the other. */
#ifndef TOMOGATE_TOOLS_SIM_PHANTOM_H
#define TOMOGATE_TOOLS_SIM_PHANTOM_H

#include "pipeline/rig/geometry.h"

enum shape_kind { SHAPE_ELLIPSOID, SHAPE_BLUR, SHAPE_POLYGON, SHAPE_TURNED };
enum { MAX_SHAPES = 400, MAX_VERTICES = 2048 };

/* Attenuations add up. A blur is a Gaussian whose deviations are the semi-axes. With `c` 0 either
 * is a cylinder, as a polygon always is. `a` points along `angle_rad`, raised by `rise_rad`. A
 * turned body has that for its axis, and its vertices are its outline from one pole to the other,
 * along the axis and away from it; `b` is the depth of five lobes around it, as a share. */
struct shape {
	int kind;
	double per_mm, x, y, z, a, b, c, angle_rad;
	int first, vertices;
	double rise_rad;
};

struct phantom {
	int shapes, vertices;
	struct point moved; /* all of it, in its own frame, when it is projected */
	struct shape shape[MAX_SHAPES];
	struct point vertex[MAX_VERTICES];
};

void phantom_add(struct phantom *p, struct shape shape);
void phantom_add_disc(struct phantom *p, struct point at, double radius_mm, double per_mm);
/* Anticlockwise; it need not be convex. */
void phantom_add_polygon(struct phantom *p, const struct point *vertices, int count, double per_mm);

void phantom_add_turned(struct phantom *p, struct shape shape, const struct point *outline,
			int count);

/* Add the line integrals of one view to view[row][cell], for rays `shift` cells off their centres.
 */
void phantom_project(const struct phantom *p, const struct geometry *geo, struct pose at,
		     double shift, float *view);

/* The true attenuation on a grid, each voxel averaged over several points. */
void phantom_paint(const struct phantom *p, const struct grid *g, float *volume);

#endif
