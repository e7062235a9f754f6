/* How an object really moved in the plane of its turn, on a table or a belt.
 *
 * Three things hold for any rigid object: opposite rays agree, the shadow's centroid follows a
 * point, and the shadow's shape has few harmonics. The motion is the one under which those that
 * apply hold best, at a price for each freedom that it takes. */
#ifndef TOMOGATE_PIPELINE_POSE_MOTION_H
#define TOMOGATE_PIPELINE_POSE_MOTION_H

#include "pipeline/pose/opposite.h"
#include "pipeline/pose/shape.h"

struct motion_finder {
	struct sinogram sinogram;
	struct opposite opposite;
	struct centroid centroid;
	struct shape_moments shape;
	bool paired, tracked; /* opposite rays apply; the centroid does, and else the shape too */
	struct centroid_fit fit;
	float *sway[2];

	struct motion found; /* what is worth correcting */
	double center;	     /* the best value, however small; NAN if the scan cannot tell */
	double sway_cells;   /* RMS */
	double misfit_cells; /* that `found` leaves in the opposite rays */
};

void motion_init(struct motion_finder *f, const struct rig *rig, struct arena *arena);

/* From `sinogram`, which has been taken. With `exact`, for whoever calibrates, the centre and the
 * turn are free of charge. False if nothing applies. */
bool motion_find(struct motion_finder *f, bool exact);

/* Take this for `found`, in place of what was. */
void motion_adopt(struct motion_finder *f, struct motion m);

/* How far an error of the turn moves the object's rim in half a turn. */
double motion_turn_cells(const struct sinogram *g, double turn);

/* Rewrite the scan that `sinogram` was taken from, so that its poses are true. */
void motion_apply(const struct motion_finder *f, struct scan *s, struct motion m);

#endif
