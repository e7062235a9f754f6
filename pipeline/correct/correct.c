/* The stage that takes stripes out of a scan, and sees that enough of it has come. */
#include <string.h>

#include "pipeline/correct/stripes.h"
#include "pipeline/rig/short_scan.h"
#include "pipeline/slabs/plan.h"
#include "pipeline/stage.h"

struct correct {
	const struct rig *rig;
	struct stripes *stripes;
	struct pose *poses;
	int window; /* of a first slab, which cannot wait for more; or 0 */
};

static void *create(const struct recipe *recipe, struct engine *engine, struct arena *arena)
{
	struct correct *c = arena_new(arena, struct correct, 1);

	(void)engine;
	if (c)
		*c = (struct correct){ recipe->rig, stripes_create(recipe->rig, arena),
				       arena_new(arena, struct pose, recipe->rig->views),
				       slab_plan_of(recipe).window };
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

/* Bring the first `views` views, which include the short scan, to their final values. */
static void correct_views(struct correct *c, struct scan *s, int views)
{
	for (int view = s->corrected; view < views; view++)
		if (s->state[view] != VIEW_GOOD)
			blank_view(c, s, view, views);
	if (!s->corrected) {
		struct scan first = scan_window(
			s, 0, c->window ? c->window : short_scan_length(s->poses, c->rig));

		s->stripes = stripes_remove(c->stripes, &first);
		s->serial += s->stripes > 0;
		s->corrected = first.views;
	}
	for (; s->corrected < views; s->corrected++)
		if (s->stripes && s->state[s->corrected] == VIEW_GOOD)
			stripes_carry(s, s->corrected);
}

/* Views go on uncorrected before that, since most scans have no stripes. */
static bool take(void *self, struct inspection *job, int views)
{
	struct correct *c = self;
	struct scan *s = job->scan;

	if (s->corrected || (c->window ? views >= c->window
				       : views >= short_scan_views(c->rig) &&
						 views >= short_scan_length(s->poses, c->rig)))
		correct_views(c, s, views);
	return true;
}

static bool finish(void *self, struct inspection *job)
{
	struct correct *c = self;

	job->scan->general = scan_is_general(job->scan, c->rig, job->scan->views);
	correct_views(c, job->scan, job->scan->views);
	return scan_sufficient(job->scan, c->rig, c->poses, job->result);
}

const struct stage stage_correct = { TIMER_NORMALIZE, STAGE_REWRITES, create, NULL, take, finish };
