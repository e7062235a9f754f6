/* Growing a forest by gradient boosting on the logistic loss (Friedman, 2001). */
#ifndef TOMOGATE_PIPELINE_CLASSIFY_TAUGHT_BOOSTING_H
#define TOMOGATE_PIPELINE_CLASSIFY_TAUGHT_BOOSTING_H

#include "pipeline/base/arena.h"
#include "pipeline/base/rng.h"
#include "pipeline/classify/taught/forest.h"

/* Voxels to learn from, each from one of the samples. */
struct examples {
	int count, room;
	struct batch *batch;
	uint8_t *flawed;
	int *sample;
};

/* The arena holds any failure. */
void examples_init(struct examples *e, int room, struct arena *arena);
/* It is dropped if there is no room. */
void examples_add(struct examples *e, const struct batch *from, int index, bool flawed, int sample);

/* For up to `room` examples. The arena holds any failure. */
struct booster *booster_create(int room, struct arena *arena);

/* From the examples whose sample is `used`. Each tree takes that share of a Newton step. */
void booster_grow(struct booster *b, struct tree *trees, int count, float rate,
		  const struct examples *e, const bool *used, struct rng *rng);

#endif
