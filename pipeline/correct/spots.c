#include "pipeline/correct/spots.h"

#include "pipeline/base/numeric.h"
#include "pipeline/correct/bad_cells.h"

/* The widest hit, and the furthest that a flaw is looked for in the next view. */
enum { MAX_SPOT_CELLS = 12, MAX_REACH_CELLS = 12 };
/* A hit stands this many deviations above the excess around it. It ends where it falls to one, or
 * in exact data to a trace of its height. */
#define SPOT_SIGMAS 5

struct rows {
	float *own;
	const float *before, *after;
	int cells, reach;
};

/* How much more light a reading has than its neighbours in time. */
static inline float excess(const struct rows *r, int i)
{
	return (r->before[i] + r->after[i]) / 2 - r->own[i];
}

static inline bool is_bright(const struct rows *r, int i)
{
	return MIN(r->before[i], r->after[i]) - r->own[i] > ZINGER_DIP;
}

VECTORISED static int count_bright(struct rows r)
{
	int count = 0;

	for (int i = 0; i < r.cells; i++)
		count += is_bright(&r, i);
	return count;
}

/* The excess's deviation nearby, by its median: there may be other hits. */
static float clutter_at(const struct rows *r, int peak)
{
	float sizes[4 * MAX_SPOT_CELLS];
	int count = 0;

	for (int i = MAX(peak - 2 * MAX_SPOT_CELLS, 0);
	     i < MIN(peak + 2 * MAX_SPOT_CELLS, r->cells); i++)
		sizes[count++] = excess(r, i);
	return robust_sigma(sizes, count);
}

static void judge_peak(const struct rows *r, uint16_t *replaced, int peak)
{
	float clutter = clutter_at(r, peak), own = 0, around = 0,
	      foot = fmaxf(clutter, excess(r, peak) / (SPOT_SIGMAS * SPOT_SIGMAS));
	int lo = peak, hi = peak + 1;

	if (!(excess(r, peak) > SPOT_SIGMAS * clutter))
		return;
	while (lo > 0 && excess(r, lo - 1) > foot)
		lo--;
	while (hi < r->cells && excess(r, hi) > foot)
		hi++;
	for (int i = MAX(lo - r->reach, 0); i < MIN(hi + r->reach, r->cells); i++)
		*(i >= lo && i < hi ? &own : &around) += excess(r, i);
	for (int i = lo; hi - lo <= MAX_SPOT_CELLS && fabsf(around) < own / 2 && i < hi; i++) {
		r->own[i] = (r->before[i] + r->after[i]) / 2;
		replaced[i]++;
	}
}

/* How far anything in the field moves from one pose to the other, and a cell for its blur. */
static int reach_between(const struct geometry *geo, struct pose from, struct pose to)
{
	return 1 + (int)ceil(fabs(radians(remainder(to.angle_deg - from.angle_deg, 360))) *
				     geo->cells / 2 +
			     fabs(to.position_mm - from.position_mm) / geometry_cell_mm(geo));
}

bool spots_are_sought(const struct rig *rig)
{
	const struct pose *middle = rig->poses + rig->views / 2;

	return rig->correct.zingers && rig->views > 1 && !rig->general && rig->carrier_mm == 0 &&
	       reach_between(&rig->geo, middle[-1], *middle) <= MAX_REACH_CELLS;
}

void spots_remove(struct scan *s, const struct rig *rig, int view)
{
	int before = view ? view - 1 : 1, after = view + 1 < s->views ? view + 1 : view - 1;

	if (!spots_are_sought(rig) || s->state[view] != VIEW_GOOD ||
	    s->state[before] != VIEW_GOOD || s->state[after] != VIEW_GOOD)
		return;
	int reach = MAX(reach_between(&rig->geo, s->poses[view], s->poses[before]),
			reach_between(&rig->geo, s->poses[view], s->poses[after]));

	for (size_t at = 0; reach <= MAX_REACH_CELLS && at < rig_view_count(rig); at += s->cells) {
		struct rows r = { scan_view(s, view) + at, scan_view(s, before) + at,
				  scan_view(s, after) + at, s->cells, reach };

		for (int i = count_bright(r) ? 0 : s->cells; i < s->cells; i++)
			if (is_bright(&r, i) &&
			    (i + 1 == s->cells || excess(&r, i) >= excess(&r, i + 1)))
				judge_peak(&r, s->replaced + at, i);
	}
}
