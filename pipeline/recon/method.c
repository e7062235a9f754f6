#include "pipeline/recon/method.h"

#include <string.h>

#include "pipeline/base/numeric.h"
#include "pipeline/recon/fbp.h"

static const struct method *const methods[] = {
	&method_fbp, &method_hfbp, &method_nn_hfbp, &method_sirt, &method_sart, &method_dart,
};

/* The share of the grid's width that a belt's detector must see in every view. */
#define SEEN_SHARE 0.8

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

int method_check(const struct recipe *r, struct error *err)
{
	const struct method *m = method_at(r->method);
	double arc_deg = poses_arc_deg(&r->rig->geo, r->rig->poses, r->rig->views);

	if (!m->filters || !poses_on_belt(r->rig->poses, r->rig->views))
		return 0;
	if (arc_deg < FBP_MIN_ARC_DEG)
		return fail(err, EINVAL,
			    "%s needs %d degrees of views and this belt gives %.0f; use sirt, sart "
			    "or dart",
			    m->name, FBP_MIN_ARC_DEG, arc_deg);
	if (belt_cuts_views(r))
		return fail(err, EINVAL,
			    "%s needs the whole object in every view, and on this belt the grid "
			    "leaves the detector; use sirt, sart or dart",
			    m->name);
	return 0;
}
