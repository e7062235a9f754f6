/* Boosted trees that ask the same questions of every voxel ("oblivious" ones), and so vectorise. */
#ifndef TOMOGATE_PIPELINE_CLASSIFY_TAUGHT_FOREST_H
#define TOMOGATE_PIPELINE_CLASSIFY_TAUGHT_FOREST_H

#include <stdint.h>

enum { FEATURES = 23, BATCH = 256, LEVELS = 6, LEAVES = 1 << LEVELS };

/* A leaf holds log-odds in these units, and at most so many that a forest's sum fits 16 bits. */
enum { LEAF_UNITS = 256, MAX_LEAF = 384 };

/* Some voxels, feature by feature. */
struct batch {
	uint8_t value[FEATURES][BATCH];
};

/* Bit n of a voxel's leaf is whether its feature[n] is over limit[n]. */
struct tree {
	uint8_t feature[LEVELS], limit[LEVELS];
	int16_t leaf[LEAVES];
};

/* Add these trees' log-odds to those of the batch's voxels. */
void forest_add(const struct tree *trees, int count, const struct batch *batch, float *log_odds);

static inline void batch_copy(struct batch *to, int slot, const struct batch *from, int index)
{
	for (int k = 0; k < FEATURES; k++)
		to->value[k][slot] = from->value[k][index];
}

#endif
