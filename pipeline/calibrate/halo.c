#include "pipeline/calibrate/halo.h"

#include "pipeline/correct/scatter.h"

/* Air begins this far from a shadow, beyond the detector's blur. */
enum { MARGIN_CELLS = 4, MIN_AIR_CELLS = 8, MAX_VIEWS = 90 };
/* Widths from this share of the detector on are tried, each this many times the last. */
#define NARROWEST_SHARE 0.012
#define WIDTH_RATIO 1.4
/* Less is not worth a correction; nor is what is known to fewer deviations. */
#define LEAST_LAG 0.002
#define LEAST_SCATTER 0.005
#define LEAST_SIGMAS 8

/* The view after is a control: something faint that stands beside the object is in both. */
enum { BEFORE, AFTER, GLOW, TERMS };

static bool in_air(const struct shadow *at, int cell)
{
	return cell >= at->first && cell <= at->last &&
	       (cell < at->lo - MARGIN_CELLS || cell > at->hi + MARGIN_CELLS);
}

/* Each view has its own level, for the source's flicker. */
static void add_view(struct halo *h, int width, const struct shadow *at, const float *row,
		     size_t stride, const float *glow, const struct sinogram *g)
{
	double mean[TERMS + 1] = { 0 }, count = 0;

	for (int pass = 0; pass < 2; pass++) {
		for (int i = 0; i < g->geo.cells; i++) {
			double x[] = { expf(-*(row + i - stride)), expf(-row[i + stride]), glow[i],
				       expf(-row[i]) };

			if (!in_air(at, i) || g->dead[i])
				continue;
			count += !pass;
			for (int n = 0; n <= TERMS; n++) {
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
	float *glow = arena_new(arena, float, s->cells);
	int row = (int)CLAMP(lround(rig->geo.center_row), 0, s->rows - 1);

	for (int width = 0; !arena->failed && width < HALO_WIDTHS; width++) {
		h->fit[width].terms = TERMS;
		h->width_mm[width] =
			NARROWEST_SHARE * pow(WIDTH_RATIO, width) * s->cells * rig->geo.pitch_mm;
		for (int k = 0; k < g->views; k += div_up(g->views, MAX_VIEWS)) {
			const struct shadow *at = &g->at[k];

			if (at->hi < at->lo || at->view < 1 || at->view > s->views - 2 ||
			    s->state[at->view - 1] != VIEW_GOOD ||
			    s->state[at->view + 1] != VIEW_GOOD)
				continue;
			scatter_spread(scatter, &rig->geo, scan_view(s, at->view),
				       h->width_mm[width]);
			scatter_row(scatter, &rig->geo, row, glow);
			add_view(h, width, at, scan_view(s, at->view) + (size_t)row * s->cells,
				 rig_view_count(rig), glow, g);
		}
	}
}

static double deviation_of(const struct fit *sums, int term, double variance)
{
	struct fit unit = *sums;

	for (int n = 0; n < TERMS; n++)
		unit.x[n] = n == term;
	return fit_solve(&unit) ? INFINITY : sqrt(unit.x[term] * variance);
}

struct halo_found halo_solve(const struct halo *h)
{
	struct halo_found out = { 0 };
	double least = INFINITY;

	for (int width = 0; h->rays > 0 && width < HALO_WIDTHS; width++) {
		const struct fit *sums = &h->fit[width];
		struct fit fit = *sums;
		double left = h->squares;

		if (fit_solve(&fit))
			continue;
		for (int n = 0; n < TERMS; n++)
			left -= fit.x[n] * sums->x[n];
		if (left >= least)
			continue;
		double lag = fit.x[BEFORE] - fit.x[AFTER], variance = fmax(left, 0) / h->rays,
		       scatter = fit.x[GLOW] / (1 - fit.x[BEFORE] - fit.x[AFTER]);
		bool lags =
			lag > MAX(LEAST_LAG, LEAST_SIGMAS * deviation_of(sums, BEFORE, variance)) &&
			lag < 0.5 &&
			fabs(fit.x[AFTER])<lag / 2, glows = scatter> MAX(
				LEAST_SCATTER, LEAST_SIGMAS * deviation_of(sums, GLOW, variance)) &&
			scatter < 1;

		least = left;
		out = (struct halo_found){ lags ? lag : 0, glows ? scatter : 0,
					   h->width_mm[width] };
	}
	return out;
}
