/* What has been taught of a product, and its file. docs/parts.md gives the format. */
#ifndef TOMOGATE_PIPELINE_CLASSIFY_TAUGHT_MODEL_H
#define TOMOGATE_PIPELINE_CLASSIFY_TAUGHT_MODEL_H

#include "pipeline/classify/taught/planting.h"
#include "pipeline/classify/taught/whole.h"
#include "pipeline/recipe.h"

enum { MODEL_VERSION = 2, GATE_TREES = 6, TREES = 80 };

/* A voxel's log-odds count as no less, and no more, than these. */
#define LEAST_LOG_ODDS (-8.0f)
#define CERTAIN_LOG_ODDS 17.5f

/* An object's signs: its highest log-odds of each flaw, and then its figures as a whole. */
enum { SIGNS = FLAWS + WHOLES };

/* Of one sign among sound objects; and the bounds beyond which it is a finding. */
struct norm {
	float middle, spread, least, most;
};

struct model {
	const struct product *v1; /* if this is set, nothing else is */
	struct framing framing;
	/* A few trees pass over most voxels, so that the many need judge only the rest. */
	struct detector_of_flaw {
		struct tree gate[GATE_TREES], tree[TREES];
		float gate_limit;
	} detector[FLAWS];
	struct norm norm[SIGNS];
};

/* In spreads from the middle. */
static inline float norm_score(const struct norm *n, float sign)
{
	return fabsf(sign - n->middle) / n->spread;
}

/* A NaN is not. */
static inline bool norm_holds(const struct norm *n, float sign)
{
	return sign >= n->least && sign <= n->most;
}

int taught_model_save(const struct model *m, const struct recipe *recipe, const char *path,
		      struct error *err);

/* Read `recipe->product_file` into the arena, as a `struct model`. Refuses a damaged file, and one
 * made for another rig or method. Without `reads_v1`, one of version 1 leaves `out` as it is. */
int taught_model_load(struct product_model *out, const struct recipe *recipe, bool reads_v1,
		      struct arena *arena, struct error *err);

#endif
