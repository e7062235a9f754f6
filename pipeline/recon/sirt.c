/* SIRT and SART: the same update, over all views at once or over one at a time. */
#include <limits.h>

#include "pipeline/recon/stopping.h"

enum { SIRT_CHECK_STRIDE = 10 };

#define SIRT_RELAXATION 1.0f
#define SART_RELAXATION 0.5f

static void *create(const struct recipe *recipe, struct backend *be, struct arena *arena)
{
	return system_create(recipe, be, arena);
}

static const struct buffer *run_sirt(void *self, const struct task *task)
{
	struct system *s = self;

	system_load(s, task, 1, INT_MAX);
	system_weigh_voxels(s);

	struct stopping stopping = stopping_start(s, task);

	while (stopping_next(&stopping, s)) {
		system_sirt(s, system_descent(s, SIRT_RELAXATION));
		system_smooth(s, (float)s->recipe->tv_per_mm);
		if (stopping_converged(&stopping, s, SIRT_CHECK_STRIDE))
			stopping_end(&stopping);
	}
	return stopping_finish(&stopping, s);
}

static const struct buffer *run_sart(void *self, const struct task *task)
{
	struct system *s = self;

	system_load(s, task, 1, INT_MAX);

	struct stopping stopping = stopping_start(s, task);

	while (stopping_next(&stopping, s)) {
		system_sart(s, s->recipe->subset, system_descent(s, SART_RELAXATION));
		system_smooth(s, (float)s->recipe->tv_per_mm);
		if (stopping_converged(&stopping, s, 1))
			stopping_end(&stopping);
	}
	return stopping_finish(&stopping, s);
}

const struct method method_sirt = { .name = "sirt",
				    .default_iterations = 200,
				    .min_iterations = 50,
				    .create = create,
				    .run = run_sirt };
const struct method method_sart = { .name = "sart",
				    .default_iterations = 10,
				    .min_iterations = 2,
				    .create = create,
				    .run = run_sart };
