#include "pipeline/recon/filtered.h"

#include <string.h>

#include "pipeline/base/clock.h"
#include "pipeline/base/numeric.h"
#include "pipeline/recon/taps.h"

bool filtered_init(struct filtered *f, struct fbp_setup setup, const struct recipe *recipe,
		   struct backend *be, struct arena *arena)
{
	setup.geo = recipe->rig->geo;
	setup.views = recipe->rig->views;
	setup.grid = recipe->grid;
	setup.in_columns = recipe->hull;
	setup.extend = recipe->rig->correct.truncation;
	*f = (struct filtered){ .recipe = recipe,
				.all_good = arena_new(arena, uint8_t, recipe->rig->views) };
	f->fbp = fbp_create(&setup, be, arena);
	if (!f->fbp)
		return false;
	memset(f->all_good, VIEW_GOOD, recipe->rig->views);
	return true;
}

static void add_views(struct filtered *f, const struct task *task, int first, int end)
{
	if (task->scan->general)
		fbp_add_path(f->fbp, task->scan, first, end - first, task->cpu);
	else
		fbp_add(f->fbp, task->views, first, end - first);
}

/* Weights depend on the whole scan, so this bets that it will be complete and nominal. */
int filtered_advance(void *self, const struct task *task, int views)
{
	struct filtered *f = self;

	int done = task->views_added, end = f->recipe->rig->geo.rows > 1 ? done : views - views % 2;

	while (end < views && fbp_batch_end(f->fbp, end) <= views)
		end = fbp_batch_end(f->fbp, end);
	if (end <= done)
		return done;
	if (!done && task->scan->general)
		fbp_plan_path(f->fbp, f->recipe->rig->vectors, f->all_good, &task->region);
	else if (!done)
		fbp_plan(f->fbp, f->recipe->rig->poses, f->all_good, &task->region);
	add_views(f, task, done, end);
	return end;
}

/* A turntable that is set up for a short arc gets what its owner asked for, after a warning at
 * start-up. Anything else that falls short is a fault. */
static bool arc_suffices(const struct filtered *f, const struct scan *s, double arc_deg)
{
	const struct recipe *r = f->recipe;
	double nominal_deg = poses_arc_deg(&r->rig->geo, r->rig->poses, r->rig->views);

	if (nominal_deg > 0 && !s->general &&
	    poses_on_belt(s->poses, s->views) == poses_on_belt(r->rig->poses, r->rig->views))
		return true;
	return arc_deg >= HALF_TURN_DEG;
}

const struct buffer *filtered_run(void *self, const struct task *task)
{
	struct filtered *f = self;
	const struct scan *s = task->scan;
	bool ahead = task->views_added && fbp_planned_for(f->fbp, s);

	if (!ahead) {
		double arc_deg =
			s->general ? fbp_plan_path(f->fbp, s->vectors, s->state, &task->region)
				   : fbp_plan(f->fbp, s->poses, s->state, &task->region);

		if (!arc_suffices(f, s, arc_deg)) {
			result_set(task->result, VERDICT_UNKNOWN, "incomplete",
				   "the views span %.0f degrees, too few for filtered "
				   "backprojection; use sirt, sart or dart",
				   arc_deg);
			return NULL;
		}
	}
	for (int done = ahead ? task->views_added : 0; done < s->views;
	     done = fbp_batch_end(f->fbp, done)) {
		if (clock_now_ns() > task->stop_ns || (task->cancel && atomic_load(task->cancel))) {
			result_set(task->result, VERDICT_UNKNOWN, "deadline",
				   "the budget allowed %d of the %d views", done, s->views);
			return NULL;
		}
		add_views(f, task, done, fbp_batch_end(f->fbp, done));
	}
	return fbp_image(f->fbp);
}

static void *create_with(int window, const struct recipe *recipe, struct backend *be,
			 struct arena *arena)
{
	struct filtered *f = arena_new(arena, struct filtered, 1);

	return f && filtered_init(f, (struct fbp_setup){ .window = window }, recipe, be, arena)
		       ? f
		       : NULL;
}

static void *create_fbp(const struct recipe *recipe, struct backend *be, struct arena *arena)
{
	return create_with(recipe->filter, recipe, be, arena);
}

static void *create_hfbp(const struct recipe *recipe, struct backend *be, struct arena *arena)
{
	return create_with(TAPS_HILBERT, recipe, be, arena);
}

const struct method method_fbp = { "fbp", true, 0, 0, create_fbp, filtered_advance, filtered_run };
const struct method method_hfbp = {
	"hfbp", true, 0, 0, create_hfbp, filtered_advance, filtered_run
};
