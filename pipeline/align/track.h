/* The path of the object's centroid. Every view of a whole object shows where that is, so what is
 * left after the stated motion is the axis's shift, the belt's offset, or sway. */
#ifndef TOMOGATE_PIPELINE_ALIGN_TRACK_H
#define TOMOGATE_PIPELINE_ALIGN_TRACK_H

#include "pipeline/align/sinogram.h"

/* One view's shadow, as seen from the centroid's place. */
struct sighting {
	double cell;	       /* of the centroid; NAN if the shadow is not whole */
	double noise_cells;    /* of that */
	double mass, variance; /* the integral of the attenuation, in mm; its spread, in mm2 */
	double distance_mm;    /* from the source; infinite for parallel rays */
	struct point axis;     /* the cosine and the sine of the stated angle */
};

struct track {
	struct sighting *at;
	float *residual, *sway, *scratch; /* per view */
	float *across_mm, *cosine;	  /* per cell */
	int seen;
	struct point middle; /* the centroid, roughly */
	double radius_mm;    /* around that, which holds the object */
	double mass;	     /* the median */
	double unevenness;   /* of that from view to view, beyond noise: it shows how far the beam
				hardens */
};

struct track_fit {
	/* On a turntable, the axis's cell less the configured one; on a belt, how far the object is
	 * ahead of its stated position, in mm, and how many times as far it travels. */
	double offset, scale;
	double offset_error; /* a deviation, were the residual as slow as it can be */
	double residual_cells, noise_cells; /* RMS */
};

void track_init(struct track *t, const struct rig *rig, struct arena *arena);

/* False if too few views show the whole object. */
bool track_measure(struct track *t, const struct sinogram *g);

/* Leaves each view's `residual`. A belt's scale is fitted only if asked for. False if the views do
 * not determine it. */
bool track_fit(struct track *t, const struct sinogram *g, double turn, bool scale,
	       struct track_fit *out);

/* Smooth the residual as far as its noise needs, into `sway`. Returns the RMS of that. */
double track_sway(struct track *t, const struct sinogram *g);

/* The integrals of view k against Chebyshev's polynomials of the second kind, over `radius_mm`
 * around `cell`, from order 0. Returns the deviation that noise gives each. */
enum { MOMENTS = 7 };
double track_moments(const struct track *t, const struct sinogram *g, int k, double cell,
		     double distance_mm, double *moments);

#endif
