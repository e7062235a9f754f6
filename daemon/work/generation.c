#include "daemon/work/generation.h"

#include <stdlib.h>

#include "config/load.h"
#include "daemon/log.h"
#include "pipeline/backend/gpu.h"

static int make_slots(struct generation *g, struct error *err)
{
	const struct config *c = g->config;
	struct processor *p = &g->processor;

	g->slots = arena_new(&p->arena, struct slot, c->slots);
	for (int i = 0; g->slots && i < c->slots; i++) {
		struct slot *slot = &g->slots[i];

		slot->generation = g;
		slot->scan = i ? scan_create(&c->recipe, p->be, &p->arena) : p->scan;
	}
	if (p->arena.failed || p->be->error)
		return fail(err, ENOMEM, "verdict.slots: %.400s",
			    p->be->error ? p->be->why.text : "out of memory");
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
	int status = processor_open(p, &config->recipe, config->backend, config->threads, err);

	if (!status && !(status = make_slots(g, err)))
		processor_warm_up(p, &config->recipe);
	if (!status && p->be->error)
		status = fail(err, EIO, "the back end failed while warming up: %.400s",
			      p->be->why.text);
	if (status) {
		generation_destroy(g, false);
		return status;
	}
	if (p->be->remote)
		gpu_set_timeout(p->be, config->gpu_timeout_ms);
	g->first_advance = inspector_first_advance(p->inspector);
	log_line(LOG_INFO, "back end %s (%s): %s", p->be->name, p->be->device, p->why.text);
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
	if (!keep_config)
		config_destroy(g->config);
	free(g);
}
