#include "pipeline/rig/drift.h"

#include "pipeline/base/numeric.h"

/* Values below this share of a row's peak are left out: noise in the air has a long lever. */
#define FLOOR_SHARE 0.06f
#define MIN_PEAK 0.04f
/* A centroid that follows its curve worse than this says nothing about the axis. */
#define MAX_SCATTER_CELLS 4.0

/* NAN if the row is empty or cut off. */
static double centroid(const float *row, int cells)
{
	float peak = 0, mass = 0, moment = 0;

	for (int i = 0; i < cells; i++)
		peak = MAX(peak, row[i]);

	float floor = MAX(FLOOR_SHARE * peak, MIN_PEAK / 3);

	if (peak < MIN_PEAK || row[0] > 2 * floor || row[cells - 1] > 2 * floor)
		return NAN;
	for (int i = 0; i < cells; i++) {
		float value = row[i] > floor ? row[i] : 0;

		mass += value;
		moment += value * (float)i;
	}
	return moment / mass;
}

/* On a turntable the centroid swings about the axis. A fan adds the second harmonic, which only a
 * long arc can tell from the constant. */
static double center_error(const struct scan *s, const struct rig *rig)
{
	bool fan = rig->geo.beam != BEAM_PARALLEL;
	struct fit fit = { .terms = fan ? 5 : 3 };
	double squares = 0;
	int used = 0, stride = div_up(s->views, 100);

	if (poses_on_belt(s->poses, s->views) ||
	    poses_arc_deg(&rig->geo, s->poses, s->views) < (fan ? 260 : 170))
		return NAN;
	for (int k = 0; k < s->views; k += stride) {
		double t = radians(s->poses[k].angle_deg);
		double at = centroid(scan_view(s, k) + (size_t)(s->rows / 2) * s->cells, s->cells) -
			    rig->geo.center_cell;

		if (isnan(at))
			continue;
		fit_add(&fit, (double[]){ 1, cos(t), sin(t), cos(2 * t), sin(2 * t) }, at);
		squares += at * at;
		used++;
	}

	struct fit sums = fit;

	if (used * stride < 0.9 * s->views || used < 16 || fit_solve(&fit))
		return NAN;
	for (int i = 0; i < fit.terms; i++)
		squares -= fit.x[i] * sums.x[i];
	return squares / used < MAX_SCATTER_CELLS * MAX_SCATTER_CELLS ? fit.x[0] : NAN;
}

static bool is_listed(const struct numbers *cells, size_t cell)
{
	for (int i = 0; i < cells->count; i++)
		if (cells->at[i] == (double)cell)
			return true;
	return false;
}

void drift_measure(struct drift *out, const struct scan *s, const struct rig *rig)
{
	double sum = 0;
	int count = 0;

	for (int k = 0; k < s->views; k++)
		if (s->state[k] == VIEW_GOOD && isfinite(s->air[k]))
			sum += s->air[k], count++;
	*out = (struct drift){ .air = count ? sum / count : NAN,
			       .center_error = center_error(s, rig) };
	for (size_t i = 0; i < rig_view_count(rig); i++)
		if (drift_cell_is_bad(s, rig, i) && !is_listed(&rig->bad_cells, i) &&
		    out->bad_total++ < MAX_DRIFT_CELLS)
			out->bad[out->bad_total - 1] = (int)i;
}
