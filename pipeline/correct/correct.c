/* The stage that takes spots and stripes out of a scan, and sees that enough of it has come. */
#include <string.h>

#include "pipeline/correct/air.h"
#include "pipeline/correct/spots.h"
#include "pipeline/correct/standing.h"
#include "pipeline/correct/stripes.h"
#include "pipeline/rig/short_scan.h"
#include "pipeline/slabs/plan.h"
#include "pipeline/stage.h"

struct correct {
	const struct rig *rig;
	struct stripes *stripes;
	struct standing *standing;
	struct pose *poses;
	int window; /* of a first slab, which cannot wait for more; or 0 */
	int short_views;
};

static void *create(const struct recipe *recipe, struct engine *engine, struct arena *arena)
{
	struct correct *c = arena_new(arena, struct correct, 1);

	(void)engine;
	if (c)
		*c = (struct correct){ recipe->rig,
				       stripes_create(recipe->rig, arena),
				       standing_create(recipe->rig, arena),
				       arena_new(arena, struct pose, recipe->rig->views),
				       slab_plan_of(recipe).window,
				       short_scan_views(recipe->rig) };
	return c;
}

/* If the frames bring the path, the rig does not know where a lost one was: it goes to its
 * neighbour. */
static void blank_view(const struct correct *c, struct scan *s, int view, int views)
{
	int beside = view ? view - 1 : 0;

	memset(scan_view(s, view), 0, rig_view_count(c->rig) * sizeof(float));
	while (!view && beside < views - 1 && s->state[beside] != VIEW_GOOD)
		beside++;
	if (!s->off_plane[view] && s->off_plane[beside])
		s->vectors[view] = s->vectors[beside], s->off_plane[view] = true;
}

/* The views from which the stripes of all are known. That may be known only once they have come. */
static bool ends_first_part(const struct correct *c, const struct scan *s, int views)
{
	if (c->window)
		return views == c->window;
	return (views == c->short_views || views == s->views) &&
	       views == short_scan_length(s->poses, c->rig);
}

static void find_stripes(struct correct *c, struct scan *s, int views)
{
	struct scan first = scan_window(s, 0, views);

	s->serial += air_carry_back(&first, c->rig) > 0;
	s->stripes = stripes_remove(c->stripes, &first);
	s->stripes += standing_remove(c->standing, &first);
	s->serial += s->stripes > 0;
	s->destriped = true;
}

/* One view after the other, so that it does not matter how many come at once. They go on with their
 * stripes until those are known, since most scans have none. */
static void correct_views(struct correct *c, struct scan *s, int views)
{
	int ready = views < s->views && spots_are_sought(c->rig) ? views - 1 : views;

	for (int view = s->corrected; view < ready; view = ++s->corrected) {
		if (s->state[view] != VIEW_GOOD)
			blank_view(c, s, view, views);
		spots_remove(s, c->rig, view);
		if (ends_first_part(c, s, view + 1))
			find_stripes(c, s, view + 1);
		else if (s->stripes && s->state[view] == VIEW_GOOD)
			stripes_carry(s, view);
	}
}

static bool take(void *self, struct inspection *job, int views)
{
	correct_views(self, job->scan, views);
	return job->scan->corrected > 0;
}

static bool finish(void *self, struct inspection *job)
{
	struct correct *c = self;

	job->scan->general = scan_is_general(job->scan, c->rig, job->scan->views);
	correct_views(c, job->scan, job->scan->views);
	return scan_sufficient(job->scan, c->rig, c->poses, job->result);
}

const struct stage stage_correct = { TIMER_NORMALIZE, STAGE_REWRITES, create, NULL, take, finish };
