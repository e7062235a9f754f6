/* Learning a product from images of it. */
#ifndef TOMOGATE_PIPELINE_TEACH_TRAINING_SET_H
#define TOMOGATE_PIPELINE_TEACH_TRAINING_SET_H

#include "pipeline/teach/product.h"

enum { MIN_SOUND_SAMPLES = 8 };

struct sample {
	struct image image;
	bool sound;
	/* Filled in. A sound one's signs are from a mixture that had not seen it. */
	float sign[SIGNS], score;
	bool odd; /* it is called sound, and is unlike the rest; it was left out */
};

struct training_set {
	struct sample *samples;
	int count;
	struct grid grid; /* the recipe's */
	double false_reject;
	uint64_t seed;
	void (*progress)(int step, int steps);
	/* Filled in: the share of sound objects that the limit is expected to reject. */
	double expected_false_reject;
};

int training_set_learn(struct product *p, struct training_set *set, struct error *err);

#endif
