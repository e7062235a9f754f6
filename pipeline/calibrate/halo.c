#include "pipeline/calibrate/halo.h"

#include <string.h>

#include "pipeline/correct/lag.h"
#include "pipeline/correct/scatter.h"

/* Air begins this far from a shadow, beyond the detector's blur. */
enum { MARGIN_CELLS = 4, MIN_AIR_CELLS = 8, PANEL_VIEWS = 90, LINE_VIEWS = 720 };
/* Widths from this share of the detector on are tried, each this many times the last. */
#define NARROWEST_SHARE 0.012
#define WIDTH_RATIO 1.4
/* Less is not worth a correction; nor is what is known to fewer deviations. */
#define LEAST_LAG 0.002
#define LEAST_SCATTER 0.005
#define LEAST_SIGMAS 8

/* Sums of these fade as any afterglow does, over the length of a scan, to a tenth. */
static const double glow_frames[HALO_GLOWS] = { 2.5, 10, 40 };

/* Each term of the past is followed by the same of the future, as a control: something faint that
 * stands beside the object is in both. */
enum { GLOW, BEFORE, AFTER, EARLIER, TERMS = EARLIER + 2 * HALO_GLOWS };

/* light[view][term][cell], for one row. */
static void remember(float *light, const struct scan *s, int row)
{
	const size_t cells = s->cells, stride = TERMS * cells;

	for (int term = BEFORE; term < TERMS; term++) {
		const int step = (term - BEFORE) % 2 ? -1 : 1, first = step > 0 ? 0 : s->views - 1;
		const float keep =
			term < EARLIER ? 0 : (float)exp(-1 / glow_frames[(term - EARLIER) / 2]);

		for (int n = 0, view = first; n < s->views; n++, view += step) {
			const int last = n ? view - step : view;
			const float *read = scan_view(s, last) + row * cells,
				    *before = light + last * stride + term * cells;
			float *out = light + view * stride + term * cells;

			for (size_t i = 0; i < cells; i++) {
				float lit = s->state[last] == VIEW_GOOD ? expf(-read[i]) : 1;

				out[i] = n ? lit + keep * (before[i] - lit) : lit;
			}
		}
	}
}

static bool in_air(const struct shadow *at, int cell)
{
	return cell >= at->first && cell <= at->last &&
	       (cell < at->lo - MARGIN_CELLS || cell > at->hi + MARGIN_CELLS);
}

/* Each view has its own level, for the source's flicker. */
static void add_view(struct halo *h, int width, const struct shadow *at, const float *row,
		     const float *light, const struct sinogram *g)
{
	double mean[TERMS + 1] = { 0 }, count = 0;

	for (int pass = 0; pass < 2; pass++) {
		for (int i = 0; i < g->geo.cells; i++) {
			double x[TERMS + 1];

			if (!in_air(at, i) || g->dead[i])
				continue;
			count += !pass;
			for (int n = 0; n <= TERMS; n++) {
				x[n] = n < TERMS ? light[n * g->geo.cells + i] : expf(-row[i]);
				mean[n] += pass ? 0 : x[n];
				x[n] -= mean[n] / count;
			}
			if (!pass || count < MIN_AIR_CELLS)
				continue;
			fit_add(&h->fit[width], x, x[TERMS]);
			h->squares += width ? 0 : x[TERMS] * x[TERMS];
			h->rays += !width;
		}
	}
}

void halo_add(struct halo *h, const struct sinogram *g, const struct scan *s, const struct rig *rig,
	      struct arena *arena)
{
	struct scatter *scatter = arena_new(arena, struct scatter, 1);
	float *light = arena_new(arena, float, (size_t)s->views *TERMS * s->cells);
	int row = (int)CLAMP(lround(rig->geo.center_row), 0, s->rows - 1);

	if (!arena->failed)
		remember(light, s, row);
	for (int width = 0; !arena->failed && width < HALO_WIDTHS; width++) {
		h->fit[width].terms = TERMS;
		h->width_mm[width] =
			NARROWEST_SHARE * pow(WIDTH_RATIO, width) * s->cells * rig->geo.pitch_mm;
		for (int k = 0; k < g->views;
		     k += div_up(g->views, s->rows > 1 ? PANEL_VIEWS : LINE_VIEWS)) {
			const struct shadow *at = &g->at[k];
			float *terms = light + (size_t)at->view * TERMS * s->cells;

			if (at->hi < at->lo || at->view < 1 || at->view > s->views - 2 ||
			    s->state[at->view - 1] != VIEW_GOOD ||
			    s->state[at->view + 1] != VIEW_GOOD)
				continue;
			scatter_spread(scatter, &rig->geo, scan_view(s, at->view),
				       h->width_mm[width]);
			scatter_row(scatter, &rig->geo, row, terms);
			add_view(h, width, at, scan_view(s, at->view) + (size_t)row * s->cells,
				 terms, g);
		}
	}
}

