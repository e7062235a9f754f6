/* The stage that inspects a long helix a slab at a time, as its views come. Each slab is a scan of
 * its own to the stages below, and the views that no later one needs are given back. */
#include <string.h>

#include "pipeline/base/numeric.h"
#include "pipeline/classify/findings.h"
#include "pipeline/slabs/joined.h"

static const struct stage *const stages[] = { &stage_examine,	  &stage_roi,
					      &stage_reconstruct, &stage_collect,
					      &stage_complete,	  &stage_classify,
					      &stage_reprojection };

struct slabs {
	const struct recipe *whole;
	struct slab_plan plan;
	/* These follow the slab in hand: */
	struct rig rig;
	struct recipe recipe;
	struct scan window;
	struct result result;

	void *state[COUNT_OF(stages)];
	uint16_t *replaced;
	struct image shown; /* the slab with the first finding, or else the first with an object */
	struct scan_version shown_of;
};

static void *create(const struct recipe *recipe, struct engine *engine, struct arena *arena)
{
	struct slabs *s = arena_new(arena, struct slabs, 1);

	if (!s)
		return NULL;
	s->whole = recipe, s->plan = slab_plan_of(recipe);
	s->rig = *recipe->rig, s->rig.views = s->plan.window;
	s->recipe = *recipe, s->recipe.rig = &s->rig, s->recipe.whole = recipe;
	s->recipe.grid.size.nz = s->plan.slices;
	for (int i = 0; i < COUNT_OF(stages); i++)
		s->state[i] = stages[i]->create(&s->recipe, engine, arena);
	s->replaced = arena_new(arena, uint16_t, rig_view_count(&s->rig));
	s->shown.pixels = arena_new(arena, float, extent_count(s->recipe.grid.size));
	return s;
}

/* Views still come while the others are inspected, so only the last slab learns of dead cells. */
static void open_window(struct slabs *s, const struct scan *all, const struct slab *slab)
{
	const struct rig *rig = s->whole->rig;
	const int first = slab->first_view, views = s->plan.window;
	const bool last = first + views == all->views;

	s->rig.poses = rig->poses + first, s->rig.vectors = rig->vectors + first;
	s->rig.z_mm = rig->z_mm + first;
	s->recipe.grid = slab->grid;
	for (size_t i = 0; i < rig_view_count(rig); i++)
		s->replaced[i] = last ? (uint16_t)(all->replaced[i] * views / all->views) : 0;
	s->window = scan_window(all, first, views);
	s->window.replaced = s->replaced;
	s->window.general = true;
	s->window.has_earlier = first > 0, s->window.has_later = !last;
	evidence_reset(&s->window.evidence);
}

static bool holds_object(const struct slabs *s, const struct slab *slab,
			 const struct inspection *job)
{
	const struct grid *g = &job->region.grid, *whole = &s->whole->grid;

	return slab->top < slab->end && !job->vacant &&
	       grid_z_mm(g, -0.5) > grid_z_mm(whole, slab->end - 1) &&
	       grid_z_mm(g, g->size.nz - 0.5) < grid_z_mm(whole, slab->top);
}

/* False if a fault or the deadline has ended it, and not what the slab holds. */
static bool run_stages(struct slabs *s, const struct slab *slab, struct inspection *job,
		       double *stage_ms)
{
	for (int i = 0; i < COUNT_OF(stages); i++) {
		int64_t start_ns = clock_now_ns();

		if (inspection_must_stop(job))
			return inspection_stopped(job);
		if (stages[i] == &stage_reconstruct && !holds_object(s, slab, job))
			return true;
		if (stages[i]->begin)
			stages[i]->begin(s->state[i]);
		bool go_on = stages[i]->finish(s->state[i], job);

		stage_ms[stages[i]->timer] += clock_ms_since(start_ns);
		stage_ms[stage_slabs.timer] -= clock_ms_since(start_ns);
		if (!go_on)
			return job->result->verdict == VERDICT_REJECT ||
			       !strcmp(job->result->reason,
				       doubt_names[job->result->evidence.doubt]);
	}
	return true;
}

static void keep_images(struct slabs *s, const struct slab *slab, const struct inspection *job,
			const struct image *image, bool first_finding)
{
	const size_t pixels = recipe_slice_count(s->whole);

	for (int k = slab->top; job->whole_image && k < slab->end; k++)
		image_resample(job->whole_image + k * pixels, &s->whole->grid, k, image);
	if (!first_finding && scan_version_is(s->shown_of, job->scan))
		return;
	s->shown.grid = image->grid;
	memcpy(s->shown.pixels, image->pixels, extent_count(image->grid.size) * sizeof(float));
	s->shown_of = (struct scan_version){ job->scan, job->scan->serial };
}

/* False, with the cause in `result`, if the next slab could not be joined to the others. */
static bool add_slab(struct slabs *s, const struct inspection *job)
{
	struct scan *all = job->scan;
	struct inspection own = { .scan = &s->window,
				  .stop_ns = job->stop_ns,
				  .cancel = job->cancel,
				  .rehearsal = job->rehearsal,
				  .result = &s->result,
				  .cpu = job->cpu,
				  .reserve_ns = job->reserve_ns };
	struct slab slab;

	result_reset(&s->result);
	if (!all->slabs)
		joined_begin(all->joined, s->whole, &s->plan);
	if (!slab_at(&slab, &s->plan, s->whole, all->vectors, all->slabs)) {
		result_set(&s->result, VERDICT_UNKNOWN, "incomplete",
			   "from view %d on, the frames' heights rise much faster or slower than "
			   "motion says",
			   slab.first_view);
		return false;
	}
	open_window(s, all, &slab);
	if (!run_stages(s, &slab, &own, all->stage_ms))
		return false;
	bool first_finding = joined_add(all->joined, &slab, &own);

	if (own.image.pixels)
		keep_images(s, &slab, job, &own.image, first_finding);
	all->slabs++;
	return true;
}

static bool take(void *self, struct inspection *job, int views)
{
	struct slabs *s = self;
	struct scan *all = job->scan;

	while (!all->slab_failed && all->slabs < s->plan.count - 1 &&
	       slab_first_view(&s->plan, s->whole, all->slabs) + s->plan.window <=
		       MIN(views, all->corrected)) {
		all->slab_failed = !add_slab(s, job);
		scan_release_before(all, slab_first_view(&s->plan, s->whole, all->slabs));
	}
	return false;
}

static bool finish(void *self, struct inspection *job)
{
	struct slabs *s = self;
	struct scan *all = job->scan;

	if (all->outline_side) {
		result_set(job->result, VERDICT_UNKNOWN, "error",
			   "a long helix is judged as it comes, and can have no support frame; set "
			   "reconstruct.support");
		return false;
	}
	while (all->slabs < s->plan.count) {
		if (add_slab(s, job))
			continue;
		result_set(job->result, VERDICT_UNKNOWN, s->result.reason, "%s", s->result.detail);
		return false;
	}
	bool found = joined_end(all->joined, job->result);

	all->slabs = all->released ? all->slabs : 0;
	all->evidence = job->result->evidence, all->examined = true;
	if (job->whole_image)
		job->image = (struct image){ s->whole->grid, job->whole_image };
	else if (scan_version_is(s->shown_of, all))
		job->image = s->shown;
	return found || findings_none(job->result);
}

const struct stage stage_slabs = { TIMER_RECONSTRUCT, STAGE_COLLECTS, create, NULL, take, finish };
