/* Likely centres of round things: each edge votes along its gradient, towards the bright side. */
#ifndef TOMOGATE_PIPELINE_IMAGE_HOUGH_H
#define TOMOGATE_PIPELINE_IMAGE_HOUGH_H

#include "pipeline/base/arena.h"
#include "pipeline/base/extent.h"

struct center {
	float x, y, radius, score; /* in pixels; a perfect circle scores about 15 */
};

struct hough;

/* For slices up to this wide, and radii up to this. */
struct hough *hough_create(int width, float max_radius, struct arena *arena);

/* Best first; the list lives until the next call. Returns its length, or -1 if there are more than
 * it has room for. */
int hough_find(struct hough *c, const struct center **out, const float *slice, struct extent size,
	       float min_slope, float min_radius, float max_radius);

#endif
