#include "pipeline/rig/flatfield.h"

#include <stdatomic.h>
#include <string.h>

#include "pipeline/base/numeric.h"
#include "pipeline/correct/clipping.h"

/* Cells on each side that a cell is compared with. */
enum { NEIGHBOURS = 6, MIN_FRAMES_FOR_NOISE = 8 };

/* A cell is bad if its response is outside these multiples of its neighbours', */
#define DEAD_GAIN 0.4f
#define HOT_GAIN 1.6f
/* if its dark current takes this share of their range, */
#define HOT_DARK 0.25f
/* or if it varies this many times as much from frame to frame. */
#define FLICKER_VARIANCE 16
/* Only a cell that differs by these shares from one three cells away gets a median. */
#define SUSPECT_GAIN 0.2f
#define SUSPECT_VARIANCE 0.8f
/* With more bad cells than this the field is of no use. */
#define MAX_BAD_SHARE 0.25
/* A lit flat rises above the dark by this share of it, and by this many deviations of its noise. */
#define LIT_DARK_SHARE 0.1
#define LIT_SIGMAS 2

struct flatfield *flatfield_create(const struct rig *rig, struct arena *arena)
{
	size_t n = rig_view_count(rig);
	struct flatfield *f = arena_new(arena, struct flatfield, 1);

	if (!f)
		return NULL;
	*f = (struct flatfield){ .rig = rig,
				 .stale = true,
				 .gain = arena_new(arena, float, n),
				 .bad = arena_new(arena, int, n),
				 .scratch = arena_new(arena, float, n + rig->geo.cells) };
	for (int kind = 0; kind < REFERENCE_KINDS; kind++) {
		f->reference[kind] = reference_create(n, arena);
		f->gathering[kind] = gathering_create(n, arena);
		if (f->reference[kind].mean && f->reference[kind].scatter &&
		    rig->reference[kind].frames)
			flatfield_set(f, kind, &rig->reference[kind]);
	}
	return arena->failed ? NULL : f;
}

void flatfield_clear(struct flatfield *f, int kind)
{
	reference_clear(&f->reference[kind], &f->gathering[kind], rig_view_count(f->rig));
	f->stale = true;
}

void flatfield_add(struct flatfield *f, int kind, const float *frame)
{
	reference_add(&f->reference[kind], &f->gathering[kind], frame, rig_view_count(f->rig));
	f->stale = true;
}

void flatfield_set(struct flatfield *f, int kind, const struct reference *from)
{
	struct reference *r = &f->reference[kind];

	r->frames = from->frames;
	memcpy(r->mean, from->mean, rig_view_count(f->rig) * sizeof(float));
	memcpy(r->scatter, from->scatter, rig_view_count(f->rig) * sizeof(float));
	f->stale = true;
}

static float local_median(const float *values, size_t at, int cells)
{
	int cell = (int)(at % cells), count = 0;
	float window[2 * NEIGHBOURS + 1] = { 0 };

	for (int i = MAX(cell - NEIGHBOURS, 0); i <= MIN(cell + NEIGHBOURS, cells - 1); i++)
		if (isfinite(values[at - cell + i]))
			window[count++] = values[at - cell + i];
	return count ? quantile(window, count, 0.5) : 0;
}

/* A median for each cell of a panel is slow, so only cells unlike a near neighbour get one. */
static bool stands_out(const float *values, size_t at, int cells, float by)
{
	int cell = (int)(at % cells);

	return !(fabsf(values[at] - values[at - MIN(cell, 3)]) <= by &&
		 fabsf(values[at] - values[at + MIN(cells - 1 - cell, 3)]) <= by);
}

static bool misbehaves(const struct flatfield *f, const float *range, size_t i)
{
	const struct reference *dark = &f->reference[REFERENCE_DARK],
			       *flat = &f->reference[REFERENCE_FLAT];
	int cells = f->rig->geo.cells;

	if (stands_out(range, i, cells, SUSPECT_GAIN * range[i])) {
		float usual = local_median(range, i, cells);

		if (range[i] < DEAD_GAIN * usual || range[i] > HOT_GAIN * usual)
			return true;
	}
	if (stands_out(dark->mean, i, cells, HOT_DARK * range[i]) &&
	    dark->mean[i] - local_median(dark->mean, i, cells) > HOT_DARK * range[i])
		return true;
	return flat->frames >= MIN_FRAMES_FOR_NOISE && flat->scatter[i] > (float)flat->frames &&
	       stands_out(flat->scatter, i, cells, SUSPECT_VARIANCE * flat->scatter[i]) &&
	       flat->scatter[i] > FLICKER_VARIANCE * local_median(flat->scatter, i, cells);
}

/* A flat taken with the source off is the dark field and its noise. */
static bool flat_is_lit(const struct flatfield *f, const float *range, size_t n)
{
	double signal = 0, dark = 0, noise = 0;
	const struct reference *flat = &f->reference[REFERENCE_FLAT];

	for (size_t i = 0; i < n; i++) {
		if (isfinite(range[i] + flat->scatter[i])) {
			signal += range[i];
			dark += f->reference[REFERENCE_DARK].mean[i];
			noise += sqrtf(flat->scatter[i] / (float)flat->frames);
		}
	}
	return signal > LIT_DARK_SHARE * fabs(dark) && signal > LIT_SIGMAS * noise;
}

bool flatfield_refresh(struct flatfield *f)
{
	static atomic_uint_fast64_t serials;
	const struct rig *rig = f->rig;
	size_t n = rig_view_count(rig);
	bool counts = rig->signal == SIGNAL_COUNTS;
	float *range = f->scratch;

	if (!f->stale)
		return f->usable;
	f->stale = f->usable = false;
	f->serial = ++serials;
	f->bad_count = 0;
	if (counts && !f->reference[REFERENCE_FLAT].frames)
		return false;
	for (size_t i = 0; i < n; i++)
		range[i] = counts ? f->reference[REFERENCE_FLAT].mean[i] -
					    f->reference[REFERENCE_DARK].mean[i]
				  : 1;
	for (size_t i = 0; i < n; i++) {
		bool works = isfinite(range[i]) && range[i] > 1e-20f &&
			     !(counts && rig->correct.cells && misbehaves(f, range, i));

		f->gain[i] = works ? 1 / range[i] : 0;
	}
	for (int k = 0; k < rig->bad_cells.count; k++)
		f->gain[(size_t)rig->bad_cells.at[k]] = 0;
	for (size_t i = 0; i < n; i++)
		if (f->gain[i] == 0)
			f->bad[f->bad_count++] = (int)i;
	f->clipped = counts && rig->saturation == 0 &&
		     clipping_shows(f->reference[REFERENCE_FLAT].mean, (int)n);
	f->usable =
		f->bad_count <= MAX_BAD_SHARE * (double)n && (!counts || flat_is_lit(f, range, n));
	return f->usable;
}
