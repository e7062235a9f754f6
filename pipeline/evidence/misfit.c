/* If a view lies d off its place, what is left is d times its slope. The slopes of both are
 * compared, since scatter and a missing cone leave a smooth remainder. A void is a hollow in what
 * is left that curves both ways, which no misplaced edge does. */
#include "pipeline/evidence/misfit.h"

#include <string.h>

#include "pipeline/base/numeric.h"
#include "pipeline/image/imageops.h"
#include "pipeline/pose/sinogram.h"

/* Views are smoothed by a Gaussian of this many cells, which suits a void of two in radius. That
 * leaves these shares of white noise in a central difference, and in a second one. */
#define BLUR_CELLS 1.3f
#define SLOPE_NOISE 0.104f
#define BEND_NOISE 0.100f
/* The noise that is found in the shadow is held between white noise and this many times that: a
 * detector's own blur hides up to so much of it from one cell to the next. */
#define MAX_NOISE_RATIO 1.8f
/* A shift that is fitted to noise alone explains so many readings' worth of it, at three deviations
 * of a dozen views: 4 pi BLUR_CELLS^2 readings move together. */
#define SHIFT_READINGS 47.0
/* A reconstruction renders the bends of its views to about this share. */
#define BEND_SLACK 0.1f
/* And no bend to better than this share of where the shadow begins, as a scan without noise shows.
 */
#define SPOT_FLOOR 0.004f
/* An object that is alike all along one direction has this share of its other edges there. */
#define LEAST_EDGE_SHARE 0.05
enum { BORDER = 3, NOISE_SAMPLES = 256, LEAST_SAMPLES = 16 };

/* What is no misfit: a gain, beam hardening and a blur. Then what is left, and the edges. */
enum { GAIN, HARDENING, BLUR, EXCUSES, LEFT = EXCUSES, EDGE, TERMS };
enum { ACROSS, DOWN, WAYS };

struct misfit {
	float noise;
	float *term[TERMS], *inside, *growth, *bend;
	double product[WAYS][TERMS][TERMS], noise_squares[WAYS], compared;
	double shift_squares, shift_sum, shift_noise; /* weighted by the edges that run across */
};

struct misfit *misfit_create(size_t readings, struct arena *arena)
{
	struct misfit *m = arena_new(arena, struct misfit, 1);

	if (!m)
		return NULL;
	for (int t = 0; t < TERMS; t++)
		m->term[t] = arena_new(arena, float, readings + VECTOR_WIDTH);
	m->inside = arena_new(arena, float, readings);
	m->growth = arena_new(arena, float, readings + VECTOR_WIDTH);
	m->bend = arena_new(arena, float, readings);
	return arena->failed ? NULL : m;
}

void misfit_begin(struct misfit *m, float noise)
{
	m->noise = noise;
	memset(m->product, 0, sizeof(m->product));
	memset(m->noise_squares, 0, sizeof(m->noise_squares));
	m->shift_squares = m->shift_sum = m->shift_noise = m->compared = 0;
}

VECTORISED static double dot(const float *a, const float *b, int lo, int hi)
{
	float sums[VECTOR_WIDTH] = { 0 };
	double sum = 0;

	for (; lo + VECTOR_WIDTH <= hi; lo += VECTOR_WIDTH)
		for (int n = 0; n < VECTOR_WIDTH; n++)
			sums[n] += a[lo + n] * b[lo + n];
	for (; lo < hi; lo++)
		sum += a[lo] * b[lo];
	for (int n = 0; n < VECTOR_WIDTH; n++)
		sum += sums[n];
	return sum;
}

