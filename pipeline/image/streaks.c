#include "pipeline/image/streaks.h"

#include <string.h>

#include "pipeline/base/numeric.h"

/* They are worked out on at most this many cells a side; in a volume, which has many slices, on
 * fewer. There is a view for each cell of a side. */
enum { SIDE = 256, VOLUME_SIDE = 64, BINS = 3 * SIDE / 2 + 4, ROUNDS = 4 };
/* Cells this near to metal show its blur. */
enum { BLUR_CELLS = 2 };
/* In the fit, a cell that is off by this share of the usual level counts half. */
#define OUTLIER_SHARE 0.15f

struct streaks {
	struct extent size;
	int factor, nx, ny, metals;
	float mean[SIDE * SIDE], lack[SIDE * SIDE];
	bool near_metal[SIDE * SIDE];
	struct metal {
		float x, y, excess;
	} metal[SIDE * SIDE];
};

struct streaks *streaks_create(struct arena *arena)
{
	return arena_new(arena, struct streaks, 1);
}

static void shrink(struct streaks *s, const float *slice, struct streak_levels levels)
{
	const float share = 1 / (float)(s->factor * s->factor);

	memset(s->mean, 0, (size_t)s->nx * s->ny * sizeof(float));
	memset(s->lack, 0, (size_t)s->nx * s->ny * sizeof(float));
	memset(s->near_metal, 0, (size_t)s->nx * s->ny);
	for (int j = 0; j < s->size.ny; j++) {
		for (int i = 0; i < s->size.nx; i++) {
			int cell = j / s->factor * s->nx + i / s->factor;
			float value = slice[(size_t)j * s->size.nx + i];

			s->mean[cell] += share * value;
			s->lack[cell] += value > levels.metal ? share * (value - levels.usual) : 0;
		}
	}
	s->metals = 0;
	for (int cell = 0; cell < s->nx * s->ny; cell++) {
		int x = cell % s->nx, y = cell / s->nx;

		if (s->lack[cell] == 0)
			continue;
		s->metal[s->metals++] =
			(struct metal){ (float)x, (float)y, s->lack[cell] / levels.usual };
		s->lack[cell] = 0;
		for (int j = MAX(y - BLUR_CELLS, 0); j <= MIN(y + BLUR_CELLS, s->ny - 1); j++)
			for (int i = MAX(x - BLUR_CELLS, 0); i <= MIN(x + BLUR_CELLS, s->nx - 1);
			     i++)
				s->near_metal[j * s->nx + i] = true;
	}
}

/* One parallel view: project the metal, square, filter (Shepp and Logan's ramp, after a blur that
 * hides the cells' pattern) and project back. */
VECTORISED static void add_view(struct streaks *s, float across, float down)
{
	const int bins = (int)(fabsf(across) * (float)s->nx + fabsf(down) * (float)s->ny) + 4;
	const float first = 1.5f - MIN(across, 0) * (float)s->nx - MIN(down, 0) * (float)s->ny;
	float path[BINS + 1] = { 0 }, filtered[BINS + 1] = { 0 };

	for (const struct metal *m = s->metal; m < s->metal + s->metals; m++) {
		float at = first + across * m->x + down * m->y, part = at - (float)(int)at;

		path[(int)at] += (1 - part) * m->excess, path[(int)at + 1] += part * m->excess;
	}
	for (int b = 1; b < bins; b++) {
		float smooth = (path[b - 1] + 2 * path[b] + path[b + 1]) / 4;

		for (int k = 0; smooth > 0 && k < bins; k++)
			filtered[k] += smooth * smooth / (float)(1 - 4 * (k - b) * (k - b));
	}
	for (int j = 0; j < s->ny; j++) {
		for (int i = 0; i < s->nx; i++) {
			float at = first + across * (float)i + down * (float)j;
			int b = (int)at;

			s->lack[j * s->nx + i] +=
				filtered[b] + (at - (float)b) * (filtered[b + 1] - filtered[b]);
		}
	}
}

/* The multiple of `lack` that makes the material most even. A cell of the band may first have
 * looked like air, and joins in once it is mended. */
static float fit_strength(const struct streaks *s, struct streak_levels levels)
{
	float level = levels.usual, strength = 0;

	for (int round = 0; round < ROUNDS; round++) {
		double n = 1e-9, x = 0, y = 0, xx = 0, xy = 0;

		for (int cell = 0; cell < s->nx * s->ny; cell++) {
			float mended = s->mean[cell] + strength * s->lack[cell],
			      off = (mended - level) / (OUTLIER_SHARE * levels.usual),
			      weight = s->near_metal[cell] || mended < levels.threshold
					       ? 0
					       : 1 / (1 + off * off);

			n += weight, x += weight * s->lack[cell], y += weight * s->mean[cell];
			xx += (double)weight * s->lack[cell] * s->lack[cell];
			xy += (double)weight * s->lack[cell] * s->mean[cell];
		}
		strength = (float)fmax((x * y / n - xy) / (xx - x * x / n + 1e-30), 0);
		level = (float)((y + strength * x) / n);
	}
	return strength;
}

bool streaks_find(struct streaks *s, const float *slice, struct extent size,
		  struct streak_levels levels)
{
	s->size = size;
	s->factor = div_up(MAX(size.nx, size.ny), size.nz > 1 ? VOLUME_SIDE : SIDE);
	s->nx = div_up(size.nx, s->factor), s->ny = div_up(size.ny, s->factor);
	shrink(s, slice, levels);
	for (int view = 0, views = MAX(s->nx, s->ny); s->metals && view < views; view++)
		add_view(s, (float)cos(M_PI * (view + 0.5) / views),
			 (float)sin(M_PI * (view + 0.5) / views));
	float strength = s->metals ? fit_strength(s, levels) : 0;

	/* The model is rough, and must make no void of its own: it darkens no cell below the usual.
	 * The metal's cupping is left as it is. */
	for (int cell = 0; cell < s->nx * s->ny; cell++) {
		float short_of = levels.usual - s->mean[cell];

		s->lack[cell] = CLAMP(strength * s->lack[cell], MIN(short_of, 0),
				      s->near_metal[cell] ? MAX(short_of, 0) : INFINITY);
	}
	return strength > 0;
}

void streaks_add(const struct streaks *s, float *slice, float times)
{
	for (int j = 0; j < s->size.ny; j++) {
		float y = CLAMP(((float)j + 0.5f) / (float)s->factor - 0.5f, 0, (float)(s->ny - 1));
		const float *top = s->lack + (size_t)y * s->nx,
			    *bottom = s->lack + (size_t)MIN((int)y + 1, s->ny - 1) * s->nx,
			    down = y - (float)(int)y;

		for (int i = 0; i < s->size.nx; i++) {
			float x = CLAMP(((float)i + 0.5f) / (float)s->factor - 0.5f, 0,
					(float)(s->nx - 1));
			int a = (int)x, b = MIN(a + 1, s->nx - 1);
			float left = top[a] + down * (bottom[a] - top[a]),
			      right = top[b] + down * (bottom[b] - top[b]);

			slice[(size_t)j * s->size.nx + i] +=
				times * (left + (x - (float)a) * (right - left));
		}
	}
}
