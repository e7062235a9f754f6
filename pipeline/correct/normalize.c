#include "pipeline/correct/normalize.h"

#include <float.h>

#include "pipeline/base/clock.h"
#include "pipeline/base/fastmath.h"
#include "pipeline/correct/air.h"
#include "pipeline/correct/bad_cells.h"
#include "pipeline/correct/clipping.h"
#include "pipeline/correct/resample.h"
#include "pipeline/correct/scatter.h"
#include "pipeline/correct/spots.h"

/* Below this transmission a cell holds no signal; above it, a view counts as lit. */
#define MIN_TRANSMISSION 1e-5f
#define LIT_TRANSMISSION 0.02f
#define OPAQUE (-logf(MIN_TRANSMISSION))

/* Shares of a view's cells: that may be bridged, and that must be lit. */
#define MAX_HOLE_SHARE 0.05
#define MIN_LIT_SHARE 0.02

/* Air this far from 0 is no drift: half the flat's intensity, and 1.4 times it. */
#define WEAK_AIR 0.7f
#define BRIGHT_AIR (-0.35f)
/* Air that is brighter than this, and reads alike in half the cells, is clipped. */
#define CLIPPED_AIR (-0.02f)
/* A view has the wrong sign if it lies this far below its air on average, and this many times as
 * much of it below as above. */
#define NEGATIVE_MEAN 0.02f
#define NEGATIVE_RATIO 4

/* A view's cells, by what they read. */
struct cell_counts {
	int not_finite, saturated, starved, lit, like_first;
};

/* Counted apart from the conversion: the compiler vectorises neither loop if they are one. */
VECTORISED static struct cell_counts count_readings(const float *restrict cells,
						    const float *restrict dark,
						    const float *restrict gain, int n,
						    float saturation)
{
	int not_finite = 0, saturated = 0, starved = 0, lit = 0, like_first = 0;

	for (int i = 0; i < n; i++) {
		float t = (cells[i] - dark[i]) * gain[i];
		int works = gain[i] > 0, finite = fabsf(t) <= FLT_MAX;

		not_finite += works & !finite;
		saturated += works & finite & (cells[i] >= saturation);
		starved += works & (t <= MIN_TRANSMISSION);
		lit += t > LIT_TRANSMISSION;
		like_first += cells[i] == cells[0];
	}
	return (struct cell_counts){ not_finite, saturated, starved, lit, like_first };
}

VECTORISED static void counts_to_attenuation(float *restrict cells, const float *restrict dark,
					     const float *restrict gain, int n, float saturation)
{
	for (int i = 0; i < n; i++) {
		float x = cells[i], t = (x - dark[i]) * gain[i];
		float p = -fast_log(fabsf(t)),
		      empty = ((x <= 0) & (dark[i] > 0)) ? CELL_DROPPED : CELL_STARVED;

		p = t <= MIN_TRANSMISSION ? empty : p;
		cells[i] = ((gain[i] > 0) & (fabsf(t) <= FLT_MAX) & (x < saturation))
				   ? p
				   : CELL_UNKNOWN;
	}
}

/* Counts are large, or whole. */
static bool look_like_attenuation(const float *cells, int n)
{
	int small = 0;

	for (int i = 0; i < n; i++)
		small += fabsf(cells[i]) < MAX_ATTENUATION && cells[i] != truncf(cells[i]);
	return small > n / 10;
}

VECTORISED static struct cell_counts check_attenuation(float *restrict cells,
						       const float *restrict gain, int n)
{
	int not_finite = 0, large = 0;

	for (int i = 0; i < n; i++) {
		int finite = fabsf(cells[i]) <= FLT_MAX, sane = fabsf(cells[i]) < MAX_ATTENUATION;

		not_finite += !finite;
		large += finite & !sane;
		cells[i] = (sane & (gain[i] > 0)) ? cells[i] : CELL_UNKNOWN;
	}
	return (struct cell_counts){ .not_finite = not_finite, .saturated = large, .lit = n };
}

