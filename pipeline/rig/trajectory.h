/* What kind of path a list of views makes, and what it can show. */
#ifndef TOMOGATE_PIPELINE_RIG_TRAJECTORY_H
#define TOMOGATE_PIPELINE_RIG_TRAJECTORY_H

#include "pipeline/rig/upright.h"

struct trajectory {
	int steep;		/* views that have no upright panel, and are left out of the rest */
	double distance_mm;	/* of the source from the axis, on average */
	double field_mm;	/* the radius that the panel's longer side reaches */
	double panel_mm;	/* its height, on the axis */
	double low_mm, high_mm; /* the heights between which its middle moves */
	double tilt_deg;	/* of the rays to its middle against the slices, on average */
	/* No ray lies nearer to the slices than this, so faces that are as flat do not show. */
	double blind_deg;
	double turns;
	bool offset;  /* the panel reaches much further on one side of the axis */
	bool one_way; /* the source never turns back */
	bool helix;   /* it goes round while the panel moves along the axis */
	double pitch; /* the most that it moves in half a turn, over half of `panel_mm` */
};

struct trajectory trajectory_of(const struct vectors *v, int views, const struct geometry *geo,
				const struct grid *g);

/* True if it misses so wide a cone of frequencies that FBP gives no levels. */
bool trajectory_is_blind(struct trajectory t);

/* About how many of the views see one point. */
int trajectory_views_seeing(const struct trajectory *t, int views);

/* The pitch up to which each point of the field is seen over half a turn (Tam and
 * Danielsson); by an offset panel, over a whole one. */
double trajectory_max_pitch(const struct trajectory *t);

#endif
