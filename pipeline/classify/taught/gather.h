/* The voxels that a product is learnt from: of sound samples, of defects planted in those, and of
 * real defects. */
#ifndef TOMOGATE_PIPELINE_CLASSIFY_TAUGHT_GATHER_H
#define TOMOGATE_PIPELINE_CLASSIFY_TAUGHT_GATHER_H

#include "pipeline/classify/taught/boosting.h"
#include "pipeline/classify/taught/samples.h"
#include "pipeline/classify/taught/scorer.h"

/* Of each flaw: defects that are planted, the voxels taken of each, and sound voxels, at random for
 * the gate and then of those that pass it. */
enum { PLANTED = 900, PICKS = 14, RANDOM_VOXELS = 40000, HARD_VOXELS = 90000 };
enum { MAX_EXAMPLES = 2 * PLANTED * PICKS + 2 * HARD_VOXELS };
/* A gate lets this share of sound voxels through. */
#define GATE_SHARE 0.04

struct gatherer {
	struct training_set *set;
	int sound; /* samples */
	struct scorer scorer;
	struct rng rng;
	float *planted, *varied; /* images */
	struct examples examples[FLAWS];
};

/* Each of these takes one sample, by its index. */

/* Have the features take a variation of it, and return that; with no pixels if it shows nothing. */
struct image gather_vary(struct gatherer *g, int sample);
/* Plant defects in it, and add their voxels and some sound ones to the examples. */
void gather_planted(struct gatherer *g, int sample);
/* Add the sound voxels that pass the model's gates. */
void gather_hard(struct gatherer *g, const struct model *m, int sample);
/* Plant defects, and add what the model makes of them to the set's probes. */
void gather_probes(struct gatherer *g, const struct model *m, int sample);
/* Of a defective one: add the place that is most like a flaw, if that is unusual. */
void gather_real(struct gatherer *g, const struct model *m, int sample);

/* Drop the examples that the gates would not let through, and the random sound ones. */
void gather_thin(struct gatherer *g, const struct model *m);

#endif
