#include "pipeline/pose/shape.h"

#include "pipeline/base/numeric.h"

/* The last order is measured only for the fan's effect on the one before it. */
enum { FIRST_ORDER = 2, LAST_ORDER = MOMENTS - 2 };
/* Keeps a fit over a short arc solvable. */
#define DAMPING 1e-7
/* The fan's higher terms are left out, which costs this much; scatter and lag, up to this. */
#define FAN_ERROR 3e-4
#define MAX_ERROR 2e-3
/* Sampling moves a sharp edge by 1 / sqrt(12) of a cell, and a shadow has several. */
#define SAMPLING_CELLS 0.1

void shape_measure(struct shape_moments *m, const struct centroid *t, const struct sinogram *g)
{
	m->views = 0;
	m->noise = 0;
	for (int k = 0, seen = 0; k < g->views && m->views < SHAPE_VIEWS; k++) {
		const struct sighting *s = &t->at[k];
		double *moment = m->moment[m->views];

		if (isnan(s->cell) || seen++ * (SHAPE_VIEWS - 1) < m->views * (t->seen - 1))
			continue;
		m->noise += centroid_moments(t, g, k, s->cell, s->distance_mm, moment) / t->mass;
		for (int n = MOMENTS - 1; n >= 0; n--)
			moment[n] /= moment[0];
		m->fan_rad[m->views] = geometry_fan_rad(&g->geo, s->cell);
		m->nearness[m->views] = t->radius_mm / s->distance_mm;
		m->view[m->views++] = k;
	}
	m->noise /= m->views;
	m->error = hypot(FAN_ERROR, t->unevenness / 4);
	m->tolerance = MAX_ERROR + t->unevenness + pow(m->nearness[m->views / 2], 2) / 4 +
		       2 * SAMPLING_CELLS * geometry_cell_mm(&g->geo) / t->radius_mm;
}

struct harmonics {
	double cosine[SHAPE_VIEWS][MOMENTS], sine[SHAPE_VIEWS][MOMENTS];
	double slope[SHAPE_VIEWS][MOMENTS + 1]; /* of each order's fit, by the bearing */
};

/* Returns the sum of squares that is left. A fan reads the two sides of a shadow from different
 * bearings, which mixes in the slopes of the neighbouring orders. */
static double fit_order(struct harmonics *h, const struct shape_moments *m, int n)
{
	struct fit fit = { .terms = n + 1 };
	double basis[SHAPE_VIEWS][MOMENTS], value[SHAPE_VIEWS], squares = 0;

	for (int k = 0; k < m->views; k++) {
		for (int i = 0; i <= n; i++)
			basis[k][i] = i % 2 ? h->sine[k][n - i + 1] : h->cosine[k][n - i];
		value[k] = m->moment[k][n] +
			   m->nearness[k] / 2 * (h->slope[k][n - 1] + h->slope[k][n + 1]);
		fit_add(&fit, basis[k], value[k]);
	}
	for (int i = 0; i <= n; i++)
		fit.normal[i * (n + 2)] += DAMPING * m->views;
	if (fit_solve(&fit))
		return INFINITY;
	for (int k = 0; k < m->views; k++) {
		h->slope[k][n] = 0;
		for (int i = 0; i <= n; i++) {
			int harmonic = n - i + i % 2;

			value[k] -= fit.x[i] * basis[k][i];
			h->slope[k][n] += fit.x[i] * harmonic *
					  (i % 2 ? h->cosine[k][harmonic] : -h->sine[k][harmonic]);
		}
		squares += value[k] * value[k];
	}
	return squares;
}

double shape_misfit(const struct shape_moments *m, const struct sinogram *g, double turn)
{
	struct harmonics h = { 0 };
	double squares = 0;
	int freedom = 0;

	for (int k = 0; k < m->views; k++) {
		double bearing = radians(sinogram_pose(g, m->view[k], turn).angle_deg) -
				 m->fan_rad[k],
		       c = cos(bearing), s = sin(bearing);

		h.cosine[k][0] = 1;
		for (int n = 1; n < MOMENTS; n++) {
			h.cosine[k][n] = h.cosine[k][n - 1] * c - h.sine[k][n - 1] * s;
			h.sine[k][n] = h.sine[k][n - 1] * c + h.cosine[k][n - 1] * s;
		}
	}
	for (int n = FIRST_ORDER; m->nearness[0] > 0 && n < MOMENTS; n++)
		fit_order(&h, m, n);
	for (int n = LAST_ORDER; n >= FIRST_ORDER; n--) {
		squares += fit_order(&h, m, n);
		freedom += m->views - n - 1;
	}
	return sqrt(squares / freedom);
}
