/* The polynomials are Dunkl and Xu's for the disc: Legendre's of order k across each chord, times
 * Gegenbauer's of order n - k and parameter k + 1 along the diameter. */
#include "pipeline/pose/moments.h"

#include <pthread.h>
#include <string.h>

#include "pipeline/base/numeric.h"

/* A shadow's edge fades over this many cells, for the detector's blur. */
enum { MARGIN_CELLS = 2, AIR_CELLS = 4, WIDTH = 8 };

static double norm[MAX_ORDER + 1][MAX_ORDER + 1]; /* by k, and n - k */

/* Over the disc, the square of each has the mean (n + k + 1)! / ((n - k)! (2k + 1)!) times
 * (k + 1) / ((n + 1) (2k + 1)) times the mean of (1 - y^2)^k. */
static void find_norms(void)
{
	double chords = 1;

	for (int k = 0; k <= MAX_ORDER; chords *= (2.0 * k + 3) / (2 * k + 4), k++) {
		double binomial = 1;

		for (int m = 0; k + m <= MAX_ORDER; m++, binomial *= (2.0 * k + 1 + m) / m)
			norm[k][m] =
				1 / sqrt(binomial * (k + 1) / ((k + m + 1) * (2 * k + 1)) * chords);
	}
}

static void know_norms(void)
{
	static pthread_once_t once = PTHREAD_ONCE_INIT;

	pthread_once(&once, find_norms);
}

static inline int index_of(int k, int m)
{
	return MOMENTS_UP_TO(k + m - 1) + k;
}

/* Each gives the next of its series, from the one of order k or m and the one before that. */
#define LEGENDRE(k, x, room, now, before)                                                          \
	((2 * (k) + 1.0) / ((k) + 1) * (x) * (now) - (double)(k) / ((k) + 1) * (room) * (before))
#define GEGENBAUER(k, m, y, now, before)                                                           \
	(2.0 * ((m) + (k) + 1) / ((m) + 1) * (y) * (now) -                                         \
	 ((m) + 2 * (k) + 1.0) / ((m) + 1) * (before))

VECTORISED static void polynomials(double *restrict out, int stride, const double *x,
				   const double *y, const double *weight, int count, int order)
{
	for (int first = 0; first < count; first += WIDTH, x += WIDTH, y += WIDTH, out += WIDTH) {
		double across[WIDTH], across_before[WIDTH] = { 0 };

		memcpy(across, weight + first, sizeof(across));
#pragma GCC unroll 7
		for (int k = 0; k <= MAX_ORDER; k++) {
			double now[WIDTH], before[WIDTH] = { 0 };

			memcpy(now, across, sizeof(now));
#pragma GCC unroll 7
			for (int m = 0; m <= MAX_ORDER - k; m++) {
				if (k + m > order)
					break;
#pragma GCC unroll 1
				for (int i = 0; i < WIDTH; i++) {
					double next = GEGENBAUER(k, m, y[i], now[i], before[i]);

					out[index_of(k, m) * stride + i] = norm[k][m] * now[i];
					before[i] = now[i], now[i] = next;
				}
			}
#pragma GCC unroll 1
			for (int i = 0; i < WIDTH; i++) {
				double next = LEGENDRE(k, x[i], 1 - y[i] * y[i], across[i],
						       across_before[i]);

				across_before[i] = across[i], across[i] = next;
			}
		}
	}
}

void moments_of_points(double *restrict out, int stride, const double *x, const double *y,
		       const double *weight, int count, int order)
{
	know_norms();
	polynomials(out, stride, x, y, weight, count, order);
}

struct camera camera_of(const struct vectors *v, const struct geometry *geo)
{
	struct vec3 first = vectors_ray(v, geo, 0, 0), across = vec3_unit(v->cell),
		    normal = vec3_unit(vec3_cross(v->cell, v->row));

	normal = vec3_scaled(normal, copysign(1, vec3_dot(normal, first)));

	struct rotation axes = { across, vec3_cross(normal, across), normal };
	double depth = vec3_dot(first, normal);

	return (struct camera){
		axes,
		rotation_apply(axes, vec3_scaled(v->source, -1)),
		{ vec3_dot(first, axes.x) / depth, vec3_dot(first, axes.y) / depth },
		{ vec3_dot(v->cell, axes.x) / depth, vec3_dot(v->row, axes.y) / depth }
	};
}

