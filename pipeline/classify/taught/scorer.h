/* An image against a taught model: a map of each flaw's log-odds, and the places that stand out. */
#ifndef TOMOGATE_PIPELINE_CLASSIFY_TAUGHT_SCORER_H
#define TOMOGATE_PIPELINE_CLASSIFY_TAUGHT_SCORER_H

#include "pipeline/base/blobs.h"
#include "pipeline/classify/taught/model.h"

struct scorer {
	struct features features;
	uint8_t *map[FLAWS], *mask; /* on its padded image */
	int *queue;
	float *squares; /* on its coarse grid */
	float sign[SIGNS];
	struct waiting {
		struct batch batch;
		int count, voxel[BATCH];
	} waiting[FLAWS];
};

/* In the image's voxels. */
struct place {
	double at[3], voxels, depth_mm;
	double contrast; /* against the matter around, as a share of that */
	float log_odds;
};

/* The arena holds any failure. */
void scorer_init(struct scorer *s, const struct grid *largest, struct framing framing,
		 struct arena *arena);

/* Of the image that the features have taken: the maps and signs of the flaws from `first` to
 * `last`. */
void scorer_map(struct scorer *s, const struct model *m, int first, int last);
/* The other signs. A hollow that is wider, or a spot that is denser, than the model allows goes on
 * the map of holes or of stones as certain: the forests know only those of planted sizes. */
void scorer_weigh(struct scorer *s, const struct model *m);

/* The mean log-odds of 2 x 2 (x 2) voxels, from this one on. */
float scorer_at(const struct scorer *s, int flaw, int voxel);

/* The places whose log-odds of a flaw exceed `limit`: begin, and then take each until false. */
struct blobs scorer_begin(struct scorer *s, int flaw, float limit);
bool scorer_next(struct scorer *s, struct blobs *places, int flaw, float limit, struct place *out);

#endif
