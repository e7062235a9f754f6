#include "pipeline/correct/normalize.h"

#include <float.h>

#include "pipeline/base/clock.h"
#include "pipeline/base/fastmath.h"
#include "pipeline/correct/air.h"
#include "pipeline/correct/bad_cells.h"

/* Below this transmission a cell holds no signal; above it, a view counts as lit. */
#define MIN_TRANSMISSION 1e-5f
#define LIT_TRANSMISSION 0.02f
/* No object attenuates this much, and few detectors count this little. */
#define MAX_ATTENUATION 30.0f

/* Shares of a view's cells: that may be bridged, and that must be lit. */
#define MAX_HOLE_SHARE 0.05
#define MIN_LIT_SHARE 0.02

/* Air this far from 0 is no drift: half the flat's intensity, and 1.4 times it. */
#define WEAK_AIR 0.7f
#define BRIGHT_AIR (-0.35f)
/* Air that is brighter than this, and reads alike in half the cells, is clipped. */
#define CLIPPED_AIR (-0.02f)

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

static int correct_view(struct scan *s, int view, struct flatfield *f, float full_scale)
{
	const struct rig *rig = f->rig;
	float *cells = scan_view(s, view);
	int n = s->rows * s->cells;
	float saturation = rig->saturation > 0 ? (float)rig->saturation : full_scale;
	struct cell_counts counts =
		rig->signal == SIGNAL_COUNTS
			? count_readings(cells, f->reference[REFERENCE_DARK].mean, f->gain, n,
					 saturation)
			: check_attenuation(cells, f->gain, n);
	int state = view_state_of(counts, n - (rig->signal == SIGNAL_COUNTS ? f->bad_count : 0),
				  rig->signal);

	if (state != VIEW_GOOD)
		return state == VIEW_DARK && look_like_attenuation(cells, n) ? VIEW_NOT_COUNTS
									     : state;
	if (rig->signal == SIGNAL_COUNTS)
		counts_to_attenuation(cells, f->reference[REFERENCE_DARK].mean, f->gain, n,
				      saturation);
	for (int at = 0; at < n; at += s->cells) {
		if (f->bad_count || counts.not_finite || counts.saturated || counts.starved)
			bad_cells_fill(cells + at, s->replaced + at, s->cells,
				       -logf(MIN_TRANSMISSION));
		if (rig->correct.zingers)
			bad_cells_remove_zingers(cells + at, s->replaced + at, s->cells);
	}

	float air = air_level(cells, s->rows, s->cells, f->scratch);

	/* A detector that clips below its type's limit reads the same, too bright, everywhere. */
	if (air < BRIGHT_AIR || (counts.like_first > n / 2 && air < CLIPPED_AIR))
		return VIEW_SATURATED;
	if (air > WEAK_AIR)
		return VIEW_WEAK;
	s->air[view] = air;
	linearise(cells, n, rig->correct.air && isfinite(air) ? air : 0, rig->hardening);
	if (rig->carrier_mm > 0)
		scan_isolate(s, rig, view);
	return VIEW_GOOD;
}

void normalize_view(struct scan *s, int view, struct flatfield *f, float full_scale)
{
	int64_t start_ns = clock_now_ns();

	if (!s->normalized++)
		memset(s->replaced, 0, rig_view_count(f->rig) * sizeof(*s->replaced));
	s->state[view] =
		flatfield_refresh(f) ? correct_view(s, view, f, full_scale) : VIEW_UNCALIBRATED;
	s->normalize_ms += clock_ms_since(start_ns);
}
