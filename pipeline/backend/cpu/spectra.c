#include "pipeline/backend/cpu/spectra.h"

#include <string.h>

#include "pipeline/base/numeric.h"

enum { SHORTEST = 32, MAX_LENGTHS = 16, VECTOR_SLACK = 16 };

struct row_filter {
	int lengths;
	struct spectrum spectrum[MAX_LENGTHS];
	float *tail_up, *tail_down;
};

static void transform_taps(struct spectrum *s, float *pairs, const float *taps, int reach)
{
	for (int k = 0; k < s->length; k++) {
		int distance = MIN(k, s->length - k);

		pairs[2 * k] = distance < reach ? taps[distance] : 0;
		pairs[2 * k + 1] = 0;
	}
	scalar_fft(pairs, s->length, s->twiddles);
	for (int k = 0; k < s->length; k++)
		s->gain[k] = pairs[2 * k] / (float)s->length;
}

struct row_filter *spectra_create(struct arena *arena, const float *taps, const float *tail,
				  int reach)
{
	int longest = SHORTEST, side = reach + VECTOR_SLACK;

	while (longest < 2 * reach)
		longest *= 2;

	struct row_filter *f = arena_new(arena, struct row_filter, 1);
	float *twiddles = arena_new(arena, float, 2 * longest),
	      *gains = arena_new(arena, float, 2 * longest);
	float *pairs = arena_new(arena, float, 2 * longest),
	      *tails = arena_new(arena, float, 4 * side);

	if (arena->failed)
		return NULL;
	for (int m = 2; m <= longest; m *= 2) {
		for (int k = 0; k < m / 2; k++) {
			twiddles[m + 2 * k] = (float)cos(2 * M_PI * k / m);
			twiddles[m + 2 * k + 1] = (float)-sin(2 * M_PI * k / m);
		}
	}
	for (int n = SHORTEST; n <= longest; n *= 2) {
		f->spectrum[f->lengths] = (struct spectrum){ n, gains + n, twiddles };
		transform_taps(&f->spectrum[f->lengths++], pairs, taps, reach);
	}
	f->tail_up = tails + side;
	f->tail_down = tails + 3 * side;
	for (int d = 0; d < reach; d++)
		f->tail_up[d] = f->tail_down[-d] = tail[d];
	return f;
}

const struct spectrum *spectra_longest(const struct row_filter *f)
{
	return &f->spectrum[f->lengths - 1];
}

const struct spectrum *spectra_for(const struct row_filter *f, const struct filtering *job)
{
	int farthest =
		MAX(job->out_lo + job->sino.cells - 1 - job->in_lo, job->in_hi - 1 - job->out_lo);
	int k = 0;

	while (k < f->lengths - 1 &&
	       f->spectrum[k].length < MAX(2 * farthest, job->in_hi - job->in_lo))
		k++;
	return &f->spectrum[k];
}

void spectra_choose(struct filter_call *call)
{
	const struct row_filter *f = call->job->filter;

	call->spectrum = spectra_for(f, call->job);
	call->tail_up = f->tail_up;
	call->tail_down = f->tail_down;
}
