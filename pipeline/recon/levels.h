/* The few attenuations that a discrete object is made of. */
#ifndef TOMOGATE_RECON_LEVELS_H
#define TOMOGATE_RECON_LEVELS_H

#include "pipeline/recipe.h"

enum { MAX_LEVELS = 9 };

/* Rising, from 0 for air. */
struct levels {
	int count;
	float at[MAX_LEVELS];
};

/* With air added, if they lack it. */
struct levels levels_given(struct numbers configured);

static inline float levels_top(const struct levels *l)
{
	return l->at[l->count - 1];
}

/* out = the level nearest to each x. */
void levels_segment(float *out, const float *x, size_t count, const struct levels *l);

/* One material's level, from a reconstruction of it. */
struct levels levels_estimate(const float *x, size_t count);

#endif
