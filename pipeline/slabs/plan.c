#include "pipeline/slabs/plan.h"

#include "pipeline/base/numeric.h"
#include "pipeline/classify/classifier.h"
#include "pipeline/rig/trajectory.h"

/* A slab is this many times as high as the panel or the overlap, so that most of what a window
 * costs goes to its own slices. */
#define SLAB_HEIGHTS 3
/* An encoder may find the rise this many times as large as the rig's, or as small. */
#define RISE_SLACK 1.25
/* A scan of fewer windows than this is done sooner whole. */
#define LEAST_WINDOWS 1.25

struct slab_plan slab_plan_of(const struct recipe *recipe)
{
	const struct rig *rig = recipe->rig;
	const struct classifier *c = classifier_at(recipe->classifier);
	struct slab_plan plan = { 0 };

	if (!rig->general || recipe->whole || recipe->grid.size.nz == 1 || (c->run && !c->in_slabs))
		return plan;
	struct trajectory t = trajectory_of(rig->vectors, rig->views, &rig->geo, &recipe->grid);

	if (!t.helix || t.steep)
		return plan;
	double rise_mm = (t.high_mm - t.low_mm) / (rig->views - 1),
	       overlap_mm = SLAB_OVERLAP * recipe->grid.pixel_mm;

	plan.rises = rig->z_mm[rig->views - 1] > rig->z_mm[0];
	plan.reach_mm = t.panel_mm / 2 * (1 + t.field_mm / t.distance_mm) +
			t.field_mm * tan(radians(t.tilt_deg));
	plan.lead = (int)ceil(RISE_SLACK * (plan.reach_mm + overlap_mm) / rise_mm);
	plan.step = (int)ceil(SLAB_HEIGHTS * fmax(t.panel_mm, overlap_mm) / rise_mm);
	plan.window = plan.step + 2 * plan.lead;
	plan.slices = (int)ceil((RISE_SLACK * (plan.step + plan.lead) * rise_mm + plan.reach_mm) /
				recipe->grid.pixel_mm) +
		      2 * SLAB_OVERLAP;
	if (rig->views < LEAST_WINDOWS * plan.window)
		return (struct slab_plan){ 0 };
	plan.count = div_up(rig->views - plan.window, plan.step) + 1;
	/* A path that pauses or hurries fits no such plan. */
	for (int index = 0; index < plan.count; index++)
		if (!slab_at(&(struct slab){ 0 }, &plan, recipe, rig->vectors, index))
			return (struct slab_plan){ 0 };
	return plan;
}

int slab_first_view(const struct slab_plan *plan, const struct recipe *recipe, int index)
{
	return MIN(index * plan->step, recipe->rig->views - plan->window);
}

/* The first slice below that height. */
static int slice_below(const struct grid *g, double z_mm)
{
	return (int)CLAMP(ceil((grid_z_mm(g, 0) - z_mm) / g->pixel_mm), 0, g->size.nz);
}

bool slab_at(struct slab *out, const struct slab_plan *plan, const struct recipe *recipe,
	     const struct vectors *vectors, int index)
{
	const struct grid *g = &recipe->grid;
	int first_view = slab_first_view(plan, recipe, index),
	    seam = index * plan->step + plan->lead;
	bool first = index == 0, last = index == plan->count - 1;
	/* Heights are counted along the scan here. */
	double way = plan->rises ? 1 : -1, needed_mm = plan->reach_mm + SLAB_OVERLAP * g->pixel_mm,
	       start_mm = way * vectors_height_mm(vectors + first_view),
	       stop_mm = way * vectors_height_mm(vectors + first_view + plan->window - 1),
	       from_mm =
		       first ? start_mm - plan->reach_mm : way * vectors_height_mm(vectors + seam),
	       to_mm = last ? stop_mm + plan->reach_mm
			    : way * vectors_height_mm(vectors + seam + plan->step);

	*out = (struct slab){ first_view, slice_below(g, plan->rises ? to_mm : -from_mm),
			      slice_below(g, plan->rises ? from_mm : -to_mm), *g };
	int top = MAX(out->top - SLAB_OVERLAP, 0), end = MIN(out->end + SLAB_OVERLAP, g->size.nz);

	out->grid.size.nz = end - top;
	out->grid.z_mm = grid_z_mm(g, (top + end - 1) / 2.0);
	return to_mm > from_mm && end - top <= plan->slices &&
	       (first || from_mm - start_mm >= needed_mm) && (last || stop_mm - to_mm >= needed_mm);
}
