#include "pipeline/recon/method.h"

#include <string.h>

#include "pipeline/base/numeric.h"
#include "pipeline/recon/fbp.h"
#include "pipeline/rig/trajectory.h"

static const struct method *const methods[] = {
	&method_fbp, &method_hfbp, &method_nn_hfbp, &method_sirt, &method_sart, &method_dart,
};

/* The share of the grid's width that a belt's detector must see in every view. */
#define SEEN_SHARE 0.8
/* A helix's weights hold while a ray's height changes, from the axis to the field's edge, by at
 * most this share of the panel's. */
#define MAX_HELIX_SLANT 0.1
/* With an offset panel they hold while each point is seen over two turns. */
#define MAX_OFFSET_PITCH 0.51

const struct method *method_at(int index)
{
	return index < COUNT_OF(methods) ? methods[index] : NULL;
}

const char *method_name(int index)
{
	return method_at(index) ? methods[index]->name : NULL;
}

int method_named(const char *name)
{
	for (int i = 0; i < COUNT_OF(methods); i++)
		if (!strcmp(methods[i]->name, name))
			return i;
	return -1;
}

static bool belt_cuts_views(const struct recipe *r)
{
	double radius_mm = SEEN_SHARE * r->grid.size.nx * r->grid.pixel_mm / 2;

	for (int k = 0; k < r->rig->views; k++)
		if (geometry_ray(&r->rig->geo, r->rig->poses[k], 0).offset_mm > -radius_mm ||
		    geometry_ray(&r->rig->geo, r->rig->poses[k], r->rig->geo.cells - 1).offset_mm <
			    radius_mm)
			return true;
	return false;
}

static int check_filtered_path(const struct method *m, const struct trajectory *t,
			       struct error *err)
{
	if (m == &method_nn_hfbp)
		return fail(err, EINVAL,
			    "%s is trained on a turn about an upright axis, and this "
			    "path is another; use fbp, sirt, sart or dart",
			    m->name);
	if (t->one_way && 360 * t->turns < HALF_TURN_DEG)
		return fail(err, EINVAL,
			    "%s needs %d degrees of views about the z axis, and this path gives "
			    "%.0f; use sirt, sart or dart",
			    m->name, HALF_TURN_DEG, 360 * t->turns);
	if (!t->helix && t->high_mm - t->low_mm > t->panel_mm / 2)
		return fail(
			err, EINVAL,
			"%s needs a circle or a helix, and on this path the panel moves %.3g mm "
			"along the axis without going round it one way; use sirt, sart or dart",
			m->name, t->high_mm - t->low_mm);
	if (t->offset && t->pitch > MAX_OFFSET_PITCH)
		return fail(err, EINVAL,
			    "%s takes an offset panel's helix up to a pitch of %g, and this one "
			    "has %.2f; use sirt, sart or dart",
			    m->name, MAX_OFFSET_PITCH, t->pitch);
	if (t->helix && t->field_mm * tan(radians(t->tilt_deg)) > MAX_HELIX_SLANT * t->panel_mm)
		return fail(
			err, EINVAL,
			"%s needs a helix's rays to cross its axis squarely, and these are %.1f "
			"degrees off; use sirt, sart or dart",
			m->name, t->tilt_deg);
	return 0;
}

int method_check_path(const struct recipe *r, const struct vectors *vectors, struct error *err)
{
	const struct rig *rig = r->rig;
	const struct method *m = method_at(r->method);
	struct trajectory t = trajectory_of(vectors, rig->views, &rig->geo, &r->grid);

	if (rig->views - t.steep < scan_min_views(rig))
		return fail(err, EINVAL,
			    "no method suits this path: %d of its %d views look within %d degrees "
			    "of the z axis, or from over the grid. Give the vectors in a frame "
			    "whose z is the axis that the object turns about, or allow for them in "
			    "motion.max_missing_percent",
			    t.steep, rig->views, 90 - MAX_ELEVATION_DEG);
	if (t.pitch > trajectory_max_pitch(&t))
		return fail(err, EINVAL,
			    "no method suits this helix: it rises %.2f heights of the panel in a "
			    "turn, and above %.2f some of the object is not seen from all sides",
			    t.pitch, trajectory_max_pitch(&t));
	return m->filters ? check_filtered_path(m, &t, err) : 0;
}

int method_check(const struct recipe *r, struct error *err)
{
	const struct method *m = method_at(r->method);
	double arc_deg = poses_arc_deg(&r->rig->geo, r->rig->poses, r->rig->views);

	/* If motion does not move, the frames bring the path. */
	if (r->rig->general && arc_deg > 0 && method_check_path(r, r->rig->vectors, err))
		return -EINVAL;
	if (!m->filters || !poses_on_belt(r->rig->poses, r->rig->views))
		return 0;
	if (arc_deg < HALF_TURN_DEG)
		return fail(err, EINVAL,
			    "%s needs %d degrees of views and this belt gives %.0f; use sirt, sart "
			    "or dart",
			    m->name, HALF_TURN_DEG, arc_deg);
	if (belt_cuts_views(r))
		return fail(err, EINVAL,
			    "%s needs the whole object in every view, and on this belt the grid "
			    "leaves the detector; use sirt, sart or dart",
			    m->name);
	return 0;
}
