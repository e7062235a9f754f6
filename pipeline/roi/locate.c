/* The stage that finds the region to reconstruct, and the support within it. */
#include "pipeline/rig/short_scan.h"
#include "pipeline/roi/hull.h"
#include "pipeline/roi/roi.h"
#include "pipeline/roi/support.h"
#include "pipeline/stage.h"

struct locate {
	const struct recipe *recipe;
	struct roi *roi;
	struct support *support;
	bool found;
	struct hull *hull; /* or NULL */
};

static void *create(const struct recipe *recipe, struct engine *engine, struct arena *arena)
{
	struct locate *l = arena_new(arena, struct locate, 1);

	if (l)
		*l = (struct locate){ recipe, roi_create(recipe, engine->scout, arena),
				      support_create(recipe, arena), false,
				      recipe->hull ? hull_create(recipe, arena) : NULL };
	return l;
}

static void begin(void *self)
{
	((struct locate *)self)->found = false;
}

static void find(struct locate *l, const struct scan *s)
{
	if (l->found)
		return;
	struct scan first = short_scan_of(s, short_scan_length(s->poses, l->recipe->rig));

	roi_find(l->roi, &first);
	l->found = true;
}

static bool take(void *self, struct inspection *job, int views)
{
	struct locate *l = self;

	(void)views;
	if (l->hull)
		return false;
	if (job->scan->corrected)
		find(l, job->scan);
	else if (!roi_is_fixed(l->recipe))
		return false;
	job->region = roi_region(l->roi, l->recipe->rig->poses);
	return true;
}

static bool finish(void *self, struct inspection *job)
{
	struct locate *l = self;
	const struct scan *s = job->scan;

	if (s->outline_side && s->outline_side != l->recipe->grid.size.nx) {
		result_set(job->result, VERDICT_UNKNOWN, "error",
			   "its support frame was for another recipe's grid");
		return false;
	}
	find(l, s);
	job->region = roi_region(l->roi, s->poses);
	if (l->hull)
		job->region.hull = hull_find(l->hull, s, &job->region.grid);
	job->support = support_find(l->support, s, &job->region.grid);
	return true;
}

const struct stage stage_roi = { TIMER_ROI, STAGE_READS, create, begin, take, finish };
