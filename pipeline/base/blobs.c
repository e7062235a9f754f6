#include "pipeline/base/blobs.h"

#include <string.h>

#include "pipeline/base/numeric.h"

/* Claim every run of one row that touches columns lo..hi. A run's members are listed together. */
VECTORISED static int claim_runs(struct blobs *b, int count, int row_start, int lo, int hi)
{
	uint8_t *restrict row = b->mask + row_start;
	int *restrict members = b->members;
	const uint8_t bit = b->bit, kept = b->kept;

	for (int first = lo, end; (first = (int)mask_find(row, first, hi + 1, bit, true)) <= hi;
	     first = end) {
		end = (int)mask_find(row, first, b->size.nx, bit, false);
		while (first > 0 && row[first - 1] & bit)
			first--;
		for (int i = first; i < end; i++)
			row[i] &= kept;
		if (b->in_runs)
			members[count++] = row_start + first,
			members[count++] = row_start + end - 1;
		else
			for (int i = first; i < end; i++)
				members[count++] = row_start + i;
	}
	return count;
}

int blobs_take(struct blobs *b, int seed)
{
	const int nx = b->size.nx, ny = b->size.ny, slice = nx * ny, reach = b->diagonal;
	int count = claim_runs(b, 0, seed - seed % nx, seed % nx, seed % nx);

	for (int done = 0; done < count;) {
		int first = b->members[done], lo = first % nx, hi = lo, row = first - lo;
		int j = row / nx % ny, k = row / slice;

		if (b->in_runs)
			hi = b->members[++done] - row;
		for (done++;
		     !b->in_runs && done < count && hi + 1 < nx && b->members[done] == row + hi + 1;
		     done++)
			hi++;
		if (j > 0)
			count = claim_runs(b, count, row - nx, MAX(lo - reach, 0),
					   MIN(hi + reach, nx - 1));
		if (j < ny - 1)
			count = claim_runs(b, count, row + nx, MAX(lo - reach, 0),
					   MIN(hi + reach, nx - 1));
		if (k > 0)
			count = claim_runs(b, count, row - slice, lo, hi);
		if (k < b->size.nz - 1)
			count = claim_runs(b, count, row + slice, lo, hi);
	}
	return count;
}

int blobs_next(struct blobs *b)
{
	size_t end = extent_count(b->size);

	b->cursor = mask_find(b->mask, b->cursor, end, b->bit, true);
	return b->cursor < end ? blobs_take(b, (int)b->cursor) : 0;
}

void blobs_take_outside(struct blobs *b, bool open_ends)
{
	struct extent size = b->size;

	for (int row = 0; row < size.ny * size.nz; row++) {
		int j = row % size.ny, k = row / size.ny;
		bool on_side =
			j == 0 || j == size.ny - 1 || (open_ends && (k == 0 || k == size.nz - 1));

		for (int i = 0; i < size.nx; i += on_side ? 1 : MAX(size.nx - 1, 1))
			if (b->mask[row * size.nx + i] & b->bit)
				blobs_take(b, row * size.nx + i);
	}
}

/* Members mostly follow each other along a row, which spares the divisions. */
void blobs_middle(double *place, struct extent size, const int *members, int count)
{
	int64_t sum[3] = { 0 };

	for (int m = 0, i = 0, j = 0, k = 0; m < count; m++) {
		if (!m || members[m] != members[m - 1] + 1 || ++i == size.nx)
			i = members[m] % size.nx, j = members[m] / size.nx % size.ny,
			k = members[m] / size.nx / size.ny;
		sum[0] += i, sum[1] += j, sum[2] += k;
	}
	for (int axis = 0; axis < 3; axis++)
		place[axis] = (double)sum[axis] / count;
}
