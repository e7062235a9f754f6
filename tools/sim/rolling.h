/* A fruit that lies free on rollers. It turns by its own diameter, sits at its own height, slips,
 * tips and wanders. */
#ifndef TOMOGATE_TOOLS_SIM_ROLLING_H
#define TOMOGATE_TOOLS_SIM_ROLLING_H

#include "pipeline/base/rng.h"
#include "pipeline/rig/rig.h"

/* All 0 is an object that turns as stated. */
struct rolling {
	uint64_t seed;
	double turn, height_mm;
	double slip, tip_rad; /* deviations, from step to step */
};

struct rolling rolling_draw(double diameter_mm, struct rng *rng);

/* The view, in the fruit's frame, when it would stand at `stated` if it were driven. At the rig's
 * first view that frame is the stated one, but for the fruit's height. */
struct vectors rolling_view(const struct rolling *r, const struct rig *rig, struct pose stated);

#endif
