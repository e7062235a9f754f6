/* The rig: defaults that depend on other keys, and the refusal of what cannot work. */
#include "config/loader.h"
#include "pipeline/base/numeric.h"
#include "pipeline/correct/lag.h"
#include "pipeline/io/angles.h"
#include "pipeline/io/stack.h"

enum { MAX_HARDENING_TERMS = 4 };

static int resolve_geometry(struct loader *l)
{
	struct rig *r = &l->config->rig;
	struct geometry *geo = &r->geo;

	if (!geo->cells || isnan(geo->pitch_mm))
		return refuse(l, geo->cells ? "detector.pitch_mm" : "detector.cells",
			      "it is required");
	geo->center_cell = or_else(geo->center_cell, (geo->cells - 1) / 2.0);
	geo->center_row = or_else(geo->center_row, (geo->rows - 1) / 2.0);
	geo->row_aspect = or_else(l->config->row_pitch_mm / geo->pitch_mm, 1);
	if (r->roll_deg != 0 && geo->rows == 1)
		return refuse(l, "detector.roll_deg", "it is for a panel, and detector.rows is 1");
	if (r->radius_mm < geo->cells * geo->pitch_mm / 2)
		return refuse(l, "detector.radius_mm", "%g mm is under half the detector's length",
			      r->radius_mm);
	if (geo->center_cell > geo->cells - 1)
		return refuse(l, "detector.center_cell",
			      "%g is off the detector, which has %d cells", geo->center_cell,
			      geo->cells);
	for (int i = 0; i < r->bad_cells.count; i++)
		if (r->bad_cells.at[i] >= (double)rig_view_count(r))
			return refuse(l, "detector.bad_cells", "%g is off the detector",
				      r->bad_cells.at[i]);
	if (r->hardening.count > MAX_HARDENING_TERMS ||
	    (r->hardening.count && r->hardening.at[0] <= 0))
		return refuse(l, "detector.beam_hardening",
			      "it takes up to %d coefficients, of which the first is positive",
			      MAX_HARDENING_TERMS);
	if (!lag_is_possible(r))
		return refuse(l, "detector.afterglow",
			      "it takes up to %d pairs of a share and a number of frames above 0, "
			      "and with detector.lag the shares are at most %g",
			      MAX_AFTERGLOWS, MAX_LAG);
	if (geo->beam == BEAM_PARALLEL || l->config->vectors)
		return 0;
	if (isnan(geo->source_to_axis_mm) || isnan(geo->source_to_detector_mm))
		return refuse(l,
			      isnan(geo->source_to_axis_mm) ? "geometry.source_to_axis_mm"
							    : "geometry.source_to_detector_mm",
			      "it is required unless geometry.beam is parallel");
	if (geo->source_to_detector_mm < geo->source_to_axis_mm)
		return refuse(l, "geometry.source_to_detector_mm",
			      "%g mm puts the detector before the axis at %g mm; are the two "
			      "distances swapped?",
			      geo->source_to_detector_mm, geo->source_to_axis_mm);
	return 0;
}

static int list_poses(struct loader *l)
{
	struct config *c = l->config;
	struct rig *r = &c->rig;
	struct pose *poses;

	if (c->angles && !l->source->poses) {
		int views = angles_load(&poses, c->angles, &c->arena, l->err);

		if (views < 0)
			return loader_blame(l, "motion.angles");
		if ((r->views && r->views != views) || views > key_named("motion.views")->max)
			return refuse(l, "motion.angles", "%s has %d views, and motion.views %s %g",
				      c->angles, views, r->views ? "is" : "is at most",
				      r->views ? r->views : key_named("motion.views")->max);
		for (int k = 0; c->reverse && k < views; k++)
			poses[k].angle_deg *= -1;
		r->views = views;
		r->poses = poses;
		return 0;
	}
	r->views = l->source->poses ? l->source->views : r->views;
	if (c->reverse && !l->source->poses)
		return refuse(
			l, "motion.reverse",
			"it is for angles from a file; change the sign of motion.step_deg instead");
	if (!r->views)
		return refuse(l, "motion.views", "it is required, unless motion.angles is given");
	if (!isnan(c->belt.turn_deg_per_mm))
		c->step.angle_deg = c->belt.turn_deg_per_mm * c->step.position_mm;
	r->poses = poses = arena_new(&c->arena, struct pose, r->views);
	for (int k = 0; poses && k < r->views; k++)
		poses[k] =
			l->source->poses
				? (struct pose){ l->source->poses[k].angle_deg *
							 (c->reverse ? -1 : 1),
						 0 }
				: (struct pose){ c->start.angle_deg + k * c->step.angle_deg,
						 c->start.position_mm + k * c->step.position_mm };
	return poses ? 0 : fail(l->err, ENOMEM, "out of memory");
}

static int resolve_motion(struct loader *l)
{
	const struct config *c = l->config;
	const struct rig *r = &c->rig;
	int status = c->vectors ? loader_read_vectors(l) : list_poses(l);

	if (status || (!c->vectors && (status = loader_derive_vectors(l))))
		return status;
	double arc_deg = poses_arc_deg(&r->geo, r->poses, r->views);

	if (!c->vectors && !poses_on_belt(r->poses, r->views) && arc_deg > 0 &&
	    arc_deg < RADIANS_BELOW_DEG * r->views / (r->views - 1))
		return refuse(l, c->angles ? "motion.angles" : "motion.step_deg",
			      "the views span only %.2f degrees: the angles look like radians, and "
			      "must be degrees",
			      arc_deg);
	if ((double)rig_view_count(r) * r->views > (double)MAX_STACK_SAMPLES)
		return refuse(l, "motion.views",
			      "a scan of %d x %d x %d samples is past the limit of %zu", r->views,
			      r->geo.rows, r->geo.cells, MAX_STACK_SAMPLES);
	if (r->carrier_mm > 0 && (c->step.position_mm == 0 || r->views < 2))
		return refuse(
			l, "belt.carrier_mm",
			"a continuous belt needs motion.views, motion.start_mm and motion.step_mm");
	if (c->belt.wrap_mm > 0 && c->belt.wrap_mm < 4 * fabs(c->step.position_mm))
		return refuse(
			l, "belt.wrap_mm",
			"%g mm is under four views, so the belt's direction could not be told",
			c->belt.wrap_mm);
	return 0;
}

int loader_resolve_rig(struct loader *l)
{
	int status = resolve_geometry(l);

	return status || (status = resolve_motion(l)) ? status : loader_open_references(l);
}
