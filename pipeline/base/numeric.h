/* Small arithmetic that the whole project shares. */
#ifndef TOMOGATE_PIPELINE_BASE_NUMERIC_H
#define TOMOGATE_PIPELINE_BASE_NUMERIC_H

#include <math.h>
#include <stddef.h>

#define COUNT_OF(array) ((int)(sizeof(array) / sizeof((array)[0])))

/* Arguments are evaluated twice. Unlike fminf(), these vectorise. */
#undef MIN
#undef MAX
#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))
#define CLAMP(x, lo, hi) MIN(MAX(x, lo), hi)

/* Marks a plain loop that the compiler builds once per instruction set, to be chosen at load time.
 * The sanitizers' run-times are not ready that early. */
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && !defined(TOMOGATE_SANITIZED)
#if __GNUC__ >= 12
#define VECTORISED __attribute__((target_clones("arch=x86-64-v4", "arch=x86-64-v3", "default")))
#else
#define VECTORISED __attribute__((target_clones("avx512f", "avx2", "default")))
#endif
#else
#define VECTORISED
#endif

static inline double radians(double deg)
{
	return deg * (M_PI / 180);
}

static inline double degrees(double rad)
{
	return rad * (180 / M_PI);
}

static inline int div_up(int n, int d)
{
	return (n + d - 1) / d;
}

/* 0 below 0, 1 above 1, and smooth between. */
static inline float smoothstep(float x)
{
	x = MAX(x, 0.0f);
	x = MIN(x, 1.0f);
	return x * x * (3 - 2 * x);
}

/* Scaled so that white noise keeps its deviation. Anything smooth gives almost 0. */
static inline float fourth_difference(const float *at)
{
	return (at[-2] + at[2] - 4 * (at[-1] + at[1]) + 6 * at[0]) * 0.119523f; /* 1 / sqrt(70) */
}

/* A stride that takes at most about that many samples of an array, and from every column and row of
 * it, whatever its shape. */
size_t sample_stride(size_t count, size_t samples);

/* The value below which `share` of the n > 0 values lie. Reorders them. */
float quantile(float *values, int n, double share);

/* Standard deviation of zero-mean noise from the median magnitude. Overwrites the values. */
float robust_sigma(float *values, int n);

/* Where the parabola through three equally spaced samples peaks, from the middle one. */
double parabola_peak(double before, double at, double after);

/* Solve a x = b for a symmetric positive definite n x n matrix. `a` is destroyed and `b` becomes x.
 * Returns 0, or -EDOM if the matrix is singular. */
int solve_spd(double *a, double *b, int n);

/* A linear least-squares fit, gathered one observation at a time. Set `terms`, zero the rest. */
enum { FIT_MAX_TERMS = 9 };
struct fit {
	int terms;
	double normal[FIT_MAX_TERMS * FIT_MAX_TERMS], x[FIT_MAX_TERMS];
};
void fit_add(struct fit *f, const double *basis, double value);

/* Leaves the coefficients in `x`. Returns as solve_spd() does. */
int fit_solve(struct fit *f);

/* Before a loop in which no step reads what another writes. */
#ifdef __clang__
#define INDEPENDENT
#else
#define INDEPENDENT _Pragma("GCC ivdep")
#endif

#endif
