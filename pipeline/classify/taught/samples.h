/* The images that a product is learnt from, and what is found of them. */
#ifndef TOMOGATE_PIPELINE_CLASSIFY_TAUGHT_SAMPLES_H
#define TOMOGATE_PIPELINE_CLASSIFY_TAUGHT_SAMPLES_H

#include "pipeline/classify/taught/model.h"

enum { MIN_SOUND_SAMPLES = 8, MAX_SAMPLES = 600, MAX_PROBES = 600 };

struct sample {
	struct image image;
	bool sound;
	/* Filled in, by forests that had not seen it: */
	float sign[SIGNS];
	bool unlike, odd; /* it is called sound, and is unlike the rest; it was left out for that */
};

/* A defect that was planted in a sample, and judged by forests that had seen neither. */
struct probe {
	float diameter_mm, change, log_odds;
};

struct training_set {
	struct sample *samples;
	int count;
	struct grid grid; /* the recipe's */
	double blur;	  /* the detector's cell at the axis, in voxels; at least 1 */
	double false_reject;
	uint64_t seed;
	void (*progress)(const char *what, int step, int steps);
	/* Filled in: */
	int probes[FLAWS];
	struct probe probe[FLAWS][MAX_PROBES];
};

#endif
