/* The part of the field, and of the detector, that an object needs. */
#ifndef TOMOGATE_PIPELINE_ROI_REGION_H
#define TOMOGATE_PIPELINE_ROI_REGION_H

#include "pipeline/rig/geometry.h"

struct region {
	struct grid grid;     /* within extent_longest_side() and the recipe's number of voxels */
	int cell_lo, cell_hi; /* the active cells */
	const struct slices *hull; /* on the grid; or NULL */
};

#endif
