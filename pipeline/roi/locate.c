/* The stage that finds the region to reconstruct, and the support within it. */
#include "pipeline/classify/classifier.h"
#include "pipeline/rig/short_scan.h"
#include "pipeline/roi/hull.h"
#include "pipeline/roi/roi.h"
#include "pipeline/roi/support.h"
#include "pipeline/stage.h"

/* The voxels around a hull that its box keeps; and around one that only gives the region, as
 * background for the classifier. */
enum { HULL_MARGIN = 1, REGION_MARGIN = 4 };

struct locate {
	const struct recipe *recipe;
	struct roi *roi;
	struct support *support;
	bool found;
	struct hull *hull; /* NULL for a slice */
};

static void *create(const struct recipe *recipe, struct engine *engine, struct arena *arena)
{
	struct locate *l = arena_new(arena, struct locate, 1);

	if (l)
		*l = (struct locate){ recipe, roi_create(recipe, engine->scout, arena),
				      support_create(recipe, arena), false,
				      recipe->grid.size.nz > 1 ? hull_create(recipe, arena)
							       : NULL };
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
	struct scan first = scan_window(s, 0, short_scan_length(s->poses, l->recipe->rig));

	roi_find(l->roi, &first);
	l->found = true;
}

static struct region whole_region(const struct recipe *r)
{
	return (struct region){ r->grid, 0, r->rig->geo.cells, NULL };
}

/* On a general path the region is the hull's box. Stems may be too faint to cast a hull's shadow.
 */
static bool hull_gives_region(const struct locate *l)
{
	const struct classifier *c = classifier_at(l->recipe->classifier);

	return l->hull && (l->recipe->auto_support || l->recipe->whole ||
			   (!roi_is_fixed(l->recipe) && (c->whole || !c->run)));
}

static bool take(void *self, struct inspection *job, int views)
{
	struct locate *l = self;

	(void)views;
	if (l->recipe->hull)
		return false;
	if (job->scan->general) {
		job->region = whole_region(l->recipe);
		return !hull_gives_region(l);
	}
	if (job->scan->destriped)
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
	if (!s->general)
		find(l, s);
	job->region = s->general ? whole_region(l->recipe) : roi_region(l->roi, s->poses);
	const struct slices *hull =
		l->recipe->hull || (s->general && hull_gives_region(l))
			? hull_find(l->hull, s, &job->region.grid,
				    l->recipe->hull ? HULL_MARGIN : REGION_MARGIN)
			: NULL;

	job->vacant = l->recipe->whole && !hull;
	job->region.hull = l->recipe->hull ? hull : NULL;
	job->support = support_find(l->support, s, &job->region.grid, hull);
	return true;
}

const struct stage stage_roi = { TIMER_ROI, STAGE_READS, create, begin, take, finish };
