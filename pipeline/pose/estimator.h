/* Where a rigid object really was in each view, from the views alone.
 *
 * Point masses in a ball stand in for the object. For given poses the views' moments are linear in
 * their weights, which least squares eliminate; Gauss and Newton's method then moves the poses. */
#ifndef TOMOGATE_PIPELINE_POSE_ESTIMATOR_H
#define TOMOGATE_PIPELINE_POSE_ESTIMATOR_H

#include "pipeline/pose/prior.h"

struct estimate {
	int count, whole_views; /* it rests on the latter */
	const struct view_moments *views;
	const struct rigid_pose *poses; /* the first has its stated turn */
	/* The attenuation p is best taken as p + hardening p^2. */
	double hardening;
	/* What the fit leaves: each view's sum of squares over the noise's variance, and its
	 * degrees of freedom. */
	const double *squares;
	double freedom;
};

struct estimator;

struct estimator *estimator_create(const struct rig *rig, struct arena *arena);

/* `noise` is one reading's, in the air. False if too few views show a whole object, or the
 * equations have no solution. The estimate is valid until the next call. */
bool estimator_run(struct estimator *e, const struct scan *s, const struct prior *prior,
		   double noise, struct estimate *out);

#endif
