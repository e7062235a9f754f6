/* Opposite rays. On a turntable, the ray at s cells to one side of the axis is measured again, s
 * cells to the other side, half a turn less twice its fan angle later. The two agree whatever the
 * object and the spectrum, and even if the object is wider than the detector. */
#ifndef TOMOGATE_PIPELINE_POSE_OPPOSITE_H
#define TOMOGATE_PIPELINE_POSE_OPPOSITE_H

#include "pipeline/pose/sinogram.h"

/* How the object really moved, against what is stated. */
struct motion {
	double center; /* the axis's cell less the configured one; on a belt, the cells by which it
			  is ahead */
	double turn;   /* how many times as far it turned; below 0, the other way */
	const float *sway; /* cells by which each view's shadow is displaced besides; or NULL */
};

static const struct motion motion_as_stated = { 0, 1, NULL };

struct agreement {
	double cost;	     /* the mean square difference, weighted; infinite with too few rays */
	double misfit_cells; /* the displacement that would explain the rest */
};

struct opposite {
	float *fan_deg; /* per cell: twice its fan angle */
	/* Per cell of the view in hand: its opposite, how that changes between the two views that
	 * it is from, the product of their shares, and 1 if it has one. */
	float *other, *change, *share, *known;
	float slack_cells, slack_views;
	float *difference, *weight, *stripes; /* of the probes */
};

void opposite_init(struct opposite *o, const struct rig *rig, struct arena *arena);

/* True if enough rays are measured twice for the rest to be of use. */
bool opposite_applies(const struct sinogram *g);

/* `stripes` is NULL, or a difference for each cell that is not to count. */
struct agreement opposite_compare(const struct opposite *o, const struct sinogram *g,
				  struct motion m, const float *stripes);

/* The share of the views in which some small feature has no match in the opposite ones,
 * though edges may misfit as they do on the whole. It leaves what all views have in `stripes`. */
double opposite_strays(struct opposite *o, const struct sinogram *g, struct motion m,
		       double misfit_cells);

#endif