static int view_state_of(struct cell_counts c, int n, int signal)
{
	if (c.not_finite > MAX_HOLE_SHARE * n)
		return c.not_finite == n ? VIEW_MISSING : VIEW_NOT_FINITE;
	if (c.saturated > MAX_HOLE_SHARE * n)
		return signal == SIGNAL_COUNTS ? VIEW_SATURATED : VIEW_NOT_ATTENUATION;
	if (c.lit < MIN_LIT_SHARE * n)
		return VIEW_DARK;
	return VIEW_GOOD;
}

VECTORISED static void linearise(float *cells, int n, float air, struct numbers hardening)
{
	float c[4] = { 1 };

	for (int k = 0; k < hardening.count; k++)
		c[k] = (float)hardening.at[k];
	for (int i = 0; i < n; i++) {
		float p = cells[i] - air;

		cells[i] = p * (c[0] + p * (c[1] + p * (c[2] + p * c[3])));
	}
}

static bool is_negative(const float *cells, int n, float air)
{
	float below = 0, above = 0;

	for (int i = 0; i < n; i += 3) {
		below += MAX(air - cells[i], 0);
		above += MAX(cells[i] - air, 0);
	}
	return 3 * below > NEGATIVE_MEAN * (float)n && below > NEGATIVE_RATIO * above;
}

static void bridge_cells(struct scan *s, const struct rig *rig, int view, bool has_marks)
{
	float *cells = scan_view(s, view);
	bool zingers = rig->correct.zingers && !spots_are_sought(rig);

	if (has_marks && s->rows > 1)
		bad_cells_fill_rows(cells, s->replaced, s->rows, s->cells);
	for (int at = 0; at < s->rows * s->cells; at += s->cells) {
		if (has_marks)
			bad_cells_fill(cells + at, s->replaced + at, s->cells, OPAQUE);
		if (zingers)
			bad_cells_remove_zingers(cells + at, s->replaced + at, s->cells);
	}
}

/* Counts become attenuation, with marks for the cells that have none. Returns the view's state. */
static int convert(float *cells, const struct flatfield *f, float full_scale,
		   struct cell_counts *counts)
{
	const struct rig *rig = f->rig;
	const float *dark = f->reference[REFERENCE_DARK].mean;
	int n = (int)rig_view_count(rig);
	float saturation = rig->saturation > 0 ? (float)rig->saturation : full_scale;

	if (rig->signal == SIGNAL_ATTENUATION)
		return view_state_of(*counts = check_attenuation(cells, f->gain, n), n,
				     rig->signal);
	*counts = count_readings(cells, dark, f->gain, n, saturation);
	int state = view_state_of(*counts, n - f->bad_count, rig->signal);

	if (state == VIEW_DARK && look_like_attenuation(cells, n))
		return VIEW_NOT_COUNTS;
	if (state == VIEW_GOOD &&
	    (f->clipped || (rig->saturation == 0 && clipping_shows(cells, n))))
		return VIEW_SATURATED;
	if (state == VIEW_GOOD)
		counts_to_attenuation(cells, dark, f->gain, n, saturation);
	return state;
}

static int correct_view(struct scan *s, int view, struct flatfield *f, float full_scale)
{
	const struct rig *rig = f->rig;
	float *cells = scan_view(s, view);
	int n = s->rows * s->cells;
	struct cell_counts counts;
	struct scatter scatter;
	int state = convert(cells, f, full_scale, &counts);

	if (state != VIEW_GOOD)
		return state;
	bridge_cells(s, rig, view,
		     f->bad_count || counts.not_finite || counts.saturated || counts.starved);
	resample_detector(rig, cells, f->scratch);
	if (rig->scatter > 0)
		scatter_remove(&scatter, rig, cells, f->scratch);
	float air = air_level(cells, s->rows, s->cells, rig->crowded, f->scratch);

	if (rig->signal == SIGNAL_ATTENUATION &&
	    is_negative(cells, n, MIN(0, MAX(cells[0], cells[s->cells - 1]))))
		return VIEW_NEGATIVE;
	/* A detector that clips below its type's limit reads the same, too bright, everywhere. */
	if (air < BRIGHT_AIR || (counts.like_first > n / 2 && air < CLIPPED_AIR))
		return VIEW_SATURATED;
	if (air > WEAK_AIR)
		return VIEW_WEAK;
	s->air[view] = air;
	/* The source drifts slowly, so a view that shows no air is like the one before it. */
	air = s->last_air = isfinite(air) ? air : s->last_air;
	linearise(cells, n, rig->correct.air ? air : 0, rig->hardening);
	return VIEW_GOOD;
}

