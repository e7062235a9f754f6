#include "pipeline/evidence/stillness.h"

#include <stdlib.h>
#include <string.h>

#include "pipeline/base/numeric.h"

/* Views with less noise than this are computed, and may well be equal. */
#define LEAST_NOISE 2e-5f
/* Still views differ by no more than this many times their noise, and this share of the peak. */
#define STILL_NOISE 1.35
#define STILL_PEAK 0.001
/* A round object's view is its own mirror image, to this many deviations. Besides the noise, of
 * which a flat field leaves this share, those allow for this much displacement and this share of
 * the peak. */
#define MIRROR_SIGMAS 5
#define FLAT_NOISE 0.25
#define SLACK_CELLS 0.1
#define SLACK_PEAK 0.001
#define MAX_STILL_CELLS 0.75
/* Views that are still over this arc are a pause, if others change this many times as much. */
#define PAUSE_DEG 60
#define PAUSE_RATIO 60
/* If this share of the scan is still, far less will do: a steady turn changes half of its views by
 * half as much as the liveliest. */
#define LONG_PAUSE_SHARE 0.6
#define LONG_PAUSE_RATIO 2.5
enum { STILL_PROBES = 12, BASELINE_CELLS = 12 };

/* A raster's steps look like noise, but only in the shadow. */
static bool is_computed(const struct sinogram *g)
{
	const float *row = sinogram_row(g, 0);
	int air = 0, level = 0;

	for (int i = g->at->first + 1; i <= g->at->last; i++) {
		air += i < g->lo || i > g->hi;
		level += (i < g->lo || i > g->hi) && row[i] == row[i - 1];
	}
	return g->noise <= LEAST_NOISE || 2 * level > air;
}

void stillness_check_detector(const struct sinogram *g, const struct scan *s, const struct rig *rig,
			      struct evidence *e)
{
	size_t middle = (size_t)(s->rows / 2) * s->cells;
	int repeats = 0, run = 0, longest = 0, spare = s->views - scan_min_views(rig);

	if (is_computed(g))
		return;
	for (int k = 1; k < s->views; k++) {
		bool same = s->state[k] == VIEW_GOOD && s->state[k - 1] == VIEW_GOOD &&
			    !memcmp((const char *)(scan_view(s, k) + middle),
				    (const char *)(scan_view(s, k - 1) + middle),
				    s->cells * sizeof(float));

		repeats += same;
		run = same ? run + 1 : 0;
		longest = MAX(longest, run);
	}
	if (repeats > MAX(spare, 1) || longest > MAX(spare / 2, 2))
		evidence_doubt(e, DOUBT_INCONSISTENT,
			       "%d of %d views repeat the one before, noise and all: the detector "
			       "or its grabber is frozen",
			       repeats, s->views);
}

/* The mean square difference between two views, over the most that still views may have. */
VECTORISED static float change_between(const struct sinogram *g, int one, int other)
{
	const float *a = sinogram_row(g, one), *b = sinogram_row(g, other);
	float sums[VECTOR_WIDTH] = { 0 }, sum = 0;

	for (int first = g->lo; first <= g->hi; first += VECTOR_WIDTH) {
#pragma GCC unroll 1
		for (int i = 0; i < VECTOR_WIDTH; i++) {
			float change = (a[first + i] - b[first + i]) / noise_growth(a[first + i]);

			sums[i] += first + i <= g->hi ? change * change : 0;
		}
	}
	for (int i = 0; i < VECTOR_WIDTH; i++)
		sum += sums[i];
	return sum /
	       (float)((g->hi - g->lo + 1) * 2 *
		       (pow(STILL_NOISE * g->smooth_noise, 2) + pow(STILL_PEAK * g->peak, 2)));
}

static bool is_still(const struct sinogram *g)
{
	float sum = 0;

	for (int n = 0; n < STILL_PROBES && sum <= STILL_PROBES; n++)
		sum += change_between(g, n * g->views / STILL_PROBES,
				      (n * 7 + 5) % STILL_PROBES * g->views / STILL_PROBES);
	return sum <= STILL_PROBES;
}

/* Where a shadow turns round it slows down, but over this arc it still changes by a fiftieth of
 * what it does elsewhere. */
bool stillness_check_pauses(const struct sinogram *g, struct evidence *e)
{
	int length = (int)ceil(PAUSE_DEG / g->arc_deg * g->views), pause = -1, arcs = 0, still = 0;
	float most = 0;

	/* Lag sets the first view apart. */
	for (int k = 1; !g->on_belt && !g->empty && length >= 4 && k + length < g->views;
	     k += length / 4) {
		float change =
			MAX(change_between(g, k, k + length / 2), change_between(g, k, k + length));

		most = MAX(most, change);
		pause = change <= 1 ? k : pause;
		arcs++, still += change <= 1;
	}
	if (still && most > (still > LONG_PAUSE_SHARE * arcs ? LONG_PAUSE_RATIO : PAUSE_RATIO))
		evidence_doubt(e, DOUBT_INCONSISTENT,
			       "the views around number %d are alike, and others are not: the "
			       "table has stalled for a part of the scan",
			       g->at[pause + length / 2].view);
	return most > PAUSE_RATIO;
}

static float cell_at(const float *row, int cells, double x)
{
	int i = (int)CLAMP(x, 0, cells - 2);

	return row[i] + (float)(x - i) * (row[i + 1] - row[i]);
}

