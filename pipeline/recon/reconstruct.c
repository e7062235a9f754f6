/* The stage that runs the recipe's method on the active back end. */
#include <string.h>

#include "pipeline/recon/method.h"
#include "pipeline/stage.h"

struct reconstruct {
	const struct recipe *recipe;
	const struct rig *rig;
	const struct method *method;
	struct engine *engine;
	void *on_first, *on_cpu; /* the method's state on each back end */
	int views_added;
};

static void *set_up(const struct reconstruct *r, const struct recipe *recipe, struct backend *be,
		    struct arena *arena)
{
	if (r->method->filters && !r->rig->general)
		be->ops->reserve(be, (struct extent){ 1, 1, 1 }, rig_scan_count(r->rig));
	return r->method->create(recipe, be, arena);
}

static void *create(const struct recipe *recipe, struct engine *engine, struct arena *arena)
{
	struct reconstruct *r = arena_new(arena, struct reconstruct, 1);

	if (!r)
		return NULL;
	*r = (struct reconstruct){ .recipe = recipe,
				   .rig = recipe->rig,
				   .method = method_at(recipe->method),
				   .engine = engine };
	r->on_first = set_up(r, recipe, engine->first, arena);
	r->on_cpu =
		engine->first == engine->cpu ? r->on_first : set_up(r, recipe, engine->cpu, arena);
	return r;
}

static void begin(void *self)
{
	((struct reconstruct *)self)->views_added = 0;
}

static void *state_of(const struct reconstruct *r)
{
	return r->engine->active == r->engine->cpu ? r->on_cpu : r->on_first;
}

static struct task task_for(struct reconstruct *r, const struct inspection *job, int views)
{
	return (struct task){ .scan = job->scan,
			      .cpu = job->cpu,
			      .views = r->method->filters && !job->scan->general
					       ? engine_views(r->engine, job->scan, views)
					       : NULL,
			      .views_added = r->views_added,
			      .region = job->region,
			      .support = job->support,
			      .stop_ns = job->stop_ns,
			      .reserve_ns = job->reserve_ns,
			      .hurry_ns = job->hurry_ns,
			      .cancel = job->cancel,
			      .result = job->result };
}

static bool take(void *self, struct inspection *job, int views)
{
	struct reconstruct *r = self;

	if (r->method->advance && poses_equal(job->scan->poses, r->rig->poses, views) &&
	    !memchr(job->scan->off_plane, 1, views)) {
		struct task task = task_for(r, job, views);

		r->views_added = r->method->advance(state_of(r), &task, views);
	}
	return false;
}

static bool finish(void *self, struct inspection *job)
{
	struct reconstruct *r = self;
	struct task task = task_for(r, job, job->scan->views);
	struct error why;

	job->result->backend = r->engine->active->name;
	if (job->scan->general && method_check_path(r->recipe, job->scan->vectors, &why)) {
		result_set(job->result, VERDICT_UNKNOWN, "incomplete", "%.300s", why.text);
		return false;
	}
	job->volume = r->method->run(state_of(r), &task);
	return job->volume != NULL;
}

const struct stage stage_reconstruct = {
	TIMER_RECONSTRUCT, STAGE_QUEUES, create, begin, take, finish
};