/* The belt may have been a part of a step from where it was for the empty carrier's view. */
static void remove_carrier(struct scan *s, int view, struct flatfield *f)
{
	const struct rig *rig = f->rig;
	double ahead_mm = rig->empty_step_mm != 0
				  ? s->poses[view].position_mm - rig->empty_start_mm -
					    view * rig->empty_step_mm
				  : 0;
	float *empty = f->scratch, *cells = scan_view(s, view);

	for (int row = 0; row < s->rows; row++, cells += s->cells) {
		memcpy(empty, rig->empty + ((size_t)view * s->rows + row) * s->cells,
		       s->cells * sizeof(float));
		if (ahead_mm != 0)
			resample_shift(empty, s->cells,
				       (float)(-ahead_mm / geometry_cell_mm(&rig->geo)),
				       empty + s->cells);
		linearise(empty, s->cells, 0, rig->hardening);
		for (int i = 0; i < s->cells; i++)
			cells[i] -= empty[i];
	}
}

/* What depends on where the object is. */
static void single_out(struct scan *s, int view, struct flatfield *f)
{
	if (s->state[view] == VIEW_GOOD && f->rig->empty)
		remove_carrier(s, view, f);
	if (s->state[view] == VIEW_GOOD && f->rig->carrier_mm > 0)
		scan_isolate(s, f->rig, view);
}

static void begin_view(struct scan *s)
{
	if (!s->normalized++)
		memset(s->replaced, 0, (size_t)s->rows * s->cells * sizeof(*s->replaced));
}

void normalize_view(struct scan *s, int view, struct flatfield *f, float full_scale)
{
	int64_t start_ns = clock_now_ns();

	begin_view(s);
	s->state[view] =
		flatfield_refresh(f) ? correct_view(s, view, f, full_scale) : VIEW_UNCALIBRATED;
	single_out(s, view, f);
	s->normalize_ms += clock_ms_since(start_ns);
}

void normalize_frame(struct scan *frame, struct flatfield *f, float full_scale)
{
	int64_t start_ns = clock_now_ns();

	frame->normalized = 0;
	begin_view(frame);
	frame->state[0] =
		flatfield_refresh(f) ? correct_view(frame, 0, f, full_scale) : VIEW_UNCALIBRATED;
	frame->normalize_ms = clock_ms_since(start_ns);
}

/* Only the carrier's window is taken. */
VECTORISED void normalize_share(struct scan *s, int view, const struct scan *frame,
				struct flatfield *f)
{
	int64_t start_ns = clock_now_ns();
	uint16_t *restrict replaced = s->replaced;
	size_t count = rig_view_count(f->rig);

	begin_view(s);
	struct window own = scan_carrier_window(s, f->rig, view);

	for (size_t at = own.lo; at < count; at += s->cells)
		memcpy(scan_view(s, view) + at, frame->data + at,
		       (own.hi - own.lo) * sizeof(float));
	for (size_t i = 0; i < count; i++)
		replaced[i] += frame->replaced[i];
	s->state[view] = frame->state[0];
	s->air[view] = frame->air[0];
	single_out(s, view, f);
	s->normalize_ms += frame->normalize_ms + clock_ms_since(start_ns);
}

void normalize_scan(struct scan *s, const float *raw, struct flatfield *f, struct lag *lag,
		    float full_scale)
{
	size_t count = rig_view_count(f->rig);

	for (int view = 0; view < s->views; view++) {
		memmove(scan_view(s, view), raw + view * count, count * sizeof(float));
		lag_remove(lag, f->rig, scan_view(s, view), full_scale, view > 0);
		normalize_view(s, view, f, full_scale);
	}
}