/* Each cell less its mirror image; NAN where that is not known. Returns their mean square. */
static double mirror(float *difference, const struct sinogram *g, const float *mean, double center)
{
	double squares = 0;
	int count = 0, cells = g->geo.cells;

	for (int i = 0; i < cells; i++) {
		double image = 2 * center - i;
		bool known =
			image >= 0 && image <= cells - 1 && !g->dead[i] && !g->dead[lround(image)];

		difference[i] = known ? mean[i] - cell_at(mean, cells, image) : NAN;
		squares += known ? difference[i] * difference[i] : 0;
		count += known;
	}
	return squares / MAX(count, 1);
}

static bool is_lopsided(const float *difference, const struct sinogram *g, const float *mean)
{
	int cells = g->geo.cells;

	for (int i = 2; i < cells - 2; i++) {
		double slope = 0, sum = 0, total = 0;

		for (int j = MAX(i - BASELINE_CELLS, 1); j <= MIN(i + BASELINE_CELLS, cells - 2);
		     j++) {
			double steep = fabsf(mean[j + 1] - mean[j - 1]) / 2,
			       weight = 1 / (SLACK_PEAK * g->peak + steep);

			slope = abs(j - i) <= 2 ? fmax(slope, steep) : slope;
			if (isfinite(difference[j]))
				sum += weight * difference[j], total += weight;
		}
		double noise = g->smooth_noise * noise_growth(mean[i]) * sqrt(2.0 / g->views) +
			       FLAT_NOISE * g->smooth_noise;

		if (fabs(difference[i] - sum / total) >
		    MIRROR_SIGMAS * hypot(noise, SLACK_CELLS * slope + SLACK_PEAK * g->peak))
			return true;
	}
	return false;
}

/* A cell of the mean view, as it was before its stripes were taken off. */
static float with_stripes(const struct sinogram *g, const struct scan *s, size_t row, double cell)
{
	float sum = cell_at(s->offset + row, s->cells, cell);

	for (int n = 0; n < STILL_PROBES; n++)
		sum += cell_at(scan_view(s, g->at[n * g->views / STILL_PROBES].view) + row,
			       s->cells, cell) /
		       STILL_PROBES;
	return sum;
}

/* In a still scan a small flaw draws a stripe, and has been taken for a faulty cell. So may a round
 * object's sharp edge, but that has its mirror image. */
static int stripe_in_shadow(const struct sinogram *g, const struct scan *s, double center)
{
	const float least = MIRROR_SIGMAS * (SLACK_PEAK * g->peak + FLAT_NOISE * g->noise);

	for (size_t row = 0; s->stripes && row < (size_t)s->rows * s->cells; row += s->cells)
		for (int i = g->lo; i <= g->hi; i++)
			if ((s->erratic[row + i] &&
			     !s->erratic[row +
					 (size_t)CLAMP(lround(2 * center - i), 0, s->cells - 1)]) ||
			    (fabsf(s->offset[row + i]) > least &&
			     fabsf(with_stripes(g, s, row, i) -
				   with_stripes(g, s, row, 2 * center - i)) >
				     fmaxf(least, fabsf(s->offset[row + i]) / 2)))
				return (int)row + i;
	return -1;
}

static void doubt_table(struct evidence *e)
{
	evidence_doubt(e, DOUBT_INCONSISTENT,
		       "all views are alike, and are not those of a round object on the axis: the "
		       "table has stalled, or the object does not turn with it");
}

bool stillness_check_table(const struct sinogram *g, const struct scan *s, struct evidence *e)
{
	int cells = g->geo.cells;
	float *mean = g->scratch, *difference = mean + cells;
	double center = g->geo.center_cell, least = INFINITY;

	if (g->on_belt || g->empty || g->views < STILL_PROBES || cells < BASELINE_CELLS)
		return false;
	if (!is_still(g))
		return false;
	memset(mean, 0, cells * sizeof(float));
	for (int k = 0; k < g->views; k++)
		for (int i = 0; i < cells; i++)
			mean[i] += sinogram_row(g, k)[i] / (float)g->views;
	for (int step = -10; step <= 10; step++) {
		double at = g->geo.center_cell + step * MAX_STILL_CELLS / 10,
		       cost = mirror(difference, g, mean, at);

		if (cost < least)
			least = cost, center = at;
	}
	mirror(difference, g, mean, center);
	int stripe = stripe_in_shadow(g, s, center);

	if (is_lopsided(difference, g, mean))
		doubt_table(e);
	else if (stripe >= 0)
		evidence_doubt(
			e, DOUBT_INCONSISTENT,
			"all views are alike but for a stripe at cell %d: the table has stalled "
			"with a flaw there, or that cell belongs in detector.bad_cells",
			stripe);
	else
		e->figure[FIGURE_CENTER_CELL] = center;
	return true;
}

void stillness_check_rows(struct sinogram *g, const struct scan *s, const struct rig *rig,
			  const float *mean, struct evidence *e)
{
	for (int row = 1; !e->doubt && row < s->rows - 1; row++) {
		const float *at = mean + (size_t)row * s->cells;
		float *band = g->scratch, *difference = band + s->cells;

		for (int i = 0; i < s->cells; i++)
			difference[i] = (at[i - s->cells] + 2 * at[i] + at[i + s->cells]) / 4;
		sinogram_smooth(band, difference, s->cells);
		mirror(difference, g, band, e->figure[FIGURE_CENTER_CELL]);
		/* The top and the bottom of a ball are steep, and the least roll makes them
		 * lopsided. */
		for (int i = 0; i < s->cells; i++)
			difference[i] = fabsf(at[i + s->cells] - at[i - s->cells]) <
							4 * fabsf(difference[i])
						? difference[i]
						: 0;
		if (!is_lopsided(difference, g, band))
			continue;
		sinogram_take(g, s, rig, row);
		if (!g->empty && is_still(g))
			doubt_table(e);
	}
}
