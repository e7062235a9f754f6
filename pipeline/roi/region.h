/* The part of the field, and of the detector, that an object needs. */
#ifndef TOMOGATE_PIPELINE_ROI_REGION_H
#define TOMOGATE_PIPELINE_ROI_REGION_H

#include "pipeline/rig/geometry.h"

struct region {
	struct grid grid; /* never more voxels, nor a side half as long again, than the recipe's */
	int cell_lo, cell_hi; /* the active cells */
};

#endif
