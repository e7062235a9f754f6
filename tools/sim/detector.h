/* A simulated tube and detector: a spectrum, scatter, cells of some width, blur, lag, uneven gain,
 * dark current, flicker and photon noise. */
#ifndef TOMOGATE_TOOLS_SIM_DETECTOR_H
#define TOMOGATE_TOOLS_SIM_DETECTOR_H

#include "pipeline/base/arena.h"
#include "pipeline/base/rng.h"
#include "pipeline/rig/rig.h"
#include "tools/sim/phantom.h"
#include "tools/sim/wear.h"

enum { SPECTRUM_STEPS = 1024 };

struct detector {
	const struct rig *rig; /* as it really is */
	int view;	       /* of its path, from which the objects' poses depart */
	struct geometry geo;
	bool counts;	/* else it gives attenuation */
	double photons; /* in one cell, through air; 0 gives exact line integrals */
	float *gain, *dark, *sharp;
	struct rng rng;
	struct wear wear;
	double roll_deg;
	float *glow, *before;		   /* the scatter; and the last frame's light */
	float *trapped[2];		   /* the light of its afterglows */
	bool lags;			   /* there has been such a frame */
	float through[SPECTRUM_STEPS + 1]; /* the tube's transmission, by the line integral */
};

/* An object in the beam. */
struct placed {
	const struct phantom *phantom;
	struct pose pose;
	const struct rolling *rolling; /* or NULL */
};

/* `dose` is relative to a usual one. The gains are the same under every seed. False on failure. */
bool detector_init(struct detector *d, const struct rig *rig, double dose, uint64_t seed,
		   struct arena *arena);

void detector_wear(struct detector *d, const struct wear *wear);

/* One frame, of any number of objects; none gives a flat. */
void detector_expose(struct detector *d, const struct placed *objects, int count, float *frame);
void detector_dark(struct detector *d, float *frame);

void detector_scan(struct detector *d, const struct phantom *p, const struct pose *poses, int views,
		   float *scan);

#endif
