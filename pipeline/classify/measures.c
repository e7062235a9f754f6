#include "pipeline/classify/measures.h"

#include <string.h>

#include "pipeline/base/blobs.h"
#include "pipeline/base/numeric.h"

enum { POWER_ROUNDS = 40, VECTOR_WIDTH = 16 };

struct row {
	int lo, hi, count; /* hi < lo if it is empty */
};

static struct row row_of(const uint8_t *mask, int nx)
{
	static const uint8_t none[VECTOR_WIDTH];
	struct row r = { (int)mask_find(mask, 0, nx, UINT8_MAX, true), nx - 1, 0 };

	while (r.hi - VECTOR_WIDTH >= r.lo &&
	       !memcmp(mask + r.hi - (VECTOR_WIDTH - 1), none, VECTOR_WIDTH))
		r.hi -= VECTOR_WIDTH;
	while (r.hi >= r.lo && !mask[r.hi])
		r.hi--;
	return r;
}

VECTORISED static float sum_masked(const float *values, const uint8_t *mask, struct row *r)
{
	float sums[VECTOR_WIDTH] = { 0 }, sum = 0;
	int count = 0, i = r->lo;

	for (int k = r->lo; k <= r->hi; k++)
		count += mask[k] != 0;
	for (; i + VECTOR_WIDTH <= r->hi; i += VECTOR_WIDTH)
		for (int k = 0; k < VECTOR_WIDTH; k++)
			sums[k] += values[i + k] * (float)(mask[i + k] != 0);
	for (; i <= r->hi; i++)
		sum += mask[i] ? values[i] : 0;
	for (int k = 0; k < VECTOR_WIDTH; k++)
		sum += sums[k];
	r->count = count;
	return sum;
}

/* The direction in which the matrix stretches most, which is then taken out of it. */
static void take_axis(double spread[3][3], double *axis)
{
	double length = 0;

	memcpy(axis, (double[]){ 0.8, 0.5, 0.3 }, 3 * sizeof(double));
	for (int round = 0; round < POWER_ROUNDS; round++) {
		double next[3] = { 0 };

		for (int i = 0; i < 9; i++)
			next[i / 3] += spread[i / 3][i % 3] * axis[i % 3];
		length = sqrt(next[0] * next[0] + next[1] * next[1] + next[2] * next[2]);
		for (int i = 0; length > 0 && i < 3; i++)
			axis[i] = next[i] / length;
	}
	for (int i = 0; i < 9; i++)
		spread[i / 3][i % 3] -= length * axis[i / 3] * axis[i % 3];
}

static void measure_extents(double *extent, double axis[2][3], struct extent size,
			    const uint8_t *mask)
{
	double lo[2] = { INFINITY, INFINITY }, hi[2] = { -INFINITY, -INFINITY };

	for (int row = 0; row < size.ny * size.nz; row++) {
		struct row r = row_of(mask + (size_t)row * size.nx, size.nx);
		int j = row % size.ny, k = row / size.ny;

		for (int n = 0; r.hi >= r.lo && n < 4; n++) {
			double at = axis[n / 2][0] * (n % 2 ? r.hi : r.lo) + axis[n / 2][1] * j +
				    axis[n / 2][2] * k;

			lo[n / 2] = MIN(lo[n / 2], at), hi[n / 2] = MAX(hi[n / 2], at);
		}
	}
	/* The outermost voxels' middles lie a quarter of one inside a smooth outline. */
	for (int n = 0; n < 2; n++)
		extent[n] = hi[n] - lo[n] + 0.5;
}

void measures_take(struct result *result, const struct image *image, const uint8_t *mask)
{
	struct extent size = image->grid.size;
	double count = 0, sum = 0, first[3] = { 0 }, spread[3][3] = { { 0 } }, axis[2][3],
	       extent[2], pixel_mm = image->grid.pixel_mm;

	for (int row = 0; row < size.ny * size.nz; row++) {
		struct row r = row_of(mask + (size_t)row * size.nx, size.nx);
		int j = row % size.ny, k = row / size.ny;
		double at[] = { (r.lo + r.hi) / 2.0, j, k };

		if (r.hi < r.lo)
			continue;
		sum += sum_masked(image->pixels + (size_t)row * size.nx,
				  mask + (size_t)row * size.nx, &r);
		count += r.count;
		for (int i = 0; i < 3; i++)
			first[i] += r.count * at[i];
		for (int i = 0; i < 9; i++)
			spread[i / 3][i % 3] += r.count * at[i / 3] * at[i % 3];
		spread[0][0] += r.count * (r.hi - r.lo + 1.0) * (r.hi - r.lo + 1.0) / 12;
	}
	if (count == 0)
		return;
	for (int i = 0; i < 9; i++)
		spread[i / 3][i % 3] -= first[i / 3] * first[i % 3] / count;
	take_axis(spread, axis[0]);
	take_axis(spread, axis[1]);
	measure_extents(extent, axis, size, mask);
	result->measure[size.nz > 1 ? MEASURE_VOLUME_MM3 : MEASURE_AREA_MM2] =
		count * pow(pixel_mm, size.nz > 1 ? 3 : 2);
	result->measure[MEASURE_LENGTH_MM] = MAX(extent[0], extent[1]) * pixel_mm;
	result->measure[MEASURE_WIDTH_MM] = MIN(extent[0], extent[1]) * pixel_mm;
	result->measure[MEASURE_MEAN_PER_MM] = sum / count;
}
