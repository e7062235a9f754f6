/* Normal equations of some hundred unknowns, with no allocation. Matrices are stored by rows, whose
 * length `n` is a multiple of MATRIX_BLOCK. Of a symmetric one only the lower half counts. */
#ifndef TOMOGATE_PIPELINE_BASE_MATRIX_H
#define TOMOGATE_PIPELINE_BASE_MATRIX_H

#include <stdbool.h>

enum { MATRIX_BLOCK = 24 };

double matrix_dot(const double *a, const double *b, int count);
/* y += times * x */
void matrix_add_row(double *restrict y, double times, const double *restrict x, int count);

/* g += sign * A^T A, for A of so many rows. */
void matrix_add_gram(double *restrict g, double sign, const double *restrict a, int rows, int n);

/* Cholesky's L L^T of the first `size` rows, in place. Row `size` holds the right side, and gets
 * the solution. False unless the matrix is positive definite. */
bool matrix_solve(double *g, int size, int n);

/* A symmetric matrix whose row i has its columns i - width + 1 to i. */
struct band {
	int size, width;
	double *at;
};

static inline double *band_at(const struct band *b, int row, int column)
{
	return b->at + (long)row * b->width + (column - row + b->width - 1);
}

/* Its L, in place. False unless it is positive definite. */
bool band_factor(struct band *b);
/* X = L^-1 X, for X with rows of length n. */
void band_forward(const struct band *l, double *x, int n);
/* x = L^-T x */
void band_backward(const struct band *l, double *x);

#endif
