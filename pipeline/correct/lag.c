#include "pipeline/correct/lag.h"

#include <float.h>
#include <string.h>

#include "pipeline/base/numeric.h"

static double share_of_others(const struct rig *rig)
{
	double share = rig->lag;

	for (int i = 0; i < rig->afterglow.count; i += 2)
		share += rig->afterglow.at[i];
	return share;
}

bool lag_is_possible(const struct rig *rig)
{
	for (int i = 1; i < rig->afterglow.count; i += 2)
		if (rig->afterglow.at[i] <= 0)
			return false;
	return rig->afterglow.count % 2 == 0 && rig->afterglow.count <= 2 * MAX_AFTERGLOWS &&
	       share_of_others(rig) <= MAX_LAG;
}

void lag_init(struct lag *l, const struct rig *rig, struct arena *arena)
{
	size_t count = rig_view_count(rig);

	l->previous = arena_new(arena, float, count);
	l->held = arena_new(arena, float, count);
	for (int n = 0; n < rig->afterglow.count / 2; n++)
		l->glow[n] = arena_new(arena, float, count);
}

/* A reading that is no number must not stay for ever. */
VECTORISED static void add_glow(float *restrict held, float *restrict glow,
				const float *restrict previous, size_t count, float share,
				float keep)
{
	for (size_t i = 0; i < count; i++) {
		float faded = previous[i] + keep * (glow[i] - previous[i]);

		glow[i] = fabsf(faded) <= FLT_MAX     ? faded
			  : fabsf(glow[i]) <= FLT_MAX ? glow[i]
						      : previous[i];
		held[i] += share * glow[i];
	}
}

/* read = (1 - others) true + held, which holds with the dark current in it too. */
VECTORISED static void invert(struct lag *l, const struct rig *rig, float *restrict frame,
			      float clipped)
{
	const size_t count = rig_view_count(rig);
	const float lag = (float)rig->lag, gain = (float)(1 / (1 - share_of_others(rig)));
	float *restrict held = l->held, *restrict previous = l->previous;

	for (size_t i = 0; i < count; i++)
		held[i] = lag * previous[i];
	for (int n = 0; n < rig->afterglow.count; n += 2)
		add_glow(held, l->glow[n / 2], previous, count, (float)rig->afterglow.at[n],
			 (float)exp(-1 / rig->afterglow.at[n + 1]));
	for (size_t i = 0; i < count; i++) {
		float read = frame[i], prompt = (read - held[i]) * gain;

		frame[i] = ((read < clipped) & (prompt < clipped) & (fabsf(prompt) <= FLT_MAX))
				   ? prompt
				   : read;
		previous[i] = read;
	}
}

void lag_remove(struct lag *l, const struct rig *rig, float *frame, float full_scale, bool follows)
{
	size_t count = rig_view_count(rig);
	bool logged = rig->signal == SIGNAL_ATTENUATION;

	if (!rig_lags(rig))
		return;
	for (size_t i = 0; logged && i < count; i++)
		frame[i] = expf(-frame[i]);
	if (follows)
		invert(l, rig, frame,
		       rig->saturation > 0 && !logged ? (float)rig->saturation : full_scale);
	else
		memcpy(l->previous, frame, count * sizeof(float));
	for (int n = 0; !follows && n < rig->afterglow.count / 2; n++)
		memcpy(l->glow[n], frame, count * sizeof(float));
	for (size_t i = 0; logged && i < count; i++)
		frame[i] = -logf(MAX(frame[i], FLT_MIN));
}
