/* The weight of each ray in a filtered backprojection, for any list of poses: the share of the
 * source's path that its view stands for, times its share among the rays that measure the same
 * line. */
#ifndef TOMOGATE_PIPELINE_RECON_WEIGHTS_H
#define TOMOGATE_PIPELINE_RECON_WEIGHTS_H

#include "pipeline/base/arena.h"
#include "pipeline/rig/geometry.h"

#include <stdint.h>

struct weights;

/* Objects lie within `radius_mm` of their axis. */
struct weights *weights_create(const struct geometry *geo, int views, double radius_mm,
			       struct arena *arena);

/* For another detector of as many cells. */
void weights_aim(struct weights *w, const struct geometry *geo, double radius_mm);

/* Fill out[view][cell]; views that are not good get zeros. `distance` is NULL, or each source's
 * from the axis, over source_to_axis_mm. Returns the arc covered, in degrees. */
double weights_fill(struct weights *w, float *out, const struct pose *poses, const double *distance,
		    const uint8_t *state);

/* What a cell counts for against the others: it falls to 0 at the detector's ends. */
float weights_detector_window(const struct geometry *geo, double cell);

#endif
