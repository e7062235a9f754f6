/* The rig's path: each view's source and panel, from the keys or from a file. */
#include "config/loader.h"
#include "pipeline/base/numeric.h"
#include "pipeline/io/vectors_file.h"

static int needs_panel(struct loader *l, const char *key)
{
	return refuse(l, key,
		      "it is for a panel, and detector.rows is 1: one row sees one slice, and "
		      "cannot follow a path out of it");
}

int loader_read_vectors(struct loader *l)
{
	struct config *c = l->config;
	struct rig *r = &c->rig;
	struct geometry stated = r->geo;
	struct vectors *vectors;

	if (r->geo.rows == 1)
		return needs_panel(l, "motion.vectors");
	if (r->carrier_mm > 0)
		return refuse(
			l, "motion.vectors",
			"a continuous belt takes its views from the encoder; for scans of one "
			"object each, set belt.carrier_mm to 0");
	int views = vectors_load(&vectors, c->vectors, &r->geo, &c->arena, l->err);

	if (views < 0)
		return loader_blame(l, "motion.vectors");
	if (views > key_named("motion.views")->max)
		return refuse(l, "motion.vectors", "%s has %d views, and the most is %g",
			      c->vectors, views, key_named("motion.views")->max);
	struct pose *poses = arena_new(&c->arena, struct pose, views);
	double *z_mm = arena_new(&c->arena, double, views);

	if (c->arena.failed)
		return fail(l->err, ENOMEM, "out of memory");
	for (int k = 0; k < views; k++)
		poses[k] = vectors_pose(vectors + k), z_mm[k] = vectors_height_mm(vectors + k);
	vectors_summarise(&r->geo, vectors, views);
	/* A rolled or curved panel is straightened about the centre that was stated for it. */
	if (r->roll_deg != 0 || isfinite(r->radius_mm))
		r->geo.center_cell = stated.center_cell;
	if (r->geo.beam != BEAM_PARALLEL && !(r->geo.source_to_axis_mm > 0))
		return refuse(l, "motion.vectors",
			      "%s has the origin behind the source: give the source first, and all "
			      "in the object's frame",
			      c->vectors);
	r->views = views, r->poses = poses, r->vectors = vectors, r->z_mm = z_mm;
	r->general = true;
	return 0;
}

/* The first key that takes the path out of the plane, or NULL. */
static const char *general_key(const struct config *c)
{
	const struct {
		const char *name;
		double value;
	} keys[] = { { "motion.step_z_mm", c->step_z_mm },
		     { "motion.start_z_mm", c->start_z_mm },
		     { "geometry.axis_tilt_deg", c->mounting.axis_tilt_deg },
		     { "detector.tilt_deg", c->mounting.tilt_deg },
		     { "detector.slant_deg", c->mounting.slant_deg } };

	for (int i = 0; i < COUNT_OF(keys); i++)
		if (or_else(keys[i].value, 0) != 0)
			return keys[i].name;
	return NULL;
}

int loader_derive_vectors(struct loader *l)
{
	struct config *c = l->config;
	struct rig *r = &c->rig;
	struct mounting m = { or_else(c->mounting.axis_tilt_deg, 0),
			      or_else(c->mounting.tilt_deg, 0), or_else(c->mounting.slant_deg, 0) };
	double rise_mm = or_else(c->step_z_mm, 0);

	r->general = general_key(c);
	if (r->geo.rows == 1)
		return r->general ? needs_panel(l, general_key(c)) : 0;
	if (rise_mm != 0 && r->carrier_mm > 0)
		return refuse(
			l, "motion.step_z_mm",
			"the objects of a continuous belt share their frames, and cannot each "
			"rise; set belt.carrier_mm to 0");
	struct vectors *vectors = arena_new(&c->arena, struct vectors, r->views);
	double *z_mm = arena_new(&c->arena, double, r->views);

	if (c->arena.failed)
		return fail(l->err, ENOMEM, "out of memory");
	for (int k = 0; k < r->views; k++) {
		z_mm[k] = or_else(c->start_z_mm, 0) + k * rise_mm;
		vectors[k] = vectors_of_pose(&r->geo, m, r->poses[k], z_mm[k]);
	}
	r->vectors = vectors, r->z_mm = z_mm;
	return 0;
}
