#include "pipeline/base/numeric.h"

#include <errno.h>

float quantile(float *values, int n, double share)
{
	int want = MIN((int)(share * n), n - 1), lo = 0, hi = n - 1;

	while (lo < hi) {
		/* A pivot from a fixed place is quadratic on some smooth images. */
		float pivot = values[lo + (int)((unsigned)(lo + 3 * hi) * 2654435761u %
						(unsigned)(hi - lo + 1))];
		int i = lo, j = hi;

		while (i <= j) {
			while (values[i] < pivot)
				i++;
			while (values[j] > pivot)
				j--;
			if (i <= j) {
				float held = values[i];

				values[i++] = values[j];
				values[j--] = held;
			}
		}
		if (j < want)
			lo = i;
		if (want < i)
			hi = j;
	}
	return values[want];
}

float robust_sigma(float *values, int n)
{
	if (n < 1)
		return 0;
	for (int i = 0; i < n; i++)
		values[i] = fabsf(values[i]);
	return 1.4826f * quantile(values, n, 0.5);
}

double parabola_peak(double before, double at, double after)
{
	double curve = before - 2 * at + after;
	double offset = curve != 0 ? 0.5 * (before - after) / curve : 0;

	return CLAMP(offset, -1.0, 1.0);
}

/* Cholesky: a = L L^T, then one substitution each way. */
int solve_spd(double *a, double *b, int n)
{
	for (int i = 0; i < n; i++) {
		for (int j = 0; j <= i; j++) {
			double sum = a[i * n + j];

			for (int k = 0; k < j; k++)
				sum -= a[i * n + k] * a[j * n + k];
			if (i == j && !(sum > 1e-13 * a[i * n + i]))
				return -EDOM;
			a[i * n + j] = i == j ? sqrt(sum) : sum / a[j * n + j];
		}
		for (int k = 0; k < i; k++)
			b[i] -= a[i * n + k] * b[k];
		b[i] /= a[i * n + i];
	}
	for (int i = n - 1; i >= 0; i--) {
		for (int k = i + 1; k < n; k++)
			b[i] -= a[k * n + i] * b[k];
		b[i] /= a[i * n + i];
	}
	return 0;
}

void fit_add(struct fit *f, const double *basis, double value)
{
	for (int i = 0; i < f->terms; i++) {
		for (int j = 0; j <= i; j++)
			f->normal[i * f->terms + j] += basis[i] * basis[j];
		f->x[i] += basis[i] * value;
	}
}

int fit_solve(struct fit *f)
{
	return solve_spd(f->normal, f->x, f->terms);
}

size_t sample_stride(size_t count, size_t samples)
{
	for (size_t stride = count / samples + 1;; stride++) {
		size_t a = MAX(count, 1), b = stride;

		while (b) {
			size_t rest = a % b;

			a = b, b = rest;
		}
		if (a == 1)
			return stride;
	}
}
