/* The shape of the shadow, where no ray is measured twice. About the centroid, its moment of order
 * n holds only the harmonics n, n - 2, ... of the bearing (Helgason and Ludwig), wherever the
 * object lies. That tells how far it turned, and whether it was one rigid thing. */
#ifndef TOMOGATE_PIPELINE_POSE_SHAPE_H
#define TOMOGATE_PIPELINE_POSE_SHAPE_H

#include "pipeline/pose/centroid.h"

enum { SHAPE_VIEWS = 48 };

struct shape_moments {
	int views;
	int view[SHAPE_VIEWS];
	double moment[SHAPE_VIEWS][MOMENTS]; /* over the mass */
	double fan_rad[SHAPE_VIEWS], nearness[SHAPE_VIEWS];
	double noise;		 /* of each */
	double error, tolerance; /* what the model leaves of a rigid object: usually, and at most */
};

void shape_measure(struct shape_moments *m, const struct centroid *t, const struct sinogram *g);

/* The RMS of what the harmonics leave, had the object turned that many times as far. */
double shape_misfit(const struct shape_moments *m, const struct sinogram *g, double turn);

#endif
