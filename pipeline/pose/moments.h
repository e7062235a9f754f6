/* A view as a few numbers: its shadow's integrals against polynomials of the ray's direction.
 *
 * Let a ray have the slopes (a, b) against the panel's normal, and let g be its attenuation. Then
 *   integral of g cos(ray) phi(a, b) da db = integral of mu(x) phi(a(x), b(x)) / depth(x)^2 dx
 * for any phi, exactly. The moments are so linear in the object, with no reconstruction. */
#ifndef TOMOGATE_PIPELINE_POSE_MOMENTS_H
#define TOMOGATE_PIPELINE_POSE_MOMENTS_H

#include "pipeline/base/rotation.h"
#include "pipeline/scan.h"

#define MOMENTS_UP_TO(order) (((order) + 1) * ((order) + 2) / 2)
enum { MAX_ORDER = 6, MAX_MOMENTS = MOMENTS_UP_TO(MAX_ORDER) };

/* A view's own frame: from the source, along the cells, along the rows and towards the panel. */
struct camera {
	struct rotation axes; /* from the stated frame */
	struct vec3 origin;   /* of that frame */
	/* The slopes of the ray to the first cell of the first row, and their steps. */
	struct point first, step;
};

struct camera camera_of(const struct vectors *v, const struct geometry *geo);

struct view_moments {
	struct camera camera;
	bool whole;	     /* it is good, and has a shadow that reaches no edge */
	struct point middle; /* the slopes of the shadow's centroid */
	double reach;	     /* from there to its furthest part, as a slope */
	double peak;
	/* The polynomials are orthonormal on a disc of this radius about `middle`, so white noise
	 * gives each moment the same deviation, which is `scale` times a reading's. */
	double radius, scale;
	double of_readings[MAX_MOMENTS], of_squares[MAX_MOMENTS]; /* lower orders first */
	struct window *rows;					  /* the shadow's cells in each */
};

/* Find the shadow: what lies above `level`, as a mean of nine readings. `scratch` holds a row or a
 * column. */
void moments_outline(struct view_moments *m, const struct scan *s, const struct geometry *geo,
		     int view, float level, float *scratch);
/* Then take its moments, on a disc of this radius. `carrier` is NULL, or what has been taken off
 * the view for the rollers, which hardened the beam too. */
void moments_measure(struct view_moments *m, const struct scan *s, int view, const float *carrier,
		     double radius, float *scratch);

/* out[j * stride + i] = weight[i] times polynomial j at (x[i], y[i]) of the unit disc. `count` is a
 * multiple of 8. */
void moments_of_points(double *restrict out, int stride, const double *x, const double *y,
		       const double *weight, int count, int order);

#endif