struct shadow_sums {
	float mass, x, peak;
};

VECTORISED static struct window outline_row(struct shadow_sums *sums, float *restrict column,
					    const float *row, int cells, struct window within,
					    float level)
{
	int lo = within.hi, hi = -1;

	for (int i = within.lo; i < within.hi; i++)
		column[i] = row[i - cells] + row[i] + row[i + cells];
	for (int i = within.lo + 1; i < within.hi - 1; i++) {
		int dark = -(column[i - 1] + column[i] + column[i + 1] > 9 * level);

		lo = MIN(lo, i | (~dark & INT32_MAX));
		hi = MAX(hi, i | ~dark);
	}
	*sums = (struct shadow_sums){ 0 };
	for (int i = lo; i <= hi; i++) {
		sums->mass += row[i], sums->x += row[i] * (float)i;
		sums->peak = MAX(sums->peak, column[i] / 3);
	}
	return (struct window){ lo, hi + 1 };
}

static void find_reach(struct view_moments *m, int rows)
{
	const struct camera *c = &m->camera;
	double squares = 0;

	for (int row = 0; row < rows; row++) {
		struct window w = m->rows[row];
		double b = c->first.y + row * c->step.y - m->middle.y,
		       a = fmax(fabs(c->first.x + w.lo * c->step.x - m->middle.x),
				fabs(c->first.x + (w.hi - 1) * c->step.x - m->middle.x));

		squares = w.hi > w.lo ? fmax(squares, a * a + b * b) : squares;
	}
	m->reach = sqrt(squares);
}

void moments_outline(struct view_moments *m, const struct scan *s, const struct geometry *geo,
		     int view, float level, float *scratch)
{
	struct window within = s->window[view];
	double mass = 0, cell = 0, row_sum = 0;

	m->camera = camera_of(s->vectors + view, geo);
	m->whole = s->state[view] == VIEW_GOOD;
	m->peak = 0;
	m->rows[0] = m->rows[s->rows - 1] = (struct window){ s->cells, 0 };
	for (int row = 1; m->whole && row < s->rows - 1; row++) {
		struct shadow_sums sums;
		struct window w = m->rows[row] =
			outline_row(&sums, scratch, scan_view(s, view) + (size_t)row * s->cells,
				    s->cells, within, level);

		mass += sums.mass, cell += sums.x, row_sum += (double)sums.mass * row;
		m->peak = fmax(m->peak, sums.peak);
		m->whole = w.hi <= w.lo || (row > 1 && row < s->rows - 2 && w.lo > within.lo + 1 &&
					    w.hi < within.hi - 1);
	}
	m->whole &= mass > 0;
	if (!m->whole)
		return;
	m->middle = (struct point){ m->camera.first.x + cell / mass * m->camera.step.x,
				    m->camera.first.y + row_sum / mass * m->camera.step.y };
	find_reach(m, s->rows);
}

struct chord {
	float x, x_step, room; /* on the unit disc; the last is 1 - y^2 */
	float air;
	float a, a_step, rest; /* as slopes; the last is 1 + b^2 */
};

enum { VECTOR_WIDTH = 16 };

/* One row's sums against Legendre's polynomials, of its readings g and of (g + e)^2 - e^2. */
VECTORISED static void sum_chord(float sums[restrict][2][VECTOR_WIDTH], const float *row,
				 const float *carrier, int count, struct chord c)
{
	for (int first = 0; first < count; first += VECTOR_WIDTH) {
		float g[VECTOR_WIDTH] = { 0 }, e[VECTOR_WIDTH] = { 0 }, x[VECTOR_WIDTH],
		      now[VECTOR_WIDTH], before[VECTOR_WIDTH] = { 0 };

		memcpy(g, row + first, MIN(count - first, VECTOR_WIDTH) * sizeof(float));
		if (carrier)
			memcpy(e, carrier + first,
			       MIN(count - first, VECTOR_WIDTH) * sizeof(float));
#pragma GCC unroll 1
		for (int i = 0; i < VECTOR_WIDTH; i++) {
			float a = c.a + (float)(first + i) * c.a_step;

			g[i] -= first + i < count ? c.air : 0;
			x[i] = c.x + (float)(first + i) * c.x_step;
			now[i] = g[i] / sqrtf(c.rest + a * a);
			g[i] += 2 * e[i];
		}
#pragma GCC unroll 7
		for (int k = 0; k <= MAX_ORDER; k++) {
#pragma GCC unroll 1
			for (int i = 0; i < VECTOR_WIDTH; i++) {
				float next = (float)LEGENDRE(k, 1, 0, 1, 0) * x[i] * now[i] +
					     (float)LEGENDRE(k, 0, 1, 0, 1) * c.room * before[i];

				sums[k][0][i] += now[i], sums[k][1][i] += now[i] * g[i];
				before[i] = now[i], now[i] = next;
			}
		}
	}
}

