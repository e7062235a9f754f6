/* The ray at s cells to one side of the axis is measured again, s cells to the other side, half a
 * turn less twice its fan angle later. The right centre and direction make all such pairs agree. */
#include "pipeline/calibrate/axis.h"

#include <stdlib.h>

#include "pipeline/base/arena.h"
#include "pipeline/base/numeric.h"

/* Centres are sought this share of the detector away from each end. */
#define EDGE_SHARE 0.03
/* Half a turn of parallel rays has no pairs, until both ends are extended by half a step. */
#define REACH_VIEWS 0.8
#define MAX_MISMATCH 0.25
#define MAX_UNCERTAINTY_CELLS 1.0
/* A rival, another centre or the other direction, must fit this many times worse. */
#define CLEAR_RATIO 1.25
enum { COARSE_VIEWS = 48, FINE_VIEWS = 400, GROUPS = 8, ANGLE_STEPS = 8192, MIN_VIEWS = 8 };

struct search {
	const struct geometry *geo;
	int views;
	float *rows;	   /* smoothed along the cells, in order of angle */
	double *angle_rad; /* rising from 0 */
	float view_at[ANGLE_STEPS +
		      2]; /* for angles over a turn, from `first_rad`; NAN where there is none */
	double first_rad, *fan_rad;
};

/* Sums over pairs. */
struct match {
	double n, sum, squares, differences;
};

/* Views at the same angle as the one before are passed over. */
static void take_views(struct search *s, const struct sinogram *g, double turn)
{
	int cells = s->geo->cells;

	for (int k = 0; k < g->views; k++) {
		double angle_rad =
			turn * radians(g->at[k].pose.angle_deg - g->at[0].pose.angle_deg);

		if (s->views && angle_rad - s->angle_rad[s->views - 1] < 1e-6)
			continue;
		s->angle_rad[s->views] = angle_rad;
		/* More smoothing keeps interpolation from favouring half cells by averaging their
		 * noise. */
		sinogram_smooth(s->rows + (size_t)s->views++ * cells, sinogram_row(g, k), cells);
	}
}

static double angle_of(const struct search *s, double view)
{
	int k = (int)CLAMP(view, 0, s->views - 2);

	return s->angle_rad[k] + (view - k) * (s->angle_rad[k + 1] - s->angle_rad[k]);
}

static void index_angles(struct search *s)
{
	double last_rad = angle_of(s, s->views - 1 + REACH_VIEWS);

	s->first_rad = angle_of(s, -REACH_VIEWS);
	for (int i = 0, k = 0; i <= ANGLE_STEPS + 1; i++) {
		double at = s->first_rad + 2 * M_PI * i / ANGLE_STEPS;

		while (k < s->views - 2 && at > s->angle_rad[k + 1])
			k++;
		s->view_at[i] =
			at > last_rad ? NAN
				      : (float)(k + (at - s->angle_rad[k]) / (s->angle_rad[k + 1] -
									      s->angle_rad[k]));
	}
}

static double view_of(const struct search *s, double angle_rad)
{
	double turns = (angle_rad - s->first_rad) / (2 * M_PI),
	       at = (turns - floor(turns)) * ANGLE_STEPS;
	int i = (int)at;

	return s->view_at[i] + (at - i) * (s->view_at[i + 1] - s->view_at[i]);
}

static double sample(const struct search *s, double view, double cell)
{
	int k = (int)CLAMP(view, 0, s->views - 2), i = (int)CLAMP(cell, 0, s->geo->cells - 2);
	const float *a = s->rows + (size_t)k * s->geo->cells + i, *b = a + s->geo->cells;
	double before = a[0] + (cell - i) * (a[1] - a[0]);

	return before + (view - k) * (b[0] + (cell - i) * (b[1] - b[0]) - before);
}

/* Fills one match for each group of offsets, and one for all. */
static void compare(const struct search *s, double center, int direction, int wanted,
		    struct match *out)
{
	int reach = (int)MIN(center, s->geo->cells - 1 - center) - 1, paired = 0;

	for (int g = 0; g <= GROUPS; g++)
		out[g] = (struct match){ 0 };
	for (int k = 0; k <= s->views; k++)
		paired += isfinite(view_of(s, angle_of(s, k - 0.5) + M_PI)) != 0;
	for (int k = 0, seen = 0; k <= s->views; k++) {
		double view = k - 0.5, opposite_rad = angle_of(s, view) + M_PI;

		if (isfinite(view_of(s, opposite_rad)) ? seen++ % div_up(paired, wanted)
						       : k % div_up(s->views, wanted))
			continue;
		for (int off = 0; off < reach; off++) {
			double other = view_of(s, opposite_rad - 2 * direction * s->fan_rad[off]);

			if (isnan(other))
				continue;
			double a = sample(s, view, center + off + 0.5),
			       b = sample(s, other, center - off - 0.5);

			for (struct match *m = &out[(off / 6 + seen) % GROUPS]; m;
			     m = m == &out[GROUPS] ? NULL : &out[GROUPS])
				*m = (struct match){ m->n + 2, m->sum + a + b,
						     m->squares + a * a + b * b,
						     m->differences + (a - b) * (a - b) };
		}
	}
}

