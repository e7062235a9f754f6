/* Objects made of simple shapes, and their exact line integrals.
 *
 * The simulator works its geometry out for itself, from docs/geometry.md. It shares no projector
 * with the reconstruction, so that an error in one cannot hide in the other. */
#ifndef TOMOGATE_TOOLS_SIM_PHANTOM_H
#define TOMOGATE_TOOLS_SIM_PHANTOM_H

#include "pipeline/rig/geometry.h"
#include "tools/sim/posed.h"
#include "tools/sim/shape.h"

enum { MAX_SHAPES = 400, MAX_VERTICES = 2048, MAX_STEMS = 64 };

struct phantom {
	int shapes, vertices;
	struct point moved; /* all of it, in its own frame, when it is projected */
	int stems;
	struct point swayed[MAX_STEMS + 1]; /* and each stem besides */
	struct posed posed;		    /* a user's own object, besides the shapes */
	struct shape shape[MAX_SHAPES];
	struct point vertex[MAX_VERTICES];
};

void phantom_add(struct phantom *p, struct shape shape);
void phantom_add_disc(struct phantom *p, struct point at, double radius_mm, double per_mm);
/* Anticlockwise; it need not be convex. */
void phantom_add_polygon(struct phantom *p, const struct point *vertices, int count, double per_mm);

/* A polygon with faces, which only oblique_project() follows. */
bool phantom_has_plate(const struct phantom *p);

void phantom_add_turned(struct phantom *p, struct shape shape, const struct point *outline,
			int count);

/* Add the line integrals of one view to view[row][cell], for rays `shift` cells off their centres.
 */
void phantom_project(const struct phantom *p, const struct geometry *geo, struct pose at,
		     double shift, float *view);

/* The true attenuation on a grid, each voxel averaged over several points. */
void phantom_paint(const struct phantom *p, const struct grid *g, float *volume);

#endif
