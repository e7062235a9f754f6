/* Where the axis is, and which way the object turns, from one turntable scan of anything. */
#ifndef TOMOGATE_CALIBRATE_AXIS_H
#define TOMOGATE_CALIBRATE_AXIS_H

#include "pipeline/pose/sinogram.h"

struct axis {
	double center_cell, uncertainty_cells;
	double mismatch; /* of opposite rays: 0 if they agree, 1 if they have nothing in common */
	int direction;	 /* 1 as the poses say, -1 the other way, 0 if the scan cannot tell */
};

/* The object turned `turn` times as far as stated, which is above 0; the rig's own centre is
 * ignored. Refuses, with the reason, if it cannot tell. */
int axis_find(struct axis *out, const struct sinogram *g, double turn, struct error *err);

#endif
