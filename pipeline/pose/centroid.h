/* The path of the object's centroid. Every view of a whole object shows where that is, so what is
 * left after the stated motion is the axis's shift, the belt's offset, or sway. */
#ifndef TOMOGATE_PIPELINE_POSE_CENTROID_H
#define TOMOGATE_PIPELINE_POSE_CENTROID_H

#include "pipeline/pose/sinogram.h"

/* One view's shadow, as seen from the centroid's place. */
struct sighting {
	double cell;	       /* of the centroid; NAN if the shadow is not whole */
	double noise_cells;    /* of that */
	double mass, variance; /* the integral of the attenuation, in mm; its spread, in mm2 */
	double distance_mm;    /* from the source; infinite for parallel rays */
	bool due;	       /* its place is before the cells that are its own */
	struct point axis;     /* the cosine and the sine of the stated angle */
};

struct centroid {
	struct sighting *at;
	float *residual, *scratch; /* per view */
	float *across_mm, *cosine; /* per cell */
	int seen;
	struct point middle;	 /* the centroid, roughly */
	double radius_mm;	 /* around that, which holds the object */
	double mass, mass_noise; /* the median; and a view's deviation */
	double unevenness;  /* of that from view to view, beyond noise: it shows how far the beam
			       hardens */
	double error_cells; /* by which that and scatter may draw the centroid aside */
};

/* What is free besides the object's own place: nothing; the axis's cell or the belt's offset; and
 * the belt's scale too. */
enum centroid_freedom { CENTROID_IN_PLACE, CENTROID_SHIFTED, CENTROID_SCALED };

struct centroid_fit {
	double turn;
	double center, scale; /* as in struct motion; and how many times as far a belt travels */
	double center_error;  /* a deviation, were the residual as slow as it can be */
	double lever;	      /* another centre adds this share of its square to the residual's */
	double residual_cells, noise_cells; /* RMS */
};

void centroid_init(struct centroid *t, const struct rig *rig, struct arena *arena);

/* False if too few views show the whole object. */
bool centroid_measure(struct centroid *t, const struct sinogram *g);

/* Leaves each view's `residual`. Its figures are NAN if the views do not determine it. */
struct centroid_fit centroid_fit(struct centroid *t, const struct sinogram *g, double turn,
				 int freedom);

/* Smooth the residual as far as its noise needs. Returns the RMS of that. */
double centroid_sway(struct centroid *t, const struct sinogram *g, float *sway);

/* The integrals of view k against Chebyshev's polynomials of the second kind, over `radius_mm`
 * around `cell`, from order 0. Returns the deviation that noise gives each. */
enum { MOMENTS = 7 };
double centroid_moments(const struct centroid *t, const struct sinogram *g, int k, double cell,
			double distance_mm, double *moments);

#endif