/* Readings that the smoothing has mixed with none that is unknown, or beyond the panel. */
VECTORISED static void mark_inside(float *restrict inside, float *restrict growth,
				   const struct comparison *c)
{
	const int across = BORDER, down = BORDER * c->cells;
	const float *known = c->known, *made = c->made;

	for (int row = BORDER; row < c->rows - BORDER; row++) {
		const int first = row * c->cells, end = first + c->cells;

		for (int i = first + BORDER; i < end - BORDER; i++)
			inside[i] = known[i - down - across] * known[i - down + across] *
				    known[i + down - across] * known[i + down + across];
		for (int n = 0; n < BORDER; n++)
			inside[first + n] = inside[end - 1 - n] = 0;
		for (int i = first; i < end; i++)
			growth[i] = inside[i] * noise_growth(made[i]);
	}
}

/* Of `values`, as it would be in the air; `white` is what the scan's own figure gives. */
static float noise_of(const struct misfit *m, const struct comparison *c, const float *values,
		      float white)
{
	const int lo = BORDER * c->cells, hi = (c->rows - BORDER) * c->cells,
		  stride = (int)sample_stride(hi - lo, 4 * NOISE_SAMPLES);
	float samples[NOISE_SAMPLES];
	int count = 0;

	for (int i = lo; i < hi && count < NOISE_SAMPLES; i += stride)
		if (m->inside[i] > 0 && c->made[i] > c->shadow)
			samples[count++] = values[i] / m->growth[i];
	float found = count < LEAST_SAMPLES ? INFINITY : robust_sigma(samples, count);

	return CLAMP(found, white * m->noise, MAX_NOISE_RATIO * white * m->noise);
}

VECTORISED static void take_slopes(struct misfit *m, const struct comparison *c, int step)
{
	const float *made = c->made, *left = c->left, *inside = m->inside;
	float *gain = m->term[GAIN], *hardening = m->term[HARDENING], *blur = m->term[BLUR],
	      *slope = m->term[LEFT], *edge = m->term[EDGE];
	const int lo = BORDER * c->cells, hi = (c->rows - BORDER) * c->cells;

	INDEPENDENT
	for (int i = lo; i < hi; i++) {
		float half = 0.5f * inside[i], rise = made[i + step] - made[i - step];

		gain[i] = half * rise;
		hardening[i] = half * rise * made[i];
		blur[i] = half * (made[i + 2 * step] - made[i - 2 * step] - 2 * rise);
		slope[i] = half * (left[i + step] - left[i - step]);
		edge[i] = half * 0.5f * (made[i - 2 * step] - 2 * made[i] + made[i + 2 * step]);
	}
}

static void add_edges(struct misfit *m, const struct comparison *c, int way)
{
	const int lo = BORDER * c->cells, hi = (c->rows - BORDER) * c->cells;

	take_slopes(m, c, way == DOWN ? c->cells : 1);
	double noise = noise_of(m, c, m->term[LEFT], SLOPE_NOISE),
	       edges = dot(m->term[EDGE], m->term[EDGE], lo, hi),
	       moved = dot(m->term[EDGE], m->term[LEFT], lo, hi);

	for (int a = 0; a <= LEFT; a++)
		for (int b = 0; b <= a; b++)
			m->product[way][a][b] += dot(m->term[a], m->term[b], lo, hi);
	m->product[way][EDGE][EDGE] += edges;
	m->compared += dot(m->inside, m->inside, lo, hi);
	m->noise_squares[way] += noise * noise * dot(m->growth, m->growth, lo, hi);
	if (way == ACROSS || !(edges > 0))
		return;
	m->shift_sum += moved;
	m->shift_squares += moved * moved / edges;
	m->shift_noise +=
		SHIFT_READINGS * pow(noise * noise_growth(c->shadow / SHADOW_SHARE / 2), 2);
}

/* The mean of an image's two principal curvatures at a reading, and half their difference. */
static inline void curvatures(const float *at, int down, float *mean, float *half)
{
	float xx = at[-1] - 2 * *at + at[1], yy = at[-down] - 2 * *at + at[down],
	      xy = 0.25f * (at[down + 1] + at[-down - 1] - at[down - 1] - at[1 - down]);

	*mean = 0.5f * (xx + yy);
	*half = sqrtf(0.25f * (xx - yy) * (xx - yy) + xy * xy);
}

