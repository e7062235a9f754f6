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

static void stage(struct engine *e, int bay, struct scan *s)
{
	e->active->ops->stage(e->active, bay, s->data, (size_t)s->views * s->rows * s->cells);
}

const struct buffer *engine_views(struct engine *e, struct scan *s)
{
	e->bay ^= 1;
	if (!scan_version_is(e->ahead, s))
		stage(e, e->bay, s);
	e->ahead.scan = NULL;
	return e->active->ops->staged(e->active, e->bay);
}

void engine_upload_ahead(struct engine *e, struct scan *s)
{
	stage(e, e->bay ^ 1, s);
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
	e->ahead.scan = NULL;
	return true;
}
