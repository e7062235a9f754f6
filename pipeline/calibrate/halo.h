/* Lag and scatter, from the air beside an object's shadow. Lag leaves a ghost there of the views
 * before, and scatter a glow that fades with distance. */
#ifndef TOMOGATE_PIPELINE_CALIBRATE_HALO_H
#define TOMOGATE_PIPELINE_CALIBRATE_HALO_H

#include "pipeline/base/numeric.h"
#include "pipeline/pose/sinogram.h"

enum { HALO_WIDTHS = 12, HALO_GLOWS = 3 };

/* Gathers any number of scans. Start it zeroed. */
struct halo {
	struct fit fit[HALO_WIDTHS];
	double squares, rays, width_mm[HALO_WIDTHS];
};

struct halo_found {
	double lag, scatter, scatter_mm; /* 0 if the air shows none */
	int afterglows;
	double afterglow[2 * HALO_GLOWS]; /* as the rig has them */
};

/* The scan is free of every correction for these, for the air and for hardening. */
void halo_add(struct halo *h, const struct sinogram *g, const struct scan *s, const struct rig *rig,
	      struct arena *arena);

struct halo_found halo_solve(const struct halo *h);

#endif
