#include "pipeline/inspector.h"

#include <string.h>

#include "pipeline/base/numeric.h"
#include "pipeline/correct/spots.h"
#include "pipeline/recon/method.h"
#include "pipeline/rig/short_scan.h"
#include "pipeline/roi/roi.h"
#include "pipeline/slabs/plan.h"

/* Each list ends with NULL. A slab has most of the first list's stages to itself. */
static const struct stage *const at_once[] = { &stage_correct,	    &stage_examine, &stage_roi,
					       &stage_reconstruct,  &stage_collect, &stage_complete,
					       &stage_classify,	    &stage_sway,    &stage_rules,
					       &stage_reprojection, &stage_grades,  NULL };
static const struct stage *const in_slabs[] = { &stage_correct, &stage_slabs, &stage_rules,
						&stage_grades, NULL };

/* Iterations leave this many times what the later stages have lately taken at most, and a little
 * more. That estimate forgets a slow run over about this many. */
#define RESERVE_FACTOR 2
#define RESERVE_NS (2 * NS_PER_MS)
enum { RESERVE_MEMORY = 8 };

struct inspector {
	const struct recipe *recipe;
	struct engine *engine;
	int window; /* of a slab; or 0 */
	const struct stage *const *stages;
	void *state[COUNT_OF(at_once)];
	struct inspection job;
	struct scan_version taken; /* what the stages have worked on */
	int64_t judging_ns;	   /* what the stages after the reconstruction take */
	struct result unused;
};

struct inspector *inspector_create(const struct recipe *recipe, struct engine *engine,
				   struct arena *arena)
{
	struct inspector *in = arena_new(arena, struct inspector, 1);

	if (!in)
		return NULL;
	in->recipe = recipe;
	in->engine = engine;
	in->window = slab_plan_of(recipe).window;
	in->stages = in->window ? in_slabs : at_once;
	for (int i = 0; in->stages[i]; i++)
		in->state[i] = in->stages[i]->create(recipe, engine, arena);
	return arena->failed || engine->first->error || engine->cpu->error || engine->scout->error
		       ? NULL
		       : in;
}

const struct recipe *inspector_recipe(const struct inspector *in)
{
	return in->recipe;
}

bool inspector_in_slabs(const struct inspector *in)
{
	return in->window > 0;
}

int inspector_first_advance(const struct inspector *in)
{
	const struct rig *rig = in->recipe->rig;
	bool from_the_start = roi_is_fixed(in->recipe) && method_at(in->recipe->method)->advance;

	return in->window ? in->window
			  : spots_are_sought(rig) + (from_the_start ? 1 : short_scan_views(rig));
}

/* The stages keep what they have taken only while the scan stays the same. */
static void follow_scan(struct inspector *in)
{
	const struct scan *s = in->job.scan;

	for (int i = 0; !scan_version_is(in->taken, s) && in->stages[i]; i++)
		if (in->stages[i]->begin)
			in->stages[i]->begin(in->state[i]);
	in->taken = (struct scan_version){ s, s->serial };
}

static bool finish_stage(struct inspector *in, int i, struct inspection *job)
{
	int64_t start_ns = clock_now_ns();
	bool go_on = in->stages[i]->finish(in->state[i], job);

	job->scan->stage_ms[in->stages[i]->timer] += clock_ms_since(start_ns);
	return go_on;
}

void inspector_advance(struct inspector *in, struct scan *scan, int views)
{
	in->job = (struct inspection){ .scan = scan, .stop_ns = NEVER_NS, .cpu = in->engine->cpu };
	for (int i = 0, go_on = true; go_on && in->stages[i]; i++) {
		int64_t start_ns = clock_now_ns();

		if (!in->stages[i]->take)
			continue;

		follow_scan(in);
		go_on = in->stages[i]->take(in->state[i], &in->job, views);
		views = scan->corrected;
		scan->stage_ms[in->stages[i]->timer] += clock_ms_since(start_ns);
	}
}

/* While a GPU works on this scan, the next one gets its final values and starts its upload. */
static void upload_next(struct inspector *in)
{
	const struct inspection *job = &in->job;
	bool pays = in->engine->active->remote && method_at(in->recipe->method)->filters &&
		    !in->recipe->rig->general && job->next;
	struct inspection next = { .scan = pays ? job->next(job->context) : NULL,
				   .stop_ns = NEVER_NS,
				   .result = &in->unused,
				   .cpu = job->cpu };
	bool go_on = next.scan;

	for (int i = 0; go_on && in->stages[i]->role == STAGE_REWRITES; i++)
		go_on = finish_stage(in, i, &next);
	if (go_on)
		engine_upload_ahead(in->engine, next.scan);
}

/* False if a stage has ended it. */
static bool run_stages(struct inspector *in)
{
	struct inspection *job = &in->job;
	int64_t collected_ns = 0;

	for (int i = 0; in->stages[i]; i++) {
		if (inspection_must_stop(job))
			return inspection_stopped(job);
		follow_scan(in);
		if (in->stages[i]->role == STAGE_COLLECTS)
			upload_next(in);
		if (!finish_stage(in, i, job))
			return false;
		if (in->stages[i]->role == STAGE_COLLECTS)
			collected_ns = clock_now_ns();
	}
	int64_t took_ns = clock_now_ns() - collected_ns;

	in->judging_ns = MAX(took_ns, in->judging_ns + (took_ns - in->judging_ns) / RESERVE_MEMORY);
	return true;
}

void inspector_run(struct inspector *in, const struct inspection *request, struct result *result)
{
	struct engine *e = in->engine;

	do {
		result_reset(result);
		result->backend = e->active->name;
		in->job = *request;
		in->job.result = result;
		in->job.cpu = e->cpu;
		in->job.reserve_ns = RESERVE_FACTOR * in->judging_ns + RESERVE_NS;
		if (!run_stages(in))
			engine_release(e, request->scan);
		in->taken.scan = NULL;
	} while (in->job.again || (!in->job.image.pixels && engine_fail_over(e)));
	if (!in->job.image.pixels && e->active->error)
		result_set(result, VERDICT_UNKNOWN, "error", "%.200s", e->active->why.text);
	memcpy(result->stage_ms, request->scan->stage_ms, sizeof(result->stage_ms));
	result->stage_ms[TIMER_NORMALIZE] += request->scan->normalize_ms;
}

const struct image *inspector_image(const struct inspector *in)
{
	return &in->job.image;
}