static double deviation_of(const struct fit *sums, const double *combination, double variance)
{
	struct fit unit = *sums;
	double squares = 0;

	memcpy(unit.x, combination, TERMS * sizeof(double));
	if (fit_solve(&unit))
		return INFINITY;
	for (int n = 0; n < TERMS; n++)
		squares += combination[n] * unit.x[n];
	return sqrt(squares * variance);
}

/* Hold an afterglow and its control at 0. */
static void drop_glow(struct fit *sums, int glow)
{
	for (int term = EARLIER + 2 * glow; term < EARLIER + 2 * glow + 2; term++) {
		for (int n = 0; n < TERMS; n++)
			sums->normal[term * TERMS + n] = sums->normal[n * TERMS + term] = n == term;
		sums->x[term] = 0;
	}
}

/* Keeps the afterglows whose shares are positive, if their sum is sure. False if there is no fit.
 */
static bool fit_glows(struct fit *fit, struct fit *sums, double variance)
{
	for (int round = 0; round <= HALO_GLOWS + 1; round++) {
		double net[TERMS] = { 0 }, sum = 0, least = 0;
		int worst = -1;

		*fit = *sums;
		if (fit_solve(fit))
			return false;
		for (int n = 0, term = EARLIER; n < HALO_GLOWS; n++, term += 2) {
			double share = fit->x[term] - fit->x[term + 1];

			net[term] = share != 0, net[term + 1] = -net[term], sum += share;
			if (share < least)
				least = share, worst = n;
		}
		if (worst < 0 &&
		    (sum == 0 ||
		     sum > MAX(LEAST_LAG, LEAST_SIGMAS * deviation_of(sums, net, variance))))
			break;
		for (int n = 0; n < HALO_GLOWS; n++)
			if (worst < 0 || n == worst)
				drop_glow(sums, n);
	}
	return true;
}

static double squares_left(const struct halo *h, const struct fit *sums)
{
	struct fit fit = *sums;
	double left = h->squares;

	if (fit_solve(&fit))
		return INFINITY;
	for (int n = 0; n < TERMS; n++)
		left -= fit.x[n] * sums->x[n];
	return left;
}

struct halo_found halo_solve(const struct halo *h)
{
	struct halo_found out = { 0 };
	double own = 1;
	int best = 0;

	for (int width = 1; h->rays > 0 && width < HALO_WIDTHS; width++)
		best = squares_left(h, h->fit + width) < squares_left(h, h->fit + best) ? width
											: best;
	struct fit sums = h->fit[best], fit;
	double variance = h->rays > 0 ? fmax(squares_left(h, &sums), 0) / h->rays : INFINITY;

	if (!isfinite(variance) || !fit_glows(&fit, &sums, variance))
		return out;
	for (int term = BEFORE; term < TERMS; term++)
		own -= fit.x[term];
	double lag = fit.x[BEFORE] - fit.x[AFTER], scatter = fit.x[GLOW] / own,
	       least_lag = MAX(LEAST_LAG,
			       LEAST_SIGMAS * deviation_of(&sums, (double[TERMS]){ [BEFORE] = 1 },
							   variance)),
	       least_scatter = MAX(
		       LEAST_SCATTER,
		       LEAST_SIGMAS * deviation_of(&sums, (double[TERMS]){ [GLOW] = 1 }, variance));

	if (own < 1 - MAX_LAG)
		return out;
	out.lag = lag > fmax(least_lag, 2 * fabs(fit.x[AFTER])) ? lag : 0;
	out.scatter = scatter > least_scatter && scatter < 1 ? scatter : 0;
	out.scatter_mm = h->width_mm[best];
	for (int n = 0, term = EARLIER; n < HALO_GLOWS; n++, term += 2) {
		out.afterglow[out.afterglows] = fit.x[term] - fit.x[term + 1];
		out.afterglow[out.afterglows + 1] = glow_frames[n];
		out.afterglows += fit.x[term] > fit.x[term + 1] ? 2 : 0;
	}
	return out;
}
