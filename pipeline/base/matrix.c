#include "pipeline/base/matrix.h"

#include "pipeline/base/numeric.h"

/* A tile of the product stays in registers, and so many rows of A in the first cache. */
enum { TILE_ROWS = 6, WIDTH = 8, CACHED_ROWS = 28 };

typedef double block __attribute__((vector_size(WIDTH * sizeof(double)), aligned(sizeof(double))));

static inline __attribute__((always_inline)) double dot(const double *a, const double *b, int count)
{
	block sums = { 0 };
	double sum = 0;
	int i = 0;

	for (; i + WIDTH <= count; i += WIDTH)
		sums += *(const block *)(a + i) * *(const block *)(b + i);
	for (; i < count; i++)
		sum += a[i] * b[i];
	return sum + (((sums[0] + sums[4]) + (sums[1] + sums[5])) +
		      ((sums[2] + sums[6]) + (sums[3] + sums[7])));
}

VECTORISED double matrix_dot(const double *a, const double *b, int count)
{
	return dot(a, b, count);
}

VECTORISED void matrix_add_row(double *restrict y, double times, const double *restrict x,
			       int count)
{
	for (int i = 0; i < count; i++)
		y[i] += times * x[i];
}

static inline __attribute__((always_inline)) void
add_tile(double *restrict g, double sign, const double *left, const double *right, int rows, int n)
{
	double sums[TILE_ROWS][WIDTH] = { { 0 } };

	for (int r = 0; r < rows; r++, left += n, right += n)
#pragma GCC unroll 6
		for (int i = 0; i < TILE_ROWS; i++)
#pragma GCC unroll 8
			for (int j = 0; j < WIDTH; j++)
				sums[i][j] += left[i] * right[j];
	for (int i = 0; i < TILE_ROWS; i++)
		for (int j = 0; j < WIDTH; j++)
			g[i * n + j] += sign * sums[i][j];
}

VECTORISED void matrix_add_gram(double *restrict g, double sign, const double *restrict a, int rows,
				int n)
{
	for (; rows > 0; rows -= CACHED_ROWS, a += CACHED_ROWS * n)
		for (int i = 0; i < n; i += TILE_ROWS)
			for (int j = 0; j < i + TILE_ROWS; j += WIDTH)
				add_tile(g + i * n + j, sign, a + i, a + j, MIN(rows, CACHED_ROWS),
					 n);
}

VECTORISED bool matrix_solve(double *g, int size, int n)
{
	double *x = g + size * n;

	/* A column at a time, so that its rows do not wait for each other. */
	for (int j = 0; j < size; j++) {
		double *pivot = g + j * n, square = pivot[j] - dot(pivot, pivot, j);

		if (!(square > 0))
			return false;
		pivot[j] = sqrt(square);

		double scale = 1 / pivot[j];

		for (double *row = pivot + n; row <= x; row += n)
			row[j] = (row[j] - dot(row, pivot, j)) * scale;
	}
	for (int i = size - 1; i >= 0; i--) {
		x[i] /= g[i * n + i];
		matrix_add_row(x, -x[i], g + i * n, i);
	}
	return true;
}

bool band_factor(struct band *b)
{
	for (int i = 0; i < b->size; i++) {
		int first = MAX(i - b->width + 1, 0);

		for (int j = first; j <= i; j++) {
			double left = *band_at(b, i, j) -
				      dot(band_at(b, i, first), band_at(b, j, first), j - first);

			if (j == i && !(left > 0))
				return false;
			*band_at(b, i, j) = j < i ? left / *band_at(b, j, j) : sqrt(left);
		}
	}
	return true;
}

void band_forward(const struct band *l, double *x, int n)
{
	for (int i = 0; i < l->size; i++) {
		double scale = 1 / *band_at(l, i, i);

		for (int j = MAX(i - l->width + 1, 0); j < i; j++)
			matrix_add_row(x + i * n, -*band_at(l, i, j), x + j * n, n);
		for (int k = 0; k < n; k++)
			x[i * n + k] *= scale;
	}
}

void band_backward(const struct band *l, double *x)
{
	for (int i = l->size - 1; i >= 0; i--) {
		x[i] /= *band_at(l, i, i);
		for (int j = MAX(i - l->width + 1, 0); j < i; j++)
			x[j] -= *band_at(l, i, j) * x[i];
	}
}
