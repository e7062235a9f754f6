#include "daemon/intake/activity.h"

#include <string.h>

#include "pipeline/base/numeric.h"

/* Of a panel, about this many rows are averaged. */
enum { ROWS_READ = 16, SMOOTH_CELLS = 4 };
/* A shadow, or a change in one, is this many deviations of the noise, and this share of the beam
 * more: the gains are known no better. */
#define SHADOW_SIGMAS 6
#define SHADOW_FLOOR 0.02f
/* The brightest cells of a frame read at least this share of the flat, or the source is off. */
#define LIT_TRANSMISSION 0.3f
#define AIR_QUANTILE 0.95
/* A round object changes this share of its shadow by moving a fifteenth of its width. */
#define CHANGED_SHARE 0.15f

void activity_init(struct activity *a, int cells, struct arena *arena)
{
	*a = (struct activity){ .cells = cells,
				.profile = arena_new(arena, float, cells),
				.anchor = arena_new(arena, float, cells),
				.scratch = arena_new(arena, float, cells) };
}

void activity_progress(struct activity *a)
{
	a->anchored = false;
	a->showing = a->changes = 0;
}

static float transmission(const struct flatfield *f, const float *raw, size_t i)
{
	if (f->gain[i] == 0)
		return NAN;
	return f->rig->signal == SIGNAL_COUNTS
		       ? (raw[i] - f->reference[REFERENCE_DARK].mean[i]) * f->gain[i]
		       : expf(-raw[i]);
}

/* Relative to the frame's own air, which takes out the source's flicker. False if it is dark. */
static bool take_profile(struct activity *a, const float *raw, const struct flatfield *f)
{
	int rows = f->rig->geo.rows;

	for (int cell = 0; cell < a->cells; cell++) {
		float sum = 0, count = 0;

		for (int row = rows / (2 * ROWS_READ); row < rows; row += div_up(rows, ROWS_READ)) {
			float t = transmission(f, raw, (size_t)row * a->cells + cell);

			sum += isfinite(t) ? t : 0;
			count += isfinite(t) ? 1 : 0;
		}
		a->scratch[cell] = a->profile[cell] = count > 0 ? sum / count
						      : cell	? a->profile[cell - 1]
								: 1;
	}
	float air = quantile(a->scratch, a->cells, AIR_QUANTILE);

	for (int cell = 0; air > LIT_TRANSMISSION && cell < a->cells; cell++)
		a->profile[cell] /= air;
	return air > LIT_TRANSMISSION;
}

static float noise_of(struct activity *a)
{
	for (int i = 1; i < a->cells - 1; i++)
		a->scratch[i - 1] = a->profile[i - 1] - 2 * a->profile[i] + a->profile[i + 1];
	return robust_sigma(a->scratch, a->cells - 2) / sqrtf(6);
}

/* The area between the profile and another, or the air, where that is more than noise. */
static float area_from(const struct activity *a, const float *other, float sigma)
{
	float area = 0;

	for (int i = 0; i + SMOOTH_CELLS <= a->cells; i += SMOOTH_CELLS) {
		float gap = 0;

		for (int k = i; k < i + SMOOTH_CELLS; k++)
			gap += (a->profile[k] - (other ? other[k] : 1)) / SMOOTH_CELLS;
		area += fabsf(gap) > SHADOW_FLOOR + SHADOW_SIGMAS * sigma ? fabsf(gap) : 0;
	}
	return area;
}

/* True if it shows an object. */
static bool look(struct activity *a, const float *raw, struct flatfield *f)
{
	if (!flatfield_refresh(f) || !take_profile(a, raw, f))
		return false;
	float sigma = noise_of(a), shadow = area_from(a, NULL, sigma);
	bool changed = a->anchored && shadow > 0 &&
		       area_from(a, a->anchor, sigma) > CHANGED_SHARE * shadow;

	if (changed || !a->anchored)
		memcpy(a->anchor, a->profile, a->cells * sizeof(float));
	a->anchored = true;
	a->changes += changed && a->changes < INT32_MAX;
	return shadow > 0;
}

void activity_observe(struct activity *a, const float *raw, struct flatfield *f, int64_t now_ns)
{
	if (raw && !look(a, raw, f))
		return;
	a->first_ns = a->showing ? a->first_ns : now_ns;
	a->last_ns = now_ns;
	a->showing += a->showing < INT32_MAX;
}
