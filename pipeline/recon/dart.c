/* DART (Batenburg and Sijbers, 2011), and with a support EOD-DART (Pereira et al.).
 *
 * DART only moves boundaries, so it needs a start with the right holes. On a narrow arc SIRT does
 * not give one. The start is therefore made on coarser grids, by SART with total variation,
 * momentum and a gentle pull towards the levels. */
#include <string.h>

#include "pipeline/base/clock.h"
#include "pipeline/base/numeric.h"
#include "pipeline/base/rng.h"
#include "pipeline/recon/levels.h"
#include "pipeline/recon/stopping.h"

/* Smoothing is a share of the top level. Close views on a narrow arc are nearly alike, so a few,
 * swept often, get further than all of them. The table, and the numbers below, were chosen on four
 * measured acrylic discs. */
static const struct phase {
	float until; /* of the whole run */
	int side;    /* of its grid, in pixels; 0 is the final grid, where DART itself runs */
	int views, steps;
	float smoothing, pull;
} phases[] = {
	{ 0.2f, 128, 24, 10, 0.008f, 0 },
	{ 0.75f, 128, 24, 8, 0.008f, 0.003f },
	{ 0.92f, 256, 24, 3, 0.03f, 0.03f },
	{ 2, 0, 48, 1, 0.4f, 0 },
};

/* With this momentum, a relaxation above 1 diverges. */
#define SOFT_RELAXATION 1.0f
#define MOMENTUM 0.94f
/* A ray puts all its residual into its few free pixels, so DART's steps must be short. */
#define DART_RELAXATION 0.07f
/* While the level is estimated, the image may exceed it by this factor. */
#define HEADROOM 1.08f
/* The share of voxels off the boundaries that a step frees. */
#define FREE_SHARE 0.1

struct dart {
	struct system *system;
	float *x, *segmented;
	float *before; /* x after the last soft step; in DART, which voxels are free */
	struct levels levels;
	struct rng rng;
	int64_t refine_ns; /* what the last move to the final grid took */
};

static void *create(const struct recipe *recipe, struct backend *be, struct arena *arena)
{
	struct dart *d = arena_new(arena, struct dart, 1);
	size_t n = extent_count(recipe->grid.size);

	if (d)
		*d = (struct dart){ .system = system_create(recipe, be, arena),
				    .x = arena_new(arena, float, n),
				    .segmented = arena_new(arena, float, n),
				    .before = arena_new(arena, float, n) };
	return d && d->system ? d : NULL;
}

static void fetch(struct dart *d)
{
	d->system->be->ops->download(d->system->be, d->x, d->system->x, d->system->voxels);
}

static void put_back(struct dart *d)
{
	d->system->be->ops->upload(d->system->be, d->system->x, d->x, d->system->voxels);
}

/* Where voxel `i` of `n` lies among `coarse` voxels `ratio` times as large, about the same centre.
 */
static float coarse_position(int i, int n, int coarse, float ratio)
{
	return CLAMP(((float)i - 0.5f * (float)(n - 1)) / ratio + 0.5f * (float)(coarse - 1), 0,
		     (float)coarse - 1.001f);
}

static void load(struct dart *d, const struct task *task, const struct phase *phase)
{
	struct extent n = task->region.grid.size;

	system_load(d->system, task,
		    phase->side ? MAX((int)lround((double)MIN(n.nx, n.ny) / phase->side), 1) : 1,
		    phase->views);
}

static void change_grid(struct dart *d, const struct task *task, const struct phase *phase)
{
	struct system *s = d->system;
	struct grid old = s->grid;
	int64_t start_ns = clock_now_ns();

	fetch(d);
	memcpy(d->segmented, d->x, s->voxels * sizeof(float));
	load(d, task, phase);
	struct extent n = s->grid.size, c = old.size;
	float ratio = (float)(old.pixel_mm / s->grid.pixel_mm), *out = d->x;

	for (int j = 0; j < n.ny; j++) {
		for (int i = 0; i < n.nx; i++) {
			float x = coarse_position(i, n.nx, c.nx, ratio),
			      y = coarse_position(j, n.ny, c.ny, ratio), a = x - floorf(x),
			      b = y - floorf(y);
			const float *top = d->segmented + ((size_t)y * c.nx + (size_t)x) * c.nz,
				    *below = top + (size_t)c.nx * c.nz;

			for (int k = 0; k < n.nz; k++, out++) {
				int z = c.nz > 1 ? (int)(coarse_position(k, n.nz, c.nz, ratio) +
							 0.5f)
						 : 0;

				*out = s->inside[out - d->x] *
				       ((1 - b) * ((1 - a) * top[z] + a * top[z + c.nz]) +
					b * ((1 - a) * below[z] + a * below[z + c.nz]));
			}
		}
	}
	memcpy(d->before, d->x, s->voxels * sizeof(float));
	put_back(d);
	d->refine_ns = phase->side ? d->refine_ns : clock_now_ns() - start_ns;
}

