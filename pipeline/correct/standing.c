#include "pipeline/correct/standing.h"

#include <string.h>

#include "pipeline/base/numeric.h"

/* The object may pass behind it in fewer than half of these views. */
enum { PROBES = 9, PENUMBRA_CELLS = 2 };
/* Less is within a flat field's own error. */
#define LEAST_ATTENUATION 0.01f
/* Its level varies by less than this share, and its mirror image has less than that of it. */
#define STILL_SHARE 0.25f
/* A table that stands still shows the same. So something must change by this much attenuation,
 * along as many cells as there are probes. */
#define LEAST_CHANGE 0.05f
/* More of the matter in the beam may be the object itself, which has fallen off its holder. */
#define MAX_MASS_SHARE 0.25

struct standing {
	const struct rig *rig;
	float *least, *samples; /* per cell of a row, and per view */
	uint8_t *stands;	/* per cell of a view */
	struct scan *scan;
	const float *probe[PROBES];
};

struct standing *standing_create(const struct rig *rig, struct arena *arena)
{
	struct standing *st = arena_new(arena, struct standing, 1);

	if (st)
		*st = (struct standing){ .rig = rig,
					 .least = arena_new(arena, float, rig->geo.cells),
					 .stands = arena_new(arena, uint8_t, rig_view_count(rig)),
					 .samples =
						 arena_new(arena, float, MAX(rig->views, PROBES)) };
	return arena->failed ? NULL : st;
}

static bool choose_probes(struct standing *st)
{
	const struct scan *s = st->scan;

	for (int n = 0, view = 0; n < PROBES; n++) {
		for (view = MAX(view + 1, (2 * n + 1) * s->views / (2 * PROBES));
		     view < s->views && s->state[view] != VIEW_GOOD;)
			view++;
		if (view >= s->views)
			return false;
		st->probe[n] = scan_view(s, view);
	}
	return true;
}

static bool anything_moves(const struct standing *st)
{
	for (size_t at = 0; at + PROBES <= rig_view_count(st->rig); at += PROBES) {
		for (int n = 1; n < PROBES; n++) {
			float change = 0;

			for (size_t i = at; i < at + PROBES; i++)
				change += st->probe[n][i] - st->probe[0][i];
			/* Behind dense matter, noise alone is as large. */
			if (fabsf(change) > PROBES * LEAST_CHANGE &&
			    fabsf(change) > PROBES * STILL_SHARE *
						    fmaxf(st->probe[n][at], st->probe[0][at]))
				return true;
		}
	}
	return false;
}

VECTORISED static void take_least(float *restrict least, const float *const *probe, size_t at,
				  int cells)
{
	for (int n = 0; n < PROBES; n++)
		for (int i = 0; i < cells; i++)
			least[i] = n && least[i] < probe[n][at + i] ? least[i] : probe[n][at + i];
}

/* Cells lo to hi - 1 are shaded in every probe. */
static bool belongs_to_rig(const struct standing *st, size_t at, int lo, int hi)
{
	const int cells = st->scan->cells;
	const double center = st->rig->geo.center_cell, margin = MAX_SHIFT_SHARE * cells;
	float least = 0, median = 0, mirrored = 0;

	if (lo < center + margin && hi > center - margin)
		return false;
	for (int i = lo; i < hi; i++) {
		long image = lround(2 * center - i);

		for (int n = 0; n < PROBES; n++)
			st->samples[n] = st->probe[n][at + i];
		median += quantile(st->samples, PROBES, 0.5);
		least += st->least[i];
		mirrored += image >= 0 && image < cells ? st->least[image] : st->least[i];
	}
	return median - least < STILL_SHARE * median && mirrored < STILL_SHARE * median;
}

static void subtract_median(const struct standing *st, size_t cell)
{
	struct scan *s = st->scan;
	int count = 0;

	for (int view = 0; view < s->views; view++)
		if (s->state[view] == VIEW_GOOD)
			st->samples[count++] = scan_view(s, view)[cell];
	float offset = quantile(st->samples, count, 0.5);

	for (int view = 0; view < s->views; view++)
		if (s->state[view] == VIEW_GOOD)
			scan_view(s, view)[cell] -= offset;
	s->offset[cell] += offset;
}

/* Marks the cells of what stands, and returns the sum of its attenuation. */
static double mark(struct standing *st)
{
	const int cells = st->scan->cells;
	double mass = 0;

	memset(st->stands, 0, rig_view_count(st->rig));
	for (size_t at = 0; at < rig_view_count(st->rig); at += cells) {
		take_least(st->least, st->probe, at, cells);
		for (int lo = 0, hi = 0; lo < cells; lo = ++hi) {
			while (hi < cells && st->least[hi] > LEAST_ATTENUATION)
				hi++;
			if (hi - lo <= PENUMBRA_CELLS || !belongs_to_rig(st, at, lo, hi))
				continue;
			for (int i = MAX(lo - PENUMBRA_CELLS, 0);
			     i < MIN(hi + PENUMBRA_CELLS, cells); i++)
				st->stands[at + i] = true;
			for (int i = lo; i < hi; i++)
				mass += st->least[i];
		}
	}
	return mass;
}

static double mass_in_beam(const struct standing *st)
{
	double mass = 0;

	for (size_t i = 0; i < rig_view_count(st->rig); i++)
		mass += st->probe[PROBES / 2][i];
	return mass;
}

int standing_remove(struct standing *st, struct scan *s)
{
	int count = 0;

	st->scan = s;
	if (!st->rig->correct.rings || scan_is_general(s, st->rig, s->views) ||
	    poses_on_belt(s->poses, s->views) ||
	    poses_arc_deg(&st->rig->geo, s->poses, s->views) < HALF_TURN_DEG || !choose_probes(st))
		return 0;
	double mass = mark(st);

	if (mass == 0 || !(mass < MAX_MASS_SHARE * mass_in_beam(st)) || !anything_moves(st))
		return 0;
	for (size_t i = 0; i < rig_view_count(st->rig); i++)
		if (st->stands[i])
			subtract_median(st, i), count++;
	return count;
}
