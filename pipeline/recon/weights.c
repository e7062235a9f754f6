/* Changing variables from parallel rays to (view, cell) gives each ray the Jacobian |da . n|: the
 * source's step across the ray. A line is then shared out in proportion to smooth windows over the
 * arc and the detector (Noo et al., Phys. Med. Biol. 47, 2002), which covers short scans, full
 * turns, everything between and an offset detector with one formula. */
#include "pipeline/recon/weights.h"

#include <stdlib.h>
#include <string.h>

#include "pipeline/base/numeric.h"
#include "pipeline/scan.h"

#define TURN (2 * M_PI)
/* A gap up to this many usual steps is a missing view or rounding, not the end of a short scan. */
#define MAX_GAP_STEPS 2.5
/* Nor is any gap wider than this a part of a full turn. */
#define MAX_GAP_RAD (0.6 * M_PI)
/* Windows rise over at most this angle, and over this fraction of the detector. */
#define MAX_TAPER_RAD (M_PI / 6)
#define DETECTOR_TAPER_PARTS 8.0
/* A source that keeps its distance within this share is on a circle. */
#define ROUND_SHARE 0.01
/* Views nearer than this have one bearing. */
#define SAME_RAD 1e-5
/* An arc whose two ends meet within this many steps is closed by a seam instead of by windows. */
#define MAX_SEAM_STEPS 2.5
#define MAX_TRIMMED_STEPS 5
/* Keeps a line that is measured only once, at the very end of a window, at full weight. */
#define WINDOW_FLOOR 1e-6f

/* A view, by where its source stands as seen from the axis. */
struct sorted_view {
	double bearing_rad, distance, tilt_rad; /* distance is over source_to_axis_mm */
	int view;
};

struct weights {
	struct geometry geo;
	int views, count;
	struct sorted_view *sorted;
	float *gaps;
	float *fan_rad, *fan_cos, *fan_sin, *window, *mirror_window, *ones; /* per cell */
	double start_rad, arc_rad, taper_rad, step_rad, half_fan_rad;
	bool full_turn;
};

float weights_detector_window(const struct geometry *geo, double cell)
{
	double overlap = MIN(geo->center_cell, geo->cells - 1 - geo->center_cell) + 0.5;
	double edge = MIN(cell + 0.5, geo->cells - 0.5 - cell);

	return edge > 0 ? fmaxf(smoothstep(
					(float)(edge / fmax(fmin(overlap,
								 geo->cells / DETECTOR_TAPER_PARTS),
							    1))),
				WINDOW_FLOOR)
			: 0;
}

struct weights *weights_create(const struct geometry *geo, int views, double radius_mm,
			       struct arena *arena)
{
	struct weights *w = arena_new(arena, struct weights, 1);
	struct sorted_view *sorted = arena_new(arena, struct sorted_view, views);
	float *gaps = arena_new(arena, float, views),
	      *table = arena_new(arena, float, 6 * geo->cells);
	int n = geo->cells;

	if (arena->failed)
		return NULL;
	*w = (struct weights){ .views = views,
			       .sorted = sorted,
			       .gaps = gaps,
			       .fan_rad = table,
			       .fan_cos = table + n,
			       .fan_sin = table + 2 * n,
			       .window = table + 3 * n,
			       .mirror_window = table + 4 * n,
			       .ones = table + 5 * n };
	weights_aim(w, geo, radius_mm);
	return w;
}

void weights_aim(struct weights *w, const struct geometry *geo, double radius_mm)
{
	w->geo = *geo;
	w->half_fan_rad = geo->beam == BEAM_PARALLEL ? 0 : atan(radius_mm / geo->source_to_axis_mm);
	for (int i = 0; i < geo->cells; i++) {
		w->fan_rad[i] = (float)geometry_fan_rad(geo, i);
		w->fan_cos[i] = cosf(w->fan_rad[i]);
		w->fan_sin[i] = sinf(w->fan_rad[i]);
		w->window[i] = weights_detector_window(geo, i);
		w->mirror_window[i] = weights_detector_window(geo, 2 * geo->center_cell - i);
		w->ones[i] = 1;
	}
}