static struct descent bounded(const struct dart *d, float gain, float headroom)
{
	struct descent step = system_descent(d->system, gain);

	step.gain = fminf(step.gain, gain);
	step.high = fminf(step.high, levels_top(&d->levels) * headroom);
	return step;
}

VECTORISED static void momentum_step(float *restrict x, float *restrict before,
				     const float *restrict segmented, size_t count, float pull)
{
	for (size_t i = 0; i < count; i++) {
		float pulled = x[i] + pull * (segmented[i] - x[i]);

		x[i] = pulled + MOMENTUM * (pulled - before[i]);
		before[i] = pulled;
	}
}

/* Levels that are not given are estimated in the first phase, whose upper bound leaves them room to
 * rise. */
static void soft_step(struct dart *d, const struct phase *phase)
{
	struct system *s = d->system;
	bool estimating = phase == phases && !s->recipe->levels.count;

	system_sart(s, 1,
		    bounded(d, SOFT_RELAXATION,
			    !estimating		  ? 1
			    : d->levels.count > 1 ? HEADROOM
						  : INFINITY));
	system_smooth(s, levels_top(&d->levels) * phase->smoothing);
	fetch(d);
	if (estimating)
		d->levels = levels_estimate(d->x, s->voxels);
	levels_segment(d->segmented, d->x, s->voxels, &d->levels);
	momentum_step(d->x, d->before, d->segmented, s->voxels, phase->pull);
	put_back(d);
}

static bool on_boundary(const float *at, int i, int j, int k, struct extent n)
{
	size_t row = (size_t)n.nx * n.nz;

	return (i > 0 && at[-n.nz] != *at) || (i < n.nx - 1 && at[n.nz] != *at) ||
	       (j > 0 && *(at - row) != *at) || (j < n.ny - 1 && at[row] != *at) ||
	       (k > 0 && at[-1] != *at) || (k < n.nz - 1 && at[1] != *at);
}

/* Segment; free the boundaries and a random share of the rest; solve for those; smooth them. */
static void dart_step(struct dart *d, const struct phase *phase)
{
	struct system *s = d->system;
	struct extent n = s->grid.size;
	uint64_t free_below = (uint64_t)(FREE_SHARE * 0x1p63);
	size_t at = 0;

	fetch(d);
	levels_segment(d->segmented, d->x, s->voxels, &d->levels);
	for (int j = 0; j < n.ny; j++) {
		for (int i = 0; i < n.nx; i++) {
			for (int k = 0; k < n.nz; k++, at++) {
				bool is_free = s->inside[at] > 0 &&
					       (rng_next(&d->rng) / 2 < free_below ||
						on_boundary(d->segmented + at, i, j, k, n));

				d->before[at] = is_free;
				d->x[at] = is_free ? d->x[at] : d->segmented[at];
			}
		}
	}
	put_back(d);
	system_free_only(s, d->before);
	system_sart(s, div_up(s->geometry.views, 2), bounded(d, DART_RELAXATION, 1));
	system_smooth(s, levels_top(&d->levels) * phase->smoothing);
}

static const struct buffer *run(void *self, const struct task *task)
{
	struct dart *d = self;
	struct system *s = d->system;
	const struct phase *phase = phases;
	struct task early = *task;

	d->rng = (struct rng){ 1 };
	d->levels = levels_given(s->recipe->levels);
	load(d, task, phase);
	memset(d->before, 0, s->voxels * sizeof(float));
	/* Time is kept back for the move to the final grid, and as much again for one step there.
	 */
	early.reserve_ns += 2 * d->refine_ns;
	struct stopping stopping = stopping_start(s, &early);

	for (bool settled = false; stopping_next(&stopping, s);) {
		int side = phase->side;

		phase += settled;

		while (stopping.done > 1 && stopping_progress(&stopping) > phase->until)
			phase++;
		if (phase->side != side)
			change_grid(d, task, phase);
		for (int step = 0; step < phase->steps; step++)
			(phase->side ? soft_step : dart_step)(d, phase);
		settled = stopping_converged(&stopping, s, 1);
		if (settled && !phase->side)
			stopping_end(&stopping);
	}
	if (phase->side)
		change_grid(d, task, &phases[COUNT_OF(phases) - 1]);
	fetch(d);
	levels_segment(d->segmented, d->x, s->voxels, &d->levels);
	s->be->ops->upload(s->be, s->x, d->segmented, s->voxels);
	return stopping_finish(&stopping, s);
}

const struct method method_dart = {
	.name = "dart", .default_iterations = 40, .min_iterations = 5, .create = create, .run = run
};
