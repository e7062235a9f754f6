/* All that the estimator needs of a scan: each view's moments, and how well they are known. */
#ifndef TOMOGATE_PIPELINE_POSE_SHADOWS_H
#define TOMOGATE_PIPELINE_POSE_SHADOWS_H

#include "pipeline/pose/moments.h"

struct shadows {
	const struct rig *rig;
	int views, whole;
	struct view_moments *view;
	float *scratch;
	double radius_mm;     /* about the centroid, which holds the object */
	double mass;	      /* the integral of its attenuation, in mm2 */
	double mean_reading;  /* of the shadows, each reading weighted by itself */
	double sigma, offset; /* the deviations of one reading, and of all of a view's at once */
};

/* The arena holds any failure. */
void shadows_init(struct shadows *sh, const struct rig *rig, struct arena *arena);

/* `noise` is one reading's, in the air. False if under half of the views show a whole object. */
bool shadows_measure(struct shadows *sh, const struct scan *s, double noise);

/* The deviation of a view's first moment, or of its others. */
double shadows_deviation(const struct shadows *sh, int view, bool first);

/* Of a value for each view, over the whole ones. */
double shadows_median(const struct shadows *sh, const double *values);

#endif