VECTORISED static float find_spot(struct misfit *m, const struct comparison *c)
{
	const int down = c->cells, lo = BORDER * down, hi = (c->rows - BORDER) * down;
	const float *made = c->made, *left = c->left, *growth = m->growth, shadow = c->shadow;
	float *bend = m->bend, *second = m->term[GAIN], *score = m->term[LEFT];

	INDEPENDENT
	for (int i = lo - down; i < hi + down; i++) {
		float mean, half;

		curvatures(made + i, down, &mean, &half);
		bend[i] = fabsf(mean) + half;
		second[i] = left[i - 1] - 2 * left[i] + left[i + 1];
	}
	const float noise = noise_of(m, c, second, BEND_NOISE);

	INDEPENDENT
	for (int i = lo; i < hi; i++) {
		float mean, half, own = noise * growth[i],
				  give = BEND_SLACK * MAX(MAX(MAX(bend[i - 1], bend[i + 1]),
							      MAX(bend[i - down], bend[i + down])),
							  bend[i]) +
					 SPOT_FLOOR * shadow;

		curvatures(left + i, down, &mean, &half);
		score[i] = ((growth[i] > 0) & (made[i] > shadow))
				   ? (mean - half) / sqrtf(own * own + give * give)
				   : 0;
	}
	return imageops_peak(score + lo, hi - lo);
}

float misfit_add(struct misfit *m, struct comparison *c)
{
	if (MIN(c->cells, c->rows) <= 2 * BORDER)
		return 0;
	imageops_blur(c->made, c->made, m->bend, c->cells, c->rows, BLUR_CELLS);
	imageops_blur(c->left, c->left, m->bend, c->cells, c->rows, BLUR_CELLS);
	c->shadow = SHADOW_SHARE * imageops_peak(c->made, (size_t)c->cells * c->rows);
	mark_inside(m->inside, m->growth, c);
	add_edges(m, c, ACROSS);
	add_edges(m, c, DOWN);
	return find_spot(m, c);
}

static double edges_of(const struct misfit *m, int way)
{
	return m->product[way][EDGE][EDGE] + LEAST_EDGE_SHARE * m->product[1 - way][EDGE][EDGE];
}

/* The squares that are left once the excuses have been fitted. */
static double unexcused(const struct misfit *m, int way)
{
	const double(*product)[TERMS] = m->product[way];
	double normal[EXCUSES * EXCUSES], x[EXCUSES], squares = product[LEFT][LEFT];

	for (int a = 0; a < EXCUSES; a++) {
		for (int b = 0; b < EXCUSES; b++)
			normal[a * EXCUSES + b] = product[MAX(a, b)][MIN(a, b)];
		x[a] = product[LEFT][a];
	}
	if (solve_spd(normal, x, EXCUSES))
		return squares;
	for (int a = 0; a < EXCUSES; a++)
		squares -= x[a] * product[LEFT][a];
	return squares;
}

/* A NaN stays one. */
static double root_of_excess(double squares, double weight)
{
	return squares <= 0 ? 0 : sqrt(squares / weight);
}

double misfit_of_edges(const struct misfit *m, bool down_too)
{
	double cells[WAYS];

	for (int way = 0; way < WAYS; way++)
		cells[way] = root_of_excess(unexcused(m, way) - BLURRED_NOISE * BLURRED_NOISE *
									m->noise_squares[way],
					    edges_of(m, way));
	if (m->compared == 0)
		return NAN;
	return hypot(cells[ACROSS], down_too ? cells[DOWN] : 0);
}

double misfit_of_heights(const struct misfit *m)
{
	double edges = m->product[DOWN][EDGE][EDGE];

	return edges == 0 ? 0
			  : root_of_excess(m->shift_squares - m->shift_sum * m->shift_sum / edges -
						   m->shift_noise,
					   edges_of(m, DOWN));
}
