/* The cross-section of a stem, measured along rays from near its centre. */
#ifndef TOMOGATE_PIPELINE_CLASSIFY_TILLERS_STEM_H
#define TOMOGATE_PIPELINE_CLASSIFY_TILLERS_STEM_H

#include "pipeline/image/hough.h"

enum { STEM_RAYS = 16 };

/* Lengths are in pixels, and levels in 1/mm. */
struct stem {
	float x, y, radius;
	float oval;	  /* the radius varies by this share */
	float cos2, sin2; /* by these, times the cosine and sine of twice the angle */
	float wall;	  /* the usual level just inside its edge */
	float contrast;	  /* the usual drop from there to outside */
	float lumen;	  /* the level at its centre */
	/* A bit for each ray that: */
	unsigned closed; /* meets a wall, */
	unsigned edged;	 /* ends in an edge, on the outline, */
	unsigned clear;	 /* and stays in the background after that. */
};

/* False if no outline can be fitted there. */
bool stem_measure(struct stem *out, const float *slice, struct extent size, struct center guess);

/* The same by the crest of its wall, for a hollow one whose outline is lost among sheaths and
 * streaks. `closed` then has the rays that meet that crest. False if there is no such ring. */
bool stem_measure_ring(struct stem *out, const float *slice, struct extent size,
		       struct center guess);

/* Its outer and inner radii, from the blurred tube that fits it best. No wall is denser than
 * `densest`. */
void stem_fit_tube(const struct stem *s, const float *slice, struct extent size, float densest,
		   float *outer, float *inner);

/* True if it is only a stretch of a band, such as a pot's rim or a label. */
bool stem_is_band(const struct stem *s, const float *slice, struct extent size);

/* Take it out of a slice, with the blur of its edge. */
void stem_erase(const struct stem *s, float *slice, struct extent size);

/* A bit for each ray that runs into the other stem. */
unsigned stem_rays_into(const struct stem *s, const struct stem *other);

/* Streaks and noise around some places. Nothing attenuates less than air, so this is the RMS of the
 * negative values there, which other stems cannot raise. */
float stem_clutter(const struct center *places, int count, const float *slice, struct extent size);

#endif
