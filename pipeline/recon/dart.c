/* DART (Batenburg and Sijbers, 2011), and with a support EOD-DART (Pereira et al.).
 *
 * DART only moves boundaries, so it needs a start with the right holes. On a narrow arc SIRT does
 * not give one. The start is therefore made on coarser grids, by SART with total variation,
 * momentum and a gentle pull towards the levels. */
#include <string.h>

#include "pipeline/base/clock.h"
#include "pipeline/base/numeric.h"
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
	float *x, *coarse;     /* on the host */
	struct buffer *before; /* x after the last soft step; in DART, its levels */
	struct buffer *inside;
	struct levels levels;
	int steps;
	int64_t refine_ns; /* what the last move to the final grid took */
};

static void *create(const struct recipe *recipe, struct backend *be, struct arena *arena)
{
	struct dart *d = arena_new(arena, struct dart, 1);
	size_t n = extent_count(recipe->grid.size);

	if (d)
		*d = (struct dart){ .system = system_create(recipe, be, arena),
				    .x = arena_new(arena, float, n),
				    .coarse = arena_new(arena, float, n),
				    .before = be->ops->alloc(be, n),
				    .inside = be->ops->alloc(be, n) };
	return d && d->system && !be->error ? d : NULL;
}

static void fetch(struct dart *d)
{
	d->system->be->ops->download(d->system->be, d->x, d->system->x, d->system->voxels);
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
	memcpy(d->coarse, d->x, s->voxels * sizeof(float));
	load(d, task, phase);
	struct extent n = s->grid.size, c = old.size;
	float ratio = (float)(old.pixel_mm / s->grid.pixel_mm), *out = d->x;

	for (int j = 0; j < n.ny; j++) {
		for (int i = 0; i < n.nx; i++) {
			float x = coarse_position(i, n.nx, c.nx, ratio),
			      y = coarse_position(j, n.ny, c.ny, ratio), a = x - floorf(x),
			      b = y - floorf(y);
			const float *top = d->coarse + ((size_t)y * c.nx + (size_t)x) * c.nz,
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
	s->be->ops->upload(s->be, s->x, d->x, s->voxels);
	s->be->ops->upload(s->be, phase->side ? d->before : d->inside,
			   phase->side ? d->x : s->inside, s->voxels);
	d->refine_ns = phase->side ? d->refine_ns : clock_now_ns() - start_ns;
}

static struct descent bounded(const struct dart *d, float gain, float headroom)
{
	struct descent step = system_descent(d->system, gain);

	step.gain = fminf(step.gain, gain);
	step.high = fminf(step.high, levels_top(&d->levels) * headroom);
	return step;
}

/* Levels that are not given are estimated in the first phase, whose upper bound leaves them room to
 * rise. A GPU waits for each estimate, so they grow rarer. */
static void soft_step(struct dart *d, const struct phase *phase)
{
	struct system *s = d->system;
	bool estimating = phase == phases && !s->recipe->levels.count;

	system_sweep(s,
		     bounded(d, SOFT_RELAXATION,
			     !estimating	   ? 1
			     : d->levels.count > 1 ? HEADROOM
						   : INFINITY),
		     levels_top(&d->levels) * phase->smoothing);
	if (estimating && !(d->steps & (d->steps - 1))) {
		fetch(d);
		d->levels = levels_estimate(d->x, s->voxels);
	}
	s->be->ops->attract(s->be, s->x, d->before,
			    &(struct attraction){ d->levels, phase->pull, MOMENTUM, false },
			    s->voxels);
}

/* Segment; free the boundaries and a random share of the rest; solve for those; smooth them. */
static void dart_step(struct dart *d, const struct phase *phase)
{
	struct system *s = d->system;

	s->be->ops->attract(s->be, s->x, d->before,
			    &(struct attraction){ d->levels, .pull = 1, .keep_x = true },
			    s->voxels);
	s->be->ops->loosen(s->be, s->movable, s->x, d->before, d->inside,
			   &(struct loosening){ s->grid.size, lottery_number(d->steps),
						(uint32_t)(FREE_SHARE * 0x1p32) });
	system_weigh_rays(s);
	system_sart(s, div_up(s->geometry.views, 2), bounded(d, DART_RELAXATION, 1));
	system_smooth(s, levels_top(&d->levels) * phase->smoothing);
}

static const struct buffer *run(void *self, const struct task *task)
{
	struct dart *d = self;
	struct system *s = d->system;
	const struct phase *phase = phases;
	struct task early = *task;

	d->steps = 1;
	d->levels = levels_given(s->recipe->levels);
	load(d, task, phase);
	s->be->ops->fill(s->be, d->before, 0, s->voxels);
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
		for (int step = 0; step < phase->steps; step++, d->steps++)
			(phase->side ? soft_step : dart_step)(d, phase);
		settled = stopping_converged(&stopping, s, 1);
		if (settled && !phase->side)
			stopping_end(&stopping);
	}
	if (phase->side)
		change_grid(d, task, &phases[COUNT_OF(phases) - 1]);
	s->be->ops->attract(s->be, s->x, d->before, &(struct attraction){ d->levels, .pull = 1 },
			    s->voxels);
	return stopping_finish(&stopping, s);
}

const struct method method_dart = {
	.name = "dart", .default_iterations = 40, .min_iterations = 5, .create = create, .run = run
};
