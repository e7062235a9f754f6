#include "pipeline/base/blobs.h"

#include <string.h>

#include "pipeline/base/numeric.h"

/* Claim every run of one row that touches columns lo..hi. A run's members are listed together. */
static int claim_runs(struct blobs *b, int count, int row_start, int lo, int hi)
{
	uint8_t *row = b->mask + row_start;

	for (int i = lo; i <= hi; i++) {
		if (!row[i])
			continue;
		while (i > 0 && row[i - 1])
			i--;
		for (; i < b->size.nx && row[i]; i++) {
			row[i] = 0;
			b->members[count++] = row_start + i;
		}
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

		for (done++; done < count && hi + 1 < nx && b->members[done] == row + hi + 1;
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
	const uint8_t *next = memchr(b->mask + b->cursor, 1, extent_count(b->size) - b->cursor);

	if (!next)
		return 0;
	b->cursor = next - b->mask;
	return blobs_take(b, (int)b->cursor);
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
