#include "pipeline/backend/engine.h"

#include <string.h>

#include "pipeline/backend/cpu/cpu.h"
#include "pipeline/backend/gpu.h"

static bool is_gpu(const char *name)
{
	return !strcmp(name, "cuda") || !strcmp(name, "opencl");
}

int backend_create(struct backend **out, const char *name, int threads, struct error *err)
{
	return is_gpu(name) ? gpu_backend_create(out, name, false, err)
			    : cpu_backend_create(out, name, threads, err);
}

int engine_open(struct engine *e, const char *name, int threads, bool gpu_only, struct error *err)
{
	*e = (struct engine){ 0 };
	int status =
		cpu_backend_create(&e->cpu, is_gpu(name) ? cpu_best_flavour() : name, threads, err);

	e->first = e->scout = e->cpu;
	if (!status && strcmp(e->cpu->name, cpu_best_flavour()) != 0)
		status = cpu_backend_create(&e->scout, cpu_best_flavour(), 1, err);
	if (!status && is_gpu(name))
		status = gpu_backend_create(&e->first, name, gpu_only, err);
	e->active = e->first;
	return status;
}

void engine_close(struct engine *e)
{
	if (e->first != e->cpu)
		backend_destroy(e->first);
	if (e->scout != e->cpu)
		backend_destroy(e->scout);
	backend_destroy(e->cpu);
	*e = (struct engine){ 0 };
}

static void stage(struct engine *e, int bay, struct scan *s, int first, int end)
{
	size_t view = (size_t)s->rows * s->cells;

	e->active->ops->stage(e->active, bay, s->data,
			      (struct span){ first * view, (end - first) * view });
}

const struct buffer *engine_views(struct engine *e, struct scan *s, int views)
{
	if (!scan_version_is(e->begun, s)) {
		e->bay ^= 1;
		e->begun_views = scan_version_is(e->ahead, s) ? s->views : 0;
		e->ahead.scan = NULL;
	}
	if (views > e->begun_views)
		stage(e, e->bay, s, e->begun_views, views);
	e->begun_views = views > e->begun_views ? views : e->begun_views;
	e->begun = (struct scan_version){ views < s->views ? s : NULL, s->serial };
	return e->active->ops->staged(e->active, e->bay);
}

void engine_upload_ahead(struct engine *e, struct scan *s)
{
	stage(e, e->bay ^ 1, s, 0, s->views);
	e->ahead = (struct scan_version){ s, s->serial };
}

void engine_release(struct engine *e, const struct scan *s)
{
	if (e->ahead.scan == s)
		e->ahead.scan = NULL;
	e->active->ops->settle(e->active);
}

bool engine_fail_over(struct engine *e)
{
	if (!e->active->error || e->active == e->cpu)
		return false;
	e->active = e->cpu;
	e->begun.scan = e->ahead.scan = NULL;
	return true;
}
