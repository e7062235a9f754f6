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

/* Fill out[view][cell]; views that are not good get zeros. Returns the arc covered, in degrees. */
double weights_fill(struct weights *w, float *out, const struct pose *poses, const uint8_t *state);

#endif
