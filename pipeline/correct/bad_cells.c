#include "pipeline/correct/bad_cells.h"

#include <stdbool.h>

#include "pipeline/base/numeric.h"

enum { MAX_STARVED_RUN = 2, MAX_DROPPED_RUN = 8 };

/* A zinger dips this far, and further where the row is rough: a real gap has sloping sides. */
#define ZINGER_DIP 0.08f
#define ZINGER_ROUGHNESS 2.0f

void bad_cells_bridge(float *row, int cells, int lo, int hi)
{
	float right = hi < cells ? row[hi]
		      : lo > 0	 ? row[lo - 1]
				 : 0,
	      left = lo > 0 ? row[lo - 1] : right;

	for (int i = lo; i < hi; i++)
		row[i] = left + (right - left) * (float)(i - lo + 1) / (float)(hi - lo + 1);
}

void bad_cells_fill(float *row, uint16_t *replaced, int cells, float opaque)
{
	for (int lo = 0; lo < cells; lo++) {
		int hi = lo, starved = 0, dropped = 0;

		for (; hi < cells && row[hi] >= CELL_STARVED; hi++) {
			starved += row[hi] == CELL_STARVED;
			dropped += row[hi] == CELL_DROPPED;
		}

		bool real = starved > MAX_STARVED_RUN || dropped > MAX_DROPPED_RUN;

		if (hi > lo && !real)
			bad_cells_bridge(row, cells, lo, hi);
		for (; lo < hi; lo++) {
			if (real)
				row[lo] = opaque;
			else
				replaced[lo]++;
		}
	}
}

static inline int is_zinger(const float *at)
{
	float rough = fabsf(at[-1] - at[-2]) + fabsf(at[1] - at[2]);

	return MIN(at[-1], at[1]) - at[0] > ZINGER_DIP + ZINGER_ROUGHNESS * rough;
}

VECTORISED void bad_cells_remove_zingers(float *row, uint16_t *replaced, int cells)
{
	int found = 0;

	for (int i = 2; i < cells - 2; i++)
		found += is_zinger(row + i);
	for (int i = 2; found && i < cells - 2; i++) {
		if (is_zinger(row + i)) {
			bad_cells_bridge(row, cells, i, i + 1);
			replaced[i]++;
		}
	}
}
