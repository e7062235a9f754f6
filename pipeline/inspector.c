#include "pipeline/inspector.h"

#include <float.h>
#include <stdlib.h>
#include <string.h>

#include "pipeline/base/clock.h"
#include "pipeline/base/numeric.h"
#include "pipeline/classify/classifier.h"
#include "pipeline/correct/stripes.h"
#include "pipeline/recon/method.h"
#include "pipeline/rig/short_scan.h"
#include "pipeline/roi/roi.h"
#include "pipeline/roi/support.h"

/* Iterations leave this many times the slowest recent classification, and a little more. */
#define RESERVE_FACTOR 2
#define RESERVE_NS (2 * NS_PER_MS)

/* The method, set up on one back end. */
struct engine {
	struct backend *be;
	void *state;
};

/* Which scan some work was for. */
struct claim {
	const struct scan *scan;
	uint64_t serial;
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
	float *downloaded; /* the volume, if the back end is remote */
	float *slices;	   /* a panel's volume, in the image's order */
	int64_t finish_ns;

	int bay;
	struct claim prefetched; /* into the other bay */
	struct claim located;	 /* by `roi` */
};

static struct claim claim_on(const struct scan *s)
{
	return (struct claim){ s, s->serial };
}

static bool claims(struct claim c, const struct scan *s)
{
	return c.scan == s && c.serial == s->serial;
}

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
	in->downloaded = be->remote ? arena_new(&in->arena, float, voxels) : NULL;
	in->slices = recipe->geo.rows > 1 ? arena_new(&in->arena, float, voxels) : NULL;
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

static int64_t lap(struct scan *s, int stage, int64_t since_ns)
{
	int64_t now_ns = clock_now_ns();

	s->stage_ms[stage] += (double)(now_ns - since_ns) / 1e6;
	return now_ns;
}

/* Bring the first `views` views, which include the head, to their final values. */
static void correct_views(struct inspector *in, struct scan *s, int views)
{
	int64_t start_ns = clock_now_ns();

	for (int view = s->corrected; view < views; view++)
		if (s->state[view] != VIEW_GOOD)
			memset(scan_view(s, view), 0,
			       recipe_view_count(in->recipe) * sizeof(float));
	if (!s->corrected) {
		struct scan head = short_scan_of(s, short_scan_length(s->poses, in->recipe));

		s->stripes = stripes_remove(in->stripes, &head);
		s->serial += s->stripes > 0;
		s->corrected = head.views;
	}
	for (; s->corrected < views; s->corrected++)
		if (s->stripes && s->state[s->corrected] == VIEW_GOOD)
			stripes_carry(s, s->corrected);
	lap(s, STAGE_NORMALIZE, start_ns);
}

static void locate(struct inspector *in, const struct scan *s)
{
	if (claims(in->located, s))
		return;
	struct scan head = short_scan_of(s, short_scan_length(s->poses, in->recipe));

	roi_find(in->roi, &head);
	in->located = claim_on(s);
}

static bool method_works_ahead(const struct inspector *in)
{
	return in->method->advance && !in->engine.be->remote;
}

int inspector_first_advance(const struct inspector *in)
{
	return roi_is_fixed(in->recipe) && method_works_ahead(in) ? 1
								  : short_scan_views(in->recipe);
}

void inspector_advance(struct inspector *in, struct scan *s, int views)
{
	const struct recipe *r = in->recipe;
	struct backend *be = in->engine.be;
	bool has_head = s->corrected ||
			(views >= short_scan_views(r) && views >= short_scan_length(s->poses, r));

	if (has_head)
		correct_views(in, s, views);
	else if (!roi_is_fixed(r))
		return;
	int64_t at_ns = clock_now_ns();

	if (has_head)
		locate(in, s);
	at_ns = lap(s, STAGE_ROI, at_ns);
	if (!method_works_ahead(in) || !poses_equal(s->poses, r->poses, views))
		return;
	be->ops->stage(be, in->bay, s->data, recipe_scan_count(r));
	in->method->advance(in->engine.state,
			    &(struct task){ .scan = s,
					    .views = be->ops->staged(be, in->bay),
					    .region = roi_region(in->roi, r->poses) },
			    views);
	lap(s, STAGE_RECONSTRUCT, at_ns);
}

static const struct buffer *stage_views(struct inspector *in, struct scan *s)
{
	struct backend *be = in->engine.be;

	if (!in->method->filters)
		return NULL;
	in->bay ^= 1;
	if (!claims(in->prefetched, s))
		be->ops->stage(be, in->bay, s->data, recipe_scan_count(in->recipe));
	in->prefetched.scan = NULL;
	return be->ops->staged(be, in->bay);
}

static void prefetch(struct inspector *in, const struct inspection *job)
{
	struct backend *be = in->engine.be;
	struct scan *next =
		be->remote && in->method->filters && job->next ? job->next(job->context) : NULL;

	if (!next)
		return;
	correct_views(in, next, next->views);
	be->ops->stage(be, in->bay ^ 1, next->data, recipe_scan_count(in->recipe));
	in->prefetched = claim_on(next);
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
	    (be->remote && be->ops->download(be, in->downloaded, volume, extent_count(size))))
		return false;
	float *columns = be->remote ? in->downloaded : volume->handle;

	in->image.pixels = size.nz > 1 ? in->slices : columns;
	if (size.nz > 1)
		columns_to_slices(in->slices, columns, size);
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
		in->prefetched.scan = NULL;
		done = reconstruct(in, job, task);
	}
	if (in->engine.be->error)
		result_set(task->result, VERDICT_UNKNOWN, "error", "%.200s",
			   in->engine.be->why.text);
	return done;
}

static void judge(struct inspector *in, const struct inspection *job, struct result *result)
{
	struct scan *s = job->scan;
	struct task task = { .scan = s,
			     .hurry_ns = job->hurry_ns,
			     .cancel = job->cancel,
			     .result = result,
			     .stop_ns =
				     job->stop_ns - RESERVE_FACTOR * in->finish_ns - RESERVE_NS };

	correct_views(in, s, s->views);
	if (!scan_sufficient(s, in->recipe, in->poses, result)) {
		/* It may have been prefetched, and its slot is about to be used again. */
		in->engine.be->ops->settle(in->engine.be);
		return;
	}
	int64_t at_ns = clock_now_ns();

	locate(in, s);
	task.region = roi_region(in->roi, s->poses);
	task.support = support_find(in->support, s, &task.region.grid);
	at_ns = lap(s, STAGE_ROI, at_ns);
	bool done = reconstruct_somewhere(in, job, &task);

	at_ns = lap(s, STAGE_RECONSTRUCT, at_ns);
	if (!done)
		return;
	result->region = in->image.grid = task.region.grid;
	classifier_judge(in->classifier, in->recipe, &in->image, result);
	int64_t took_ns = lap(s, STAGE_CLASSIFY, at_ns) - at_ns;

	in->finish_ns = MAX(took_ns, (7 * in->finish_ns + took_ns) / 8);
}

void inspector_run(struct inspector *in, const struct inspection *job, struct result *result)
{
	result_reset(result);
	result->backend = in->engine.be->name;
	in->image.grid = result->region;
	judge(in, job, result);
	memcpy(result->stage_ms, job->scan->stage_ms, sizeof(result->stage_ms));
	result->stage_ms[STAGE_NORMALIZE] += job->scan->normalize_ms;
}

const struct image *inspector_image(const struct inspector *in)
{
	return &in->image;
}
