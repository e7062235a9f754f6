/* Defects that are planted in the images of sound objects, to learn from. */
#ifndef TOMOGATE_PIPELINE_CLASSIFY_TAUGHT_PLANTING_H
#define TOMOGATE_PIPELINE_CLASSIFY_TAUGHT_PLANTING_H

#include "pipeline/base/rng.h"
#include "pipeline/classify/taught/features.h"

/* Each has its own forest. A warp moves matter, as a buckle or a dent does. */
enum flaw { FLAW_STONE, FLAW_HOLE, FLAW_LIGHT, FLAW_HEAVY, FLAW_WARP, FLAWS };

extern const char *const flaw_names[FLAWS];

/* An ellipsoid, in the image's voxels. */
struct plant {
	int flaw;
	double at[3], radius, axis[3], stretch; /* the last, along that axis */
	double edge;				/* over which it fades */
	double change; /* a share: of the level; of what is there; or, for a warp, of the radius */
	float level;
};

enum { MAX_PLANTS = 15 };

/* Some that lie apart, for the image that `f` has taken, on a rig whose blur is `blur` times as
 * wide as a voxel. `turn` says which flaw comes first. Returns how many. */
int planting_choose(struct plant *plants, const struct features *f, double blur, int turn,
		    struct rng *rng);

/* Into `out`, which holds a copy of the image. */
void planting_apply(const struct plant *p, const struct image *sound, float *out);

/* A random voxel of the image well within it. False if it made no difference there. */
bool planting_pick(const struct plant *p, const struct image *sound, const float *planted,
		   struct rng *rng, int *place);

#endif
