#include "pipeline/correct/lag.h"

#include <float.h>
#include <string.h>

#include "pipeline/base/numeric.h"

void lag_init(struct lag *l, const struct rig *rig, struct arena *arena)
{
	l->previous = arena_new(arena, float, rig_view_count(rig));
}

/* read[k] = (1 - a) true[k] + a read[k - 1], which holds with the dark current in it too. */
VECTORISED static void invert(float *restrict frame, float *restrict previous, size_t count,
			      float a, float clipped)
{
	for (size_t i = 0; i < count; i++) {
		float read = frame[i], prompt = read + (read - previous[i]) * (a / (1 - a));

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

	if (rig->lag == 0)
		return;
	for (size_t i = 0; logged && i < count; i++)
		frame[i] = expf(-frame[i]);
	if (follows)
		invert(frame, l->previous, count, (float)rig->lag,
		       rig->saturation > 0 && !logged ? (float)rig->saturation : full_scale);
	else
		memcpy(l->previous, frame, count * sizeof(float));
	for (size_t i = 0; logged && i < count; i++)
		frame[i] = -logf(MAX(frame[i], FLT_MIN));
}
