#include "pipeline/correct/bad_cells.h"

#include <stdbool.h>
#include <stddef.h>

#include "pipeline/base/numeric.h"

enum { MAX_STARVED_RUN = 2, MAX_DROPPED_RUN = 8 };

/* A zinger dips further where the row is rough: a real gap has sloping sides. */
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

/* How many marks follow `at`, in steps of `stride`; at most `room`. */
static int marks_from(const float *at, ptrdiff_t stride, int room)
{
	int count = 0;

	while (count < room && at[(count + 1) * stride] >= CELL_STARVED)
		count++;
	return count;
}

static void fill_column(float *view, uint16_t *replaced, int rows, int cells, int row, int cell,
			int width)
{
	float *at = view + (size_t)row * cells + cell;
	int below = marks_from(at, cells, MIN(rows - 1 - row, width)), height = below + 1;
	bool has_above = row > 0 && at[-cells] < CELL_STARVED, has_below = row + height < rows;
	/* A starved patch that is more than a few rows high is an opaque object. */
	bool fault = *at != CELL_STARVED || height <= MAX_STARVED_RUN;

	if (height >= width || !fault || (row > 0 && !has_above) || !(has_above || has_below))
		return;
	float top = has_above ? at[-cells] : at[height * cells],
	      bottom = has_below ? at[height * cells] : top;

	for (int k = 0; k < height; k++) {
		at[k * cells] = top + (bottom - top) * (float)(k + 1) / (float)(height + 1);
		replaced[(size_t)(row + k) * cells + cell]++;
	}
}

void bad_cells_fill_rows(float *view, uint16_t *replaced, int rows, int cells)
{
	for (int row = 0; row < rows; row++) {
		const float *line = view + (size_t)row * cells;

		for (int lo = 0; lo < cells; lo++) {
			int width = line[lo] >= CELL_STARVED
					    ? 1 + marks_from(line + lo, 1, cells - 1 - lo)
					    : 0;

			for (int cell = lo; cell < lo + width; cell++)
				fill_column(view, replaced, rows, cells, row, cell, width);
			lo += width;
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
