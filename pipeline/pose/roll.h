/* A panel's roll. Over a full turn the mean of all views is its own mirror image about the axis. */
#ifndef TOMOGATE_PIPELINE_POSE_ROLL_H
#define TOMOGATE_PIPELINE_POSE_ROLL_H

#include "pipeline/pose/sinogram.h"

#define MAX_ROLL_DEG 5.0

struct roll {
	float *mean, *scratch; /* a view each */
	/* Of the last scan, in all rows and cells: */
	double deg;	    /* to add to detector.roll_deg; NAN if the scan cannot tell */
	double center;	    /* the axis's cell in the centre row, less the configured one */
	double moved_cells; /* how far that displaces the object's farthest part */
};

void roll_init(struct roll *r, const struct rig *rig, struct arena *arena);

/* True for whole turns of a turntable. */
bool roll_applies(const struct sinogram *g);

/* Sets `mean` alone. */
void roll_average(struct roll *r, const struct scan *s);

/* From `mean`. Whatever is above `level` is the object. */
void roll_find(struct roll *r, const struct geometry *geo, float level);

void roll_remove(struct roll *r, struct scan *s, const struct rig *rig);

#endif
