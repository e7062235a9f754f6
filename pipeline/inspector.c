#include "pipeline/inspector.h"

#include <float.h>
#include <stdlib.h>
#include <string.h>

#include "pipeline/base/clock.h"
#include "pipeline/base/numeric.h"
#include "pipeline/classify/classifier.h"
#include "pipeline/recon/method.h"
#include "pipeline/roi/roi.h"
#include "pipeline/roi/support.h"
#include "pipeline/scan/stripes.h"

/* Iterations leave this many times the slowest recent classification, and a little more. */
#define RESERVE_FACTOR 2
#define RESERVE_NS (2 * NS_PER_MS)

/* The method, set up on one back end. */
struct engine {
	struct backend *be;
	void *state;
};

struct inspector {
	const struct recipe *recipe;
	const struct method *method;
	struct arena arena;
	struct engine engine, spare;
	struct stripes *stripes;
	struct roi *roi;
	struct support *support;
	void *classifier;
	struct pose *poses;
	struct image image;
	float *columns; /* a volume as the back end holds it */
	int64_t finish_ns;

	int bay;
	const struct scan *prefetched; /* into the other bay */
	uint64_t prefetched_serial;
	const struct scan *advanced;
	double advance_ms;
};

static bool engine_init(struct engine *e, struct inspector *in, struct backend *be)
{
	if (in->method->filters)
		be->ops->reserve(be, (struct extent){ 1, 1, 1 }, recipe_scan_count(in->recipe));
	*e = (struct engine){ be, in->method->create(in->recipe, be, &in->arena) };
	return e->state && !be->error;
}

int inspector_create(struct inspector **out, const struct recipe *recipe, struct backend *be,
		     struct backend *cpu, struct backend *scout, struct error *err)
{
	struct inspector *in = calloc(1, sizeof(*in));
	size_t voxels = extent_count(recipe->grid.size);

	if (!in)
		return fail(err, ENOMEM, "out of memory");
	in->recipe = recipe;
	in->method = method_at(recipe->method);
	in->stripes = stripes_create(recipe, &in->arena);
	in->roi = roi_create(recipe, scout, &in->arena);
	in->support = support_create(recipe, &in->arena);
	in->classifier = classifier_create(recipe, &in->arena);
	in->poses = arena_new(&in->arena, struct pose, recipe->views);
	in->image.pixels = arena_new(&in->arena, float, voxels);
	in->columns = recipe->rig.rows > 1 ? arena_new(&in->arena, float, voxels) : NULL;
	if (!engine_init(&in->engine, in, be) || (be != cpu && !engine_init(&in->spare, in, cpu)) ||
	    in->arena.failed || !in->roi) {
		inspector_destroy(in);
		return fail(err, ENOMEM, "%s",
			    be->error ? be->why.text : "out of memory for the reconstruction");
	}
	*out = in;
	return 0;
}

void inspector_destroy(struct inspector *in)
{
	if (in)
		arena_free(&in->arena);
	free(in);
}

bool inspector_works_ahead(const struct inspector *in)
{
	return in->method->advance && roi_is_fixed(in->recipe) && !in->engine.be->remote;
}

void inspector_advance(struct inspector *in, struct scan *scan, int views)
{
	struct backend *be = in->engine.be;
	int64_t start_ns = clock_now_ns();

	be->ops->stage(be, in->bay, scan->data, recipe_scan_count(in->recipe));
	in->method->advance(in->engine.state, scan, be->ops->staged(be, in->bay), views);
	in->advance_ms = (in->advanced == scan ? in->advance_ms : 0) + clock_ms_since(start_ns);
	in->advanced = scan;
}

/* The corrections that need every view. */
static void finish_scan(struct inspector *in, struct scan *s)
{
	int64_t start_ns = clock_now_ns();

	if (s->finished)
		return;
	for (int view = 0; view < s->views; view++)
		if (s->state[view] != VIEW_GOOD)
			memset(scan_view(s, view), 0,
			       recipe_view_count(in->recipe) * sizeof(float));
	s->rewritten = stripes_remove(in->stripes, s) > 0;
	s->finished = true;
	s->normalize_ms += clock_ms_since(start_ns);
}

static const struct buffer *stage_views(struct inspector *in, struct scan *s)
{
	struct backend *be = in->engine.be;

	if (!in->method->filters)
		return NULL;
	in->bay ^= 1;
	if (in->prefetched != s || in->prefetched_serial != s->serial)
		be->ops->stage(be, in->bay, s->data, recipe_scan_count(in->recipe));
	in->prefetched = NULL;
	return be->ops->staged(be, in->bay);
}

