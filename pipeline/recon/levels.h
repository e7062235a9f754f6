/* The few attenuations that a discrete object is made of. */
#ifndef TOMOGATE_RECON_LEVELS_H
#define TOMOGATE_RECON_LEVELS_H

#include "pipeline/backend/backend.h"
#include "pipeline/recipe.h"

/* With air added, if they lack it. */
struct levels levels_given(struct numbers configured);

static inline float levels_top(const struct levels *l)
{
	return l->at[l->count - 1];
}

/* One material's level, from a reconstruction of it. */
struct levels levels_estimate(const float *x, size_t count);

#endif