static void add_chord(struct view_moments *m, float sums[][2][VECTOR_WIDTH], double y)
{
	double area = fabs(m->camera.step.x * m->camera.step.y);

	for (int k = 0; k <= MAX_ORDER; k++) {
		double readings = 0, squares = 0, now = area, before = 0;

		for (int i = 0; i < VECTOR_WIDTH; i++)
			readings += sums[k][0][i], squares += sums[k][1][i];
		for (int n = 0; k + n <= MAX_ORDER; n++) {
			double next = GEGENBAUER(k, n, y, now, before);

			m->of_readings[index_of(k, n)] += norm[k][n] * now * readings;
			m->of_squares[index_of(k, n)] += norm[k][n] * now * squares;
			before = now, now = next;
		}
	}
}

/* The shadow's cells in a row, and those within the margin of it. */
static struct window widened(const struct view_moments *m, const struct scan *s, int view, int row)
{
	struct window w = { s->cells, 0 };

	for (int j = MAX(row - MARGIN_CELLS, 0); j <= MIN(row + MARGIN_CELLS, s->rows - 1); j++)
		if (m->rows[j].hi > m->rows[j].lo)
			w = (struct window){ MIN(w.lo, m->rows[j].lo - MARGIN_CELLS),
					     MAX(w.hi, m->rows[j].hi + MARGIN_CELLS) };
	return (struct window){ MAX(w.lo, s->window[view].lo), MIN(w.hi, s->window[view].hi) };
}

/* A frame that is full of fruit and rollers has its air misjudged, so that is read again beside the
 * shadow. A stalk is in few rows. */
static float air_beside(const struct view_moments *m, const struct scan *s, int view,
			float *scratch)
{
	int count = 0;

	for (int row = 0; row < s->rows; row++) {
		struct window w = widened(m, s, view, row);
		const float *cells = scan_view(s, view) + (size_t)row * s->cells;
		float sum = 0;

		if (w.hi <= w.lo || w.lo - AIR_CELLS < s->window[view].lo ||
		    w.hi + AIR_CELLS > s->window[view].hi)
			continue;
		for (int i = 0; i < AIR_CELLS; i++)
			sum += cells[w.lo - 1 - i] + cells[w.hi + i];
		scratch[count++] = sum / (2 * AIR_CELLS);
	}
	return count ? quantile(scratch, count, 0.5) : 0;
}

void moments_measure(struct view_moments *m, const struct scan *s, int view, const float *carrier,
		     double radius, float *scratch)
{
	const struct camera *c = &m->camera;

	float air = air_beside(m, s, view, scratch);

	know_norms();
	m->radius = radius += MARGIN_CELLS * fabs(c->step.x);
	m->scale = radius * sqrt(M_PI * fabs(c->step.x * c->step.y));
	memset(m->of_readings, 0, sizeof(m->of_readings));
	memset(m->of_squares, 0, sizeof(m->of_squares));
	for (int row = 0; row < s->rows; row++) {
		struct window w = widened(m, s, view, row);
		double b = c->first.y + row * c->step.y, y = (b - m->middle.y) / radius,
		       a = c->first.x + w.lo * c->step.x;

		if (w.hi <= w.lo)
			continue;

		float sums[MAX_ORDER + 1][2][VECTOR_WIDTH] = { { { 0 } } };

		sum_chord(sums, scan_view(s, view) + (size_t)row * s->cells + w.lo,
			  carrier ? carrier + (size_t)row * s->cells + w.lo : NULL, w.hi - w.lo,
			  (struct chord){ (float)((a - m->middle.x) / radius),
					  (float)(c->step.x / radius), (float)(1 - y * y), air,
					  (float)a, (float)c->step.x, (float)(1 + b * b) });
		add_chord(m, sums, y);
	}
}
