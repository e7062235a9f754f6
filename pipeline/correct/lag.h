/* A detector's lag: each frame still holds a share of the one before it, and afterglows of
 * those before that. */
#ifndef TOMOGATE_PIPELINE_CORRECT_LAG_H
#define TOMOGATE_PIPELINE_CORRECT_LAG_H

#include "pipeline/base/arena.h"
#include "pipeline/rig/rig.h"

struct lag {
	float *previous;	     /* the last frame as it was read */
	float *glow[MAX_AFTERGLOWS]; /* fading means of all before this one */
	float *held;		     /* what they all leave in it */
};

/* The most of a frame that may be other frames'. */
#define MAX_LAG 0.5

bool lag_is_possible(const struct rig *rig);

void lag_init(struct lag *l, const struct rig *rig, struct arena *arena);

/* Take both out of a raw frame, in place. Unless it `follows` the last one given, it stays
 * as it is. Readings from `full_scale` on are clipped, and stay too. */
void lag_remove(struct lag *l, const struct rig *rig, float *frame, float full_scale, bool follows);

#endif
