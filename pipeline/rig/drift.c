#include "pipeline/rig/drift.h"

#include "pipeline/base/numeric.h"

static bool is_listed(const struct numbers *cells, size_t cell)
{
	for (int i = 0; i < cells->count; i++)
		if (cells->at[i] == (double)cell)
			return true;
	return false;
}

void drift_measure(struct drift *out, const struct scan *s, const struct rig *rig)
{
	const double *figure = s->evidence.figure;
	double sum = 0;
	int count = 0;

	for (int k = 0; k < s->views; k++)
		if (s->state[k] == VIEW_GOOD && isfinite(s->air[k]))
			sum += s->air[k], count++;
	*out = (struct drift){ .air = count ? sum / count : NAN,
			       .center_error = figure[FIGURE_CENTER_CELL] - rig->geo.center_cell,
			       .turn = s->evidence.corrected & CORRECTED_POSE
					       ? NAN
					       : figure[FIGURE_TURN_PERCENT] / 100,
			       .offset_mm = figure[FIGURE_OFFSET_MM],
			       .roll_deg =
				       s->evidence.corrected & CORRECTED_ROLL || s->evidence.doubt
					       ? figure[FIGURE_ROLL_DEG] - rig->roll_deg
					       : 0 };
	for (size_t i = 0; i < rig_view_count(rig); i++)
		if (drift_cell_is_bad(s, rig, i) && !is_listed(&rig->bad_cells, i) &&
		    out->bad_total++ < MAX_DRIFT_CELLS)
			out->bad[out->bad_total - 1] = (int)i;
}
