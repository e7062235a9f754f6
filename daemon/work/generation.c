#include "daemon/work/generation.h"

#include <stdlib.h>

#include "config/load.h"
#include "daemon/log.h"
#include "pipeline/backend/choice.h"
#include "pipeline/backend/cpu/pool.h"
#include "pipeline/base/numeric.h"

static int make_slots(struct generation *g, struct error *err)
{
	const struct config *c = g->config;
	struct processor *p = &g->processor;

	struct rig one_view = c->rig;

	one_view.views = 1;
	g->frame = scan_create(&one_view, 0, p->engine->cpu, &p->arena);
	g->flatfield = flatfield_create(&c->rig, &p->arena);
	g->slots = arena_new(&p->arena, struct slot, c->slots);
	for (int i = 0; g->slots && i < c->slots; i++) {
		struct slot *slot = &g->slots[i];

		slot->generation = g;
		slot->scan = i ? processor_new_scan(p) : p->scan;
	}
	if (p->arena.failed || p->engine->first->error)
		return fail(err, ENOMEM, "verdict.slots: %.400s",
			    p->engine->first->error ? p->engine->first->why.text : "out of memory");
	return 0;
}

static int threads_each(const struct config *c)
{
	return c->workers > 1
		       ? MAX((c->threads ? c->threads : pool_available_cores()) / c->workers, 1)
		       : c->threads;
}

/* A GPU is kept busy by one. */
static int add_workers(struct generation *g, struct error *err)
{
	const struct config *c = g->config;
	const struct backend *be = g->processor.engine->first;

	for (g->workers = 1; !be->remote && g->workers < c->workers; g->workers++) {
		struct processor *p = &g->more[g->workers - 1];

		if (processor_open(p, c->recipes, c->recipe_count, be->name, threads_each(c), false,
				   err))
			return -ENOMEM;
		processor_warm_up(p);
	}
	return 0;
}

int generation_create(struct generation **out, struct config *config, struct error *err)
{
	struct generation *g = calloc(1, sizeof(*g));

	if (!g) {
		config_destroy(config);
		return fail(err, ENOMEM, "out of memory");
	}
	g->config = config;
	struct processor *p = &g->processor;
	int status = choice_open(p, config->recipes, config->recipe_count, config->backend,
				 threads_each(config), err);

	if (!status && !(status = make_slots(g, err)) && !(status = add_workers(g, err)))
		processor_warm_up(p);
	if (!status && p->engine->first->error)
		status = fail(err, EIO, "the back end failed while warming up: %.400s",
			      p->engine->first->why.text);
	if (status) {
		generation_destroy(g, false);
		return status;
	}
	p->engine->first->timeout_ms = config->gpu_timeout_ms;
	log_line(LOG_INFO, "back end %s (%s): %s", p->engine->first->name, p->engine->first->device,
		 p->why.text);
	if (*config->warning.text)
		log_line(LOG_WARNING, "%s", config->warning.text);
	*out = g;
	return 0;
}

void generation_destroy(struct generation *g, bool keep_config)
{
	if (!g)
		return;
	processor_close(&g->processor);
	for (int i = 0; i < COUNT_OF(g->more); i++)
		processor_close(&g->more[i]);
	if (!keep_config)
		config_destroy(g->config);
	free(g);
}
