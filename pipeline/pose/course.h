/* The course that an object took: its poses in a few figures, and as a scan's vectors. */
#ifndef TOMOGATE_PIPELINE_POSE_COURSE_H
#define TOMOGATE_PIPELINE_POSE_COURSE_H

#include "pipeline/pose/estimator.h"

struct course {
	struct vec3 pivot_mm; /* the point of the object that it turns about, from its centroid */
	struct vec3
		off_mm;	  /* where that is on average, in a view's frame, against the stated axis */
	double wander_mm; /* about there, RMS */
	double turn;	  /* about the stated axis, over the stated turn */
	double arc_deg;	  /* that the views span, as the object sees them */
};

struct course course_of(const struct estimate *e);

/* Make the scan a general one. The object's frame is the stated one at the first view, with its
 * origin at the pivot. */
void course_apply(const struct course *c, const struct estimate *e, struct scan *s);

#endif
