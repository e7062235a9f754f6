#include "pipeline/rig/reference.h"

#include <stdio.h>
#include <string.h>

#include "pipeline/base/numeric.h"

/* Frames are compared by the medians of runs of cells, which no single hit moves. */
enum { RUN_CELLS = 15, MAX_RUNS = 512, NAMED_FRAMES = 64 };
/* A tube that warms up changes the whole frame by less than this factor; a synchrotron's beam, any
 * part of it by less than this share. */
#define MAX_DRIFT 1.25f
#define MAX_CHANGE 0.05f
/* In deviations of one cell: six of a run's median. */
#define NOISE_SIGMAS 2

struct reference reference_create(size_t cells, struct arena *arena)
{
	return (struct reference){ 0, arena_new(arena, float, cells),
				   arena_new(arena, float, cells) };
}

struct gathering gathering_create(size_t cells, struct arena *arena)
{
	return (struct gathering){ .rival = reference_create(cells, arena) };
}

void reference_clear(struct reference *r, struct gathering *g, size_t cells)
{
	r->frames = 0;
	memset(r->mean, 0, cells * sizeof(float));
	memset(r->scatter, 0, cells * sizeof(float));
	g->frames = g->rival.frames = 0;
	g->kept = g->in_rival = 0;
}

VECTORISED static void average_in(struct reference *r, const float *frame, size_t cells)
{
	float share = 1 / (float)++r->frames;

	if (r->frames == 1) {
		memcpy(r->mean, frame, cells * sizeof(float));
		memset(r->scatter, 0, cells * sizeof(float));
		return;
	}
	for (size_t i = 0; i < cells; i++) {
		float step = frame[i] - r->mean[i];

		r->mean[i] += step * share;
		r->scatter[i] += step * step * (1 - share);
	}
}

/* A cell that is no number counts as 0. */
static float median_of_run(const float *cells, const float *less, float times)
{
	float run[RUN_CELLS];

	for (int i = 0; i < RUN_CELLS; i++)
		run[i] = isfinite(cells[i] + less[i]) ? cells[i] - times * less[i] : 0;
	return quantile(run, RUN_CELLS, 0.5);
}

static bool agrees(const struct reference *r, const float *frame, size_t cells)
{
	const int runs = r->frames ? (int)MIN(cells / RUN_CELLS, MAX_RUNS) : 0;
	float level[MAX_RUNS], values[MAX_RUNS], steps[MAX_RUNS];

	if (!runs)
		return true;
	for (int n = 0; n < runs; n++) {
		size_t at = n * cells / runs;
		float step = frame[at] - r->mean[at] - frame[at + 1] + r->mean[at + 1];

		level[n] = fabsf(median_of_run(r->mean + at, frame + at, 0));
		values[n] = median_of_run(frame + at, r->mean + at, 0) / fmaxf(level[n], 1e-20f);
		steps[n] = isfinite(step) ? step * (float)M_SQRT1_2 : 0;
	}
	float gain = quantile(values, runs, 0.5), noise = robust_sigma(steps, runs),
	      usual = quantile(memcpy(values, level, sizeof(level)), runs, 0.5);

	gain = CLAMP(gain, 1 / MAX_DRIFT, MAX_DRIFT);
	for (int n = 0; n < runs; n++)
		if (fabsf(median_of_run(frame + n * cells / runs, r->mean + n * cells / runs,
					gain)) >
		    MAX_CHANGE * fmaxf(level[n], usual) + NOISE_SIGMAS * noise)
			return false;
	return true;
}

void reference_add(struct reference *r, struct gathering *g, const float *frame, size_t cells)
{
	uint64_t bit = g->frames < NAMED_FRAMES ? UINT64_C(1) << g->frames : 0;

	g->frames++;
	if (agrees(r, frame, cells)) {
		average_in(r, frame, cells);
		g->kept |= bit;
		return;
	}
	if (!agrees(&g->rival, frame, cells))
		g->rival.frames = 0, g->in_rival = 0;
	average_in(&g->rival, frame, cells);
	g->in_rival |= bit;
	if (g->rival.frames > r->frames) {
		struct gathering before = *g;

		*g = (struct gathering){ *r, g->frames, before.in_rival, before.kept };
		*r = before.rival;
	}
}

bool reference_left_out(const struct reference *r, const struct gathering *g, int kind,
			struct error *note)
{
	char list[4 * NAMED_FRAMES + 1] = "";

	if (g->frames <= r->frames)
		return false;
	for (int k = 0, length = 0; k < MIN(g->frames, NAMED_FRAMES); k++)
		if (!(g->kept >> k & 1))
			length += snprintf(list + length, sizeof(list) - length, "%d, ", k);
	error_format(
		note,
		"%d of the %d %s frames are unlike the rest, and are left out (frames %scounted "
		"from 0): %s",
		g->frames - r->frames, g->frames, kind == REFERENCE_DARK ? "dark" : "flat", list,
		kind == REFERENCE_DARK ? "the source may have been on"
				       : "something was in the beam, or the source was off");
	return true;
}
