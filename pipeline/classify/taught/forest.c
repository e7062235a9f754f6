#include "pipeline/classify/taught/forest.h"

#include <string.h>

#include "pipeline/base/numeric.h"

enum { WIDTH = LEAVES / 2 };
typedef uint16_t words __attribute__((vector_size(2 * WIDTH)));

/* With AVX-512 this is one instruction. */
static inline __attribute__((always_inline)) void add_leaves(uint16_t *sum, const int16_t *leaves,
							     const uint16_t *index)
{
#ifdef __clang__
	for (int i = 0; i < WIDTH; i++)
		sum[i] += leaves[index[i]];
#else
	words low, high, which, total;

	memcpy(&low, leaves, sizeof(low)), memcpy(&high, leaves + WIDTH, sizeof(high));
	memcpy(&which, index, sizeof(which)), memcpy(&total, sum, sizeof(total));
	total += __builtin_shuffle(low, high, which);
	memcpy(sum, &total, sizeof(total));
#endif
}

VECTORISED void forest_add(const struct tree *restrict trees, int count,
			   const struct batch *restrict batch, float *restrict log_odds)
{
	uint16_t sum[BATCH] = { 0 }, index[BATCH];

	for (const struct tree *t = trees; t < trees + count; t++) {
		for (int i = 0; i < BATCH; i++) {
			uint8_t leaf = 0;

#pragma GCC unroll 8
			for (int level = 0; level < LEVELS; level++)
				leaf |= batch->value[t->feature[level]][i] > t->limit[level]
						? (uint8_t)(1 << level)
						: 0;
			index[i] = leaf;
		}
		for (int i = 0; i < BATCH; i += WIDTH)
			add_leaves(sum + i, t->leaf, index + i);
	}
	for (int i = 0; i < BATCH; i++)
		log_odds[i] += (float)(int16_t)sum[i] / LEAF_UNITS;
}
