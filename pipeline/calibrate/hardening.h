/* Beam hardening, from a slice of one material: the curve that makes attenuation proportional to
 * the length of material that a ray crosses. */
#ifndef TOMOGATE_CALIBRATE_HARDENING_H
#define TOMOGATE_CALIBRATE_HARDENING_H

#include "pipeline/rig/geometry.h"

struct hardening {
	double square;	       /* corrected = p + square p^2 */
	double per_mm;	       /* the material's attenuation, so corrected */
	double misfit_percent; /* RMS, of the largest attenuation */
};

/* `sinogram` is [view][cell], from a line detector whose centre is right. Refuses, with the reason,
 * if the object is not of one material or too thin to tell. */
int hardening_fit(struct hardening *out, float *sinogram, const struct geometry *geo,
		  const struct pose *poses, int views, struct backend *be, struct error *err);

#endif
