#include "pipeline/calibrate/plane.h"

#include <string.h>

#include "pipeline/base/numeric.h"

/* The model must explain this share of the rows' differences, and must do this many times worse at
 * a tenth of the panel from the best row. */
#define EXPLAINED_SHARE 0.85
#define CLEAR_RATIO 1.5
enum { MAX_BANDS = 48, MIN_BANDS = 8, STEPS_PER_ROW = 20 };

struct band {
	double row, cost, steepness;
};

/* The mean square of the change from one row to the next, beyond noise. */
static double steepness_at(struct sinogram *g, const struct scan *s, const struct rig *rig, int row,
			   float *held)
{
	double squares = 0;

	sinogram_take(g, s, rig, row - 1);
	memcpy(held, g->data, (size_t)g->views * s->cells * sizeof(float));
	sinogram_take(g, s, rig, row + 1);
	for (int k = 0; k < g->views; k++)
		for (int i = g->lo; i <= g->hi; i++)
			squares += pow((sinogram_row(g, k)[i] - held[(size_t)k * s->cells + i]) /
					       noise_growth(sinogram_row(g, k)[i]),
				       2);
	return fmax(squares / g->views / MAX(g->hi - g->lo, 1) - pow(g->smooth_noise, 2), 0);
}

/* What is left of the costs after a constant, and a multiple of the model for that centre row. */
static double left_by(const struct band *bands, int count, double row)
{
	struct fit fit = { .terms = isnan(row) ? 1 : 2 }, sums;
	double left = 0;

	for (const struct band *b = bands; b < bands + count; b++) {
		double weight = 1 / sqrt(b->cost);

		fit_add(&fit,
			(double[]){ weight,
				    weight * b->steepness * (b->row - row) * (b->row - row) },
			weight * b->cost);
		left += b->cost;
	}
	sums = fit;
	if (fit_solve(&fit) || fit.x[1] < 0)
		return left;
	return left - fit.x[0] * sums.x[0] - fit.x[1] * sums.x[1];
}

double plane_find(struct motion_finder *f, const struct scan *s, const struct rig *rig,
		  struct arena *arena)
{
	struct sinogram *g = &f->sinogram;
	struct band bands[MAX_BANDS];
	float *held = arena_new(arena, float, (size_t)s->views * s->cells);
	double best = NAN, least = INFINITY;
	int count = 0;

	for (int row = 3; held && row < s->rows - 3; row += div_up(s->rows, MAX_BANDS)) {
		double steepness = steepness_at(g, s, rig, row, held);

		sinogram_take(g, s, rig, row);
		if (g->empty || !opposite_applies(g))
			continue;
		bands[count] =
			(struct band){ row, opposite_compare(&f->opposite, g, f->found, NULL).cost,
				       steepness };
		count += isfinite(bands[count].cost) && bands[count].cost > 0;
	}
	for (int step = 0; count >= MIN_BANDS && step < STEPS_PER_ROW * s->rows; step++) {
		double row = (double)step / STEPS_PER_ROW, left = left_by(bands, count, row);

		if (left < least)
			least = left, best = row;
	}
	return count >= MIN_BANDS && least < (1 - EXPLAINED_SHARE) * left_by(bands, count, NAN) &&
			       MIN(left_by(bands, count, best - s->rows / 10.0),
				   left_by(bands, count, best + s->rows / 10.0)) >
				       CLEAR_RATIO * least
		       ? best
		       : NAN;
}
