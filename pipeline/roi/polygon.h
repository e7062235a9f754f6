/* Convex polygons in the plane, anticlockwise. */
#ifndef TOMOGATE_PIPELINE_ROI_POLYGON_H
#define TOMOGATE_PIPELINE_ROI_POLYGON_H

#include "pipeline/rig/geometry.h"

enum { MAX_CORNERS = 1024 };

struct polygon {
	int count;
	struct point at[MAX_CORNERS];
};

/* The outline of a grid's pixels. */
void polygon_of_grid(struct polygon *p, const struct grid *g);

/* Keep the part with side * (normal . point - offset) <= slack_mm. Cuts thinner than a tenth of the
 * slack are not made, which keeps the corners few. */
void polygon_clip(struct polygon *p, struct ray_line line, int side, double slack_mm);

/* Grow to the convex hull that includes `point`. */
void polygon_include(struct polygon *p, struct point point);

/* The rectangle of least area around it, with `margin_mm` on each side, in pixels of `pixel_mm`. */
struct grid polygon_rectangle(const struct polygon *p, double margin_mm, double pixel_mm);

/* Set the pixels of the grid whose centres are inside, and clear the others. */
void polygon_paint(const struct polygon *p, const struct grid *g, unsigned char *mask);

#endif