static void prefetch(struct inspector *in, const struct inspection *job)
{
	struct backend *be = in->engine.be;
	struct scan *next =
		be->remote && in->method->filters && job->next ? job->next(job->context) : NULL;

	if (!next)
		return;
	finish_scan(in, next);
	be->ops->stage(be, in->bay ^ 1, next->data, recipe_scan_count(in->recipe));
	in->prefetched = next;
	in->prefetched_serial = next->serial;
}

static void columns_to_slices(float *slices, const float *columns, struct extent size)
{
	enum { BLOCK = 16 };
	size_t pixels = (size_t)size.nx * size.ny;

	for (size_t first = 0; first < pixels; first += BLOCK)
		for (int k = 0; k < size.nz; k++)
			for (size_t i = first; i < MIN(first + BLOCK, pixels); i++)
				slices[k * pixels + i] = columns[i * size.nz + k];
}

VECTORISED static bool all_finite(const float *values, size_t count)
{
	int wrong = 0;

	for (size_t i = 0; i < count; i++)
		wrong |= !(fabsf(values[i]) <= FLT_MAX);
	return !wrong;
}

static bool reconstruct(struct inspector *in, const struct inspection *job, struct task *task)
{
	struct backend *be = in->engine.be;
	struct extent size = task->region.grid.size;
	size_t pixels = (size_t)size.nx * size.ny;

	task->views = stage_views(in, job->scan);
	task->result->backend = be->name;
	const struct buffer *volume = in->method->run(in->engine.state, task);

	if (volume)
		prefetch(in, job);
	else
		be->ops->settle(be);
	if (be->error || !volume ||
	    be->ops->download(be, size.nz > 1 ? in->columns : in->image.pixels, volume,
			      extent_count(size)))
		return false;
	if (size.nz > 1)
		columns_to_slices(in->image.pixels, in->columns, size);
	for (int k = 0; task->support && k < size.nz; k++)
		for (size_t i = 0; i < pixels; i++)
			in->image.pixels[k * pixels + i] *= (float)task->support[i];
	if (all_finite(in->image.pixels, extent_count(size)))
		return true;
	result_set(task->result, VERDICT_UNKNOWN, "error", "the reconstruction is not finite");
	return false;
}

static bool reconstruct_somewhere(struct inspector *in, const struct inspection *job,
				  struct task *task)
{
	bool done = reconstruct(in, job, task);

	if (!done && in->engine.be->error && in->spare.be) {
		in->engine = in->spare;
		in->spare.be = NULL;
		in->prefetched = NULL;
		done = reconstruct(in, job, task);
	}
	if (in->engine.be->error)
		result_set(task->result, VERDICT_UNKNOWN, "error", "%.200s",
			   in->engine.be->why.text);
	return done;
}

static int64_t lap(struct result *result, int stage, int64_t since_ns)
{
	int64_t now_ns = clock_now_ns();

	result->stage_ms[stage] += (double)(now_ns - since_ns) / 1e6;
	return now_ns;
}

void inspector_run(struct inspector *in, const struct inspection *job, struct result *result)
{
	struct scan *s = job->scan;
	struct task task = { .scan = s,
			     .hurry_ns = job->hurry_ns,
			     .cancel = job->cancel,
			     .result = result,
			     .stop_ns =
				     job->stop_ns - RESERVE_FACTOR * in->finish_ns - RESERVE_NS };

	result_reset(result);
	result->backend = in->engine.be->name;
	result->stage_ms[STAGE_RECONSTRUCT] = in->advanced == s ? in->advance_ms : 0;
	in->advanced = NULL;
	in->image.grid = result->region;
	finish_scan(in, s);
	result->stage_ms[STAGE_NORMALIZE] = s->normalize_ms;
	if (!scan_sufficient(s, in->recipe, in->poses, result)) {
		/* It may have been prefetched, and its slot is about to be used again. */
		in->engine.be->ops->settle(in->engine.be);
		return;
	}
	int64_t at_ns = clock_now_ns();

	task.region = roi_find(in->roi, s);
	task.support = support_find(in->support, s, &task.region.grid);
	at_ns = lap(result, STAGE_ROI, at_ns);
	bool done = reconstruct_somewhere(in, job, &task);

	at_ns = lap(result, STAGE_RECONSTRUCT, at_ns);
	if (!done)
		return;
	result->region = in->image.grid = task.region.grid;
	classifier_judge(in->classifier, in->recipe, &in->image, result);
	int64_t took_ns = lap(result, STAGE_CLASSIFY, at_ns) - at_ns;

	in->finish_ns = MAX(took_ns, (7 * in->finish_ns + took_ns) / 8);
}

const struct image *inspector_image(const struct inspector *in)
{
	return &in->image;
}
