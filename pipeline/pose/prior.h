/* What is known of an object's motion beforehand, as terms of the estimator's equations. */
#ifndef TOMOGATE_PIPELINE_POSE_PRIOR_H
#define TOMOGATE_PIPELINE_POSE_PRIOR_H

#include "pipeline/base/matrix.h"
#include "pipeline/pose/moments.h"

/* A point p of the object, from its centroid, is at turn p + place in the view's own frame. */
struct rigid_pose {
	struct rotation turn;
	struct vec3 place_mm;
};

/* A change of a pose: a turn in radians and a shift in mm, both in that frame. A prior reaches over
 * three views. */
enum { TURN, PLACE = 3, FREEDOMS = 6, PRIOR_BAND = 2 * FREEDOMS + 1 };

/* Deviations. Turns are in stated steps, and places are against the stated axis. */
struct prior {
	double step, step_change; /* a step's turn against the stated one, and against the last */
	double place_mm, move_mm; /* the centroid's mean place; and its move in a step */
};

/* A fruit that lies free on rollers. */
extern const struct prior prior_of_rolling;

struct pose_equations {
	struct band *hessian;
	double *gradient; /* of each freedom of each view, so far apart: */
	int stride;
};

/* Add its terms, `weight` times over. */
void prior_add(const struct prior *p, double weight, const struct rigid_pose *poses,
	       const struct view_moments *views, struct pose_equations to);

#endif
