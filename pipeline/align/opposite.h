/* Opposite rays. On a turntable, the ray at s cells to one side of the axis is measured again, s
 * cells to the other side, half a turn less twice its fan angle later. The two agree whatever the
 * object and the spectrum, and even if the object is wider than the detector. */
#ifndef TOMOGATE_PIPELINE_ALIGN_OPPOSITE_H
#define TOMOGATE_PIPELINE_ALIGN_OPPOSITE_H

#include "pipeline/align/sinogram.h"

/* How the object really moved, against what is stated. */
struct motion {
	double center;	   /* the axis's cell, less the configured one */
	double turn;	   /* how many times as far it turned; below 0, the other way */
	const float *sway; /* cells by which each view's shadow is displaced besides; or NULL */
};

struct agreement {
	double cost;	     /* the mean square difference, weighted; infinite with too few rays */
	double noise_cost;   /* what noise alone would give */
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

struct agreement opposite_compare(const struct opposite *o, const struct sinogram *g,
				  struct motion m);

/* The share of the views in which some small feature has no match in the opposite ones,
 * though edges may misfit as they do on the whole. */
double opposite_strays(struct opposite *o, const struct sinogram *g, struct motion m,
		       double misfit_cells);

#endif