static int by_bearing(const void *a, const void *b)
{
	const struct sorted_view *x = a, *y = b;

	return x->bearing_rad != y->bearing_rad
		       ? (x->bearing_rad > y->bearing_rad) - (x->bearing_rad < y->bearing_rad)
		       : x->view - y->view;
}

static double wrap(double rad)
{
	return rad - TURN * floor(rad / TURN);
}

static double gap_after(const struct weights *w, int k)
{
	return k + 1 < w->count ? w->sorted[k + 1].bearing_rad - w->sorted[k].bearing_rad
				: w->sorted[0].bearing_rad + TURN - w->sorted[k].bearing_rad;
}

/* Sort the views round the circle, starting after the widest gap. */
static void find_arc(struct weights *w)
{
	int widest = 0, distinct = 0;

	qsort(w->sorted, w->count, sizeof(*w->sorted), by_bearing);
	for (int k = 0; k < w->count; k++) {
		if (gap_after(w, k) > gap_after(w, widest))
			widest = k;
		if (gap_after(w, k) > SAME_RAD)
			w->gaps[distinct++] = (float)gap_after(w, k);
	}

	double gap = gap_after(w, widest), first = w->sorted[(widest + 1) % w->count].bearing_rad;

	w->step_rad = distinct > 1 ? quantile(w->gaps, distinct, 0.499) : 0;
	w->full_turn = gap <= MAX_GAP_STEPS * w->step_rad && gap < MAX_GAP_RAD;
	w->start_rad = first - w->step_rad / 2;
	w->arc_rad = w->full_turn ? TURN : TURN - gap + w->step_rad;
	w->taper_rad = CLAMP(w->arc_rad - M_PI, 1e-3, MAX_TAPER_RAD);
	for (int k = 0; k < w->count; k++)
		w->sorted[k].bearing_rad = first + wrap(w->sorted[k].bearing_rad - first);
	qsort(w->sorted, w->count, sizeof(*w->sorted), by_bearing);
}

/* The source's distance where it stands opposite, or at the nearer end of the arc. */
static double opposite_distance(const struct weights *w, double bearing_rad)
{
	const struct sorted_view *best = w->sorted;

	for (const struct sorted_view *s = best + 1; s < w->sorted + w->count; s++)
		if (cos(s->bearing_rad - bearing_rad) < cos(best->bearing_rad - bearing_rad))
			best = s;
	return best->distance;
}

/* One view's share of the path, and where its rays are measured again: at opposite + swing * fan.
 */
struct view_terms {
	float by_cos, by_sin, own, opposite, swing, arc, per_taper, always;
};

static inline float arc_window(float at, float arc, float per_taper)
{
	float edge = MIN(at, arc - at), height = smoothstep(edge * per_taper);

	return edge > 0 ? MAX(height, WINDOW_FLOOR) : 0;
}

VECTORISED static void fill_view(float *restrict out, const struct weights *w, const float *window,
				 const float *mirror_window, struct view_terms t)
{
	const float *fan_rad = w->fan_rad, *fan_cos = w->fan_cos, *fan_sin = w->fan_sin;

	for (int i = 0, n = w->geo.cells; i < n; i++) {
		float at = t.opposite + t.swing * fan_rad[i];

		at -= at >= (float)TURN ? (float)TURN : 0;
		at += at < 0 ? (float)TURN : 0;

		float other = arc_window(at, t.arc, t.per_taper), own = t.own * window[i];

		out[i] = fabsf(t.by_cos * fan_cos[i] + t.by_sin * fan_sin[i]) * own /
			 (own + MAX(other, t.always) * mirror_window[i]);
	}
}