static double mismatch_of(const struct match *m, int min_pairs)
{
	double spread = m->squares - m->sum * m->sum / m->n;

	return m->n >= 2 * min_pairs && spread > 1e-9 * m->n ? m->differences / spread : 1;
}

static double mismatch_at(const struct search *s, double center, int direction, int wanted)
{
	struct match m[GROUPS + 1];

	compare(s, center, direction, wanted, m);
	return mismatch_of(&m[GROUPS], s->geo->cells / 8);
}

/* The least of the groups' curves, each left out in turn, gives the uncertainty (a jackknife). */
static void refine(const struct search *s, int direction, struct axis *out)
{
	struct match m[3][GROUPS + 1];
	double squares = 0, step = 0.5;

	for (int round = 0; round < 4; round++) {
		double score[3];

		for (int i = 0; i < 3; i++) {
			compare(s, out->center_cell + (i - 1) * step, direction, FINE_VIEWS, m[i]);
			score[i] = -m[i][GROUPS].differences / fmax(m[i][GROUPS].n, 1);
		}
		double move = score[1] >= fmax(score[0], score[2])
				      ? parabola_peak(score[0], score[1], score[2])
			      : score[2] > score[0] ? 1
						    : -1;

		squares = 0;
		for (int g = 0; g < GROUPS; g++) {
			for (int i = 0; i < 3; i++)
				score[i] = (m[i][GROUPS].differences - m[i][g].differences) /
					   fmax(m[i][GROUPS].n - m[i][g].n, 1);
			double curve = score[0] - 2 * score[1] + score[2];

			squares +=
				curve > 0 ? pow(((score[0] - score[2]) / (2 * curve) - move) * step,
						2)
					  : INFINITY;
		}
		out->center_cell += move * step;
	}
	out->uncertainty_cells = sqrt(squares * (GROUPS - 1) / GROUPS);
	out->mismatch = mismatch_at(s, out->center_cell, direction, FINE_VIEWS);
}

/* False if the best centre is at an end of the range, or has a rival. */
static bool scan_centers(const struct search *s, int direction, float *scores, struct axis *out)
{
	int lo = (int)(EDGE_SHARE * s->geo->cells), hi = s->geo->cells - 1 - lo, best = lo,
	    apart = MAX(s->geo->cells / 20, 3);
	bool clear = true;

	for (int c = lo; c <= hi; c++) {
		scores[c] = (float)mismatch_at(s, c, direction, COARSE_VIEWS);
		best = scores[c] < scores[best] ? c : best;
	}
	for (int c = lo; c <= hi; c++)
		clear &= abs(c - best) <= apart || scores[c] > CLEAR_RATIO * scores[best];
	*out = (struct axis){ .center_cell = best, .direction = direction };
	refine(s, direction, out);
	return clear && best > lo && best < hi;
}

static int decide(struct axis *out, const struct search *s, float *scores, struct error *err)
{
	struct axis reversed;
	bool clear = scan_centers(s, 1, scores, out), fan = s->geo->beam != BEAM_PARALLEL;
	bool reversed_clear = fan && scan_centers(s, -1, scores, &reversed);

	if (fan && reversed.mismatch * CLEAR_RATIO < out->mismatch)
		*out = reversed, clear = reversed_clear;
	else if (!fan || reversed.mismatch < CLEAR_RATIO * out->mismatch)
		out->direction = 0;
	if (out->mismatch > MAX_MISMATCH)
		return fail(err, EDOM,
			    "opposite views agree at no centre: the scan is empty, the object "
			    "moved, the angles are wrong, "
			    "or the axis is within 3%% of the detector's end");
	if (!clear || !(out->uncertainty_cells < MAX_UNCERTAINTY_CELLS))
		return fail(err, EDOM,
			    "several centres fit about equally well; scan an object with more "
			    "contrast, or over a longer arc");
	return 0;
}

int axis_find(struct axis *out, const struct sinogram *g, double turn, struct error *err)
{
	const struct geometry *geo = &g->geo;
	struct arena arena = { 0 };
	struct search *s = arena_new(&arena, struct search, 1);
	float *scratch = arena_new(&arena, float, geo->cells);
	int status = 0, views = g->views;

	if (s)
		*s = (struct search){ .geo = geo,
				      .rows = arena_new(&arena, float, (size_t)views * geo->cells),
				      .angle_rad = arena_new(&arena, double, views),
				      .fan_rad = arena_new(&arena, double, geo->cells) };
	if (arena.failed || !s)
		status = fail(err, ENOMEM, "out of memory");
	else if (g->on_belt)
		status = fail(err, EDOM,
			      "the scan is from a belt; the axis is found from an object that "
			      "turns in place");
	if (!status) {
		take_views(s, g, turn);
		if (s->views < MIN_VIEWS ||
		    angle_of(s, s->views - 1 + REACH_VIEWS) - angle_of(s, -0.5) < M_PI)
			status = fail(err, EDOM,
				      "it takes at least %d views over half a turn, and these %d "
				      "span %.0f degrees",
				      MIN_VIEWS, views, g->arc_deg);
	}
	if (!status) {
		for (int off = 0; off < geo->cells; off++)
			s->fan_rad[off] = geometry_fan_rad(geo, geo->center_cell + off + 0.5);
		index_angles(s);
		status = decide(out, s, scratch, err);
	}
	arena_free(&arena);
	return status;
}
