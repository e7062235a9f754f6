#include "pipeline/recon/filtered.h"

#include <string.h>

#include "pipeline/recon/taps.h"

bool filtered_init(struct filtered *f, struct fbp_setup setup, const struct recipe *recipe,
		   struct backend *be, struct arena *arena)
{
	setup.geo = recipe->geo;
	setup.views = recipe->views;
	setup.grid = recipe->grid;
	setup.extend = recipe->correct.truncation;
	*f = (struct filtered){ .recipe = recipe,
				.all_good = arena_new(arena, uint8_t, recipe->views) };
	f->fbp = fbp_create(&setup, be, arena);
	if (!f->fbp)
		return false;
	memset(f->all_good, VIEW_GOOD, recipe->views);
	return true;
}

/* Weights depend on the whole scan, so this bets that it will be complete and nominal. */
void filtered_advance(void *self, const struct task *task, int views)
{
	struct filtered *f = self;
	const struct scan *scan = task->scan;

	if (f->scan != scan || f->serial != scan->serial) {
		fbp_plan(f->fbp, f->recipe->poses, f->all_good, &task->region);
		f->scan = scan;
		f->serial = scan->serial;
		f->done = 0;
	}
	views -= views % 2;
	if (views > f->done) {
		fbp_add(f->fbp, task->views, f->done, views - f->done);
		f->done = views;
	}
}

/* A turntable that is set up for a short arc gets what its owner asked for, after a warning at
 * start-up. Anything else that falls short is a fault. */
static bool arc_suffices(const struct filtered *f, const struct scan *s, double arc_deg)
{
	const struct recipe *r = f->recipe;
	double nominal_deg = poses_arc_deg(&r->geo, r->poses, r->views);

	if (nominal_deg > 0 &&
	    poses_on_belt(s->poses, s->views) == poses_on_belt(r->poses, r->views))
		return true;
	return arc_deg >= FBP_MIN_ARC_DEG;
}

const struct buffer *filtered_run(void *self, const struct task *task)
{
	struct filtered *f = self;
	const struct scan *s = task->scan;
	bool ahead = f->scan == s && f->serial == s->serial &&
		     fbp_planned_for(f->fbp, s->poses, s->state);
	int done = ahead ? f->done : 0;

	f->scan = NULL;
	if (!ahead) {
		double arc_deg = fbp_plan(f->fbp, s->poses, s->state, &task->region);

		if (!arc_suffices(f, s, arc_deg)) {
			result_set(task->result, VERDICT_UNKNOWN, "incomplete",
				   "the views span %.0f degrees, too few for filtered "
				   "backprojection; use sirt, sart or dart",
				   arc_deg);
			return NULL;
		}
	}
	if (done < s->views)
		fbp_add(f->fbp, task->views, done, s->views - done);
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