static struct view_terms terms_of(const struct weights *w, int k, bool belt)
{
	const struct sorted_view *s = &w->sorted[k], *before = k ? s - 1 : s,
				 *after = k + 1 < w->count ? s + 1 : s;
	double end_gap = w->full_turn ? gap_after(w, w->count - 1) : w->step_rad;
	double between = after->bearing_rad - before->bearing_rad;
	double width = (between + end_gap * ((before == s) + (after == s))) / 2 /
		       geometry_cell_mm(&w->geo);
	double outward = between > SAME_RAD ? (after->distance - before->distance) / between : 0;
	double swing = -1 - (belt ? s->distance / opposite_distance(w, s->bearing_rad) : 1);
	double at = s->bearing_rad - w->start_rad, c = cos(s->tilt_rad), sn = sin(s->tilt_rad);
	struct view_terms t = {
		.by_cos = (float)(width * (s->distance * c - outward * sn)),
		.by_sin = (float)(width * (s->distance * sn + outward * c)),
		.opposite = (float)wrap(at + M_PI - swing * s->tilt_rad),
		.swing = (float)swing,
		.arc = (float)w->arc_rad,
		.per_taper = (float)(1 / w->taper_rad),
		.always = w->full_turn,
	};

	t.own = w->full_turn ? 1 : fmaxf(arc_window((float)at, t.arc, t.per_taper), WINDOW_FLOOR);
	return t;
}

/* True if the arc is to be closed by a seam. Views that lie past the seam are then left out. */
static bool trim_for_seam(struct weights *w, float *out)
{
	double over = (w->arc_rad - M_PI) / w->step_rad;

	if (w->full_turn || !(over > -MAX_SEAM_STEPS && over < MAX_TRIMMED_STEPS &&
			      w->half_fan_rad < MAX_SEAM_STEPS * w->step_rad))
		return false;
	while (w->count > 2 && w->sorted[w->count - 2].bearing_rad - w->sorted[0].bearing_rad >
				       M_PI - w->step_rad / 4) {
		w->arc_rad -= gap_after(w, w->count - 2);
		memset(out + (size_t)w->sorted[--w->count].view * w->geo.cells, 0,
		       w->geo.cells * sizeof(float));
	}
	return true;
}

/* With few views over about half a turn, the windows would change from one view to the next and
 * shade the slice. Instead each end view also stands for half of what lies between it and the other
 * end, or gives up half of what they share: the trapezoid rule, closed on itself. */
static void fill_seamed_view(float *out, const struct weights *w, int k, struct view_terms t)
{
	double side = k == 0		  ? 1
		      : k == w->count - 1 ? -1
					  : 0,
	       opposite_rad = remainder(t.opposite - (k ? 0 : w->arc_rad), TURN);

	for (int i = 0; i < w->geo.cells; i++) {
		double beyond_rad = side * (opposite_rad + t.swing * w->fan_rad[i]);
		double extra = fabs(side) * (beyond_rad / w->step_rad - 0.5) / 2;

		out[i] = fabsf(t.by_cos * w->fan_cos[i] + t.by_sin * w->fan_sin[i]) *
			 (float)(1 + CLAMP(extra, -MAX_SEAM_STEPS, MAX_SEAM_STEPS));
	}
}

double weights_fill(struct weights *w, float *out, const struct pose *poses, const double *distance,
		    const uint8_t *state)
{
	size_t cells = w->geo.cells;
	bool belt = false;

	w->count = 0;
	for (int view = 0; view < w->views; view++) {
		if (state[view] != VIEW_GOOD) {
			memset(out + view * cells, 0, cells * sizeof(float));
			continue;
		}

		double bearing = geometry_bearing_rad(&w->geo, poses[view]),
		       tilt = radians(poses[view].angle_deg) - bearing;

		w->sorted[w->count++] = (struct sorted_view){
			wrap(bearing), distance ? distance[view] : 1 / cos(tilt), tilt, view
		};
		belt |= poses_on_belt(poses + view, 1) ||
			(distance && fabs(distance[view] - 1) > ROUND_SHARE);
	}
	if (!w->count)
		return 0;
	find_arc(w);
	bool seamed = trim_for_seam(w, out);
	/* On a belt the opposite ray falls anywhere on the detector, which must hold the object. */
	const float *window = belt ? w->ones : w->window,
		    *mirror_window = belt ? w->ones : w->mirror_window;

	for (int k = 0; k < w->count; k++) {
		if (seamed)
			fill_seamed_view(out + w->sorted[k].view * cells, w, k,
					 terms_of(w, k, belt));
		else
			fill_view(out + w->sorted[k].view * cells, w, window, mirror_window,
				  terms_of(w, k, belt));
	}
	return degrees(w->arc_rad);
}
