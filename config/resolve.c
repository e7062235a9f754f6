/* Defaults that depend on other keys, and the refusal of what cannot work. */
#include <stdlib.h>
#include <string.h>

#include "config/loader.h"
#include "pipeline/base/numeric.h"
#include "pipeline/io/angles.h"
#include "pipeline/io/stack.h"
#include "pipeline/recon/fbp.h"
#include "pipeline/recon/method.h"

/* A turntable's whole arc, if this short, was given in radians. */
#define RADIANS_BELOW_DEG 6.6
enum { MAX_LEVELS = 8, MAX_HARDENING_TERMS = 4, MAX_LINE_NAME = 64 };
/* Slots take this much memory by default, within the bounds on their number. */
#define SLOT_BYTES (16 << 20)

static double or_else(double value, double fallback)
{
	return isnan(value) ? fallback : value;
}

static int resolve_rig(struct loader *l)
{
	struct recipe *r = &l->config->recipe;
	struct geometry *geo = &r->geo;

	if (!geo->cells || isnan(geo->pitch_mm))
		return refuse(l, geo->cells ? "detector.pitch_mm" : "detector.cells",
			      "it is required");
	geo->center_cell = or_else(geo->center_cell, (geo->cells - 1) / 2.0);
	geo->center_row = or_else(geo->center_row, (geo->rows - 1) / 2.0);
	if (geo->center_cell > geo->cells - 1)
		return refuse(l, "detector.center_cell",
			      "%g is off the detector, which has %d cells", geo->center_cell,
			      geo->cells);
	for (int i = 0; i < r->bad_cells.count; i++)
		if (r->bad_cells.at[i] >= (double)recipe_view_count(r))
			return refuse(l, "detector.bad_cells", "%g is off the detector",
				      r->bad_cells.at[i]);
	if (r->hardening.count > MAX_HARDENING_TERMS ||
	    (r->hardening.count && r->hardening.at[0] <= 0))
		return refuse(l, "detector.beam_hardening",
			      "it takes up to %d coefficients, of which the first is positive",
			      MAX_HARDENING_TERMS);
	if (geo->beam == BEAM_PARALLEL)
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
	struct recipe *r = &c->recipe;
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
	const struct recipe *r = &c->recipe;
	int status = list_poses(l);

	if (status)
		return status;
	double arc_deg = poses_arc_deg(&r->geo, r->poses, r->views);

	if (!poses_on_belt(r->poses, r->views) && arc_deg > 0 &&
	    arc_deg < RADIANS_BELOW_DEG * r->views / (r->views - 1))
		return refuse(l, c->angles ? "motion.angles" : "motion.step_deg",
			      "the views span only %.2f degrees: the angles look like radians, and "
			      "must be degrees",
			      arc_deg);
	if ((double)recipe_view_count(r) * r->views > (double)MAX_STACK_SAMPLES)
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

static int resolve_grid(struct loader *l)
{
	struct recipe *r = &l->config->recipe;
	struct grid *g = &r->grid;
	double cell_mm = geometry_cell_mm(&r->geo), width_mm = cell_mm * r->geo.cells;

	g->pixel_mm = or_else(g->pixel_mm, g->size.nx ? width_mm / g->size.nx : cell_mm);
	if (!g->size.nx)
		g->size.nx = (int)CLAMP(round(width_mm / g->pixel_mm), 4, 1e6);
	if (!g->size.nz)
		g->size.nz =
			r->geo.rows > 1
				? (int)CLAMP(round(r->geo.rows * cell_mm / g->pixel_mm), 1, 1e6)
				: 1;
	g->size.ny = g->size.nx;
	if (g->size.nz > 1 && r->geo.rows == 1)
		return refuse(l, "reconstruct.slices", "a detector of one row gives one slice");
	if ((double)extent_count(g->size) > (double)MAX_STACK_SAMPLES)
		return refuse(l, "reconstruct.size",
			      "%d x %d x %d voxels are past the limit of %zu", g->size.nx,
			      g->size.ny, g->size.nz, MAX_STACK_SAMPLES);
	if (r->geo.beam != BEAM_PARALLEL &&
	    g->size.nx * g->pixel_mm / 2 >= r->geo.source_to_axis_mm)
		return refuse(l, "reconstruct.size",
			      "the grid is %g mm wide, so the source, %g mm from the axis, would "
			      "be inside it",
			      g->size.nx * g->pixel_mm, r->geo.source_to_axis_mm);
	return 0;
}

static int resolve_method(struct loader *l)
{
	struct config *c = l->config;
	struct recipe *r = &c->recipe;
	double arc_deg = poses_arc_deg(&r->geo, r->poses, r->views);

	if (r->min_per_mm >= r->max_per_mm)
		return refuse(l, "reconstruct.min_per_mm",
			      "it must be below reconstruct.max_per_mm");
	for (int i = 0; i < r->levels.count; i++)
		if (i >= MAX_LEVELS || (i ? r->levels.at[i] <= r->levels.at[i - 1]
					  : r->levels.count == 1 && r->levels.at[0] == 0))
			return refuse(l, "reconstruct.levels",
				      "it takes up to %d rising attenuations, not all 0",
				      MAX_LEVELS);
	if (method_check(r, l->err))
		return loader_blame(l, "reconstruct.method");
	if (arc_deg == 0)
		error_format(&c->warning,
			     "motion does not move, so every frame must carry its angle");
	else if (method_at(r->method)->filters && arc_deg < FBP_MIN_ARC_DEG)
		error_format(&c->warning,
			     "the views span %.0f degrees, which distorts filtered backprojection; "
			     "sirt, sart or dart will do better",
			     arc_deg);
	return 0;
}

static int resolve_rules(struct loader *l)
{
	struct recipe *r = &l->config->recipe;

	if (r->tillers.min_diameter_mm >= r->tillers.max_diameter_mm)
		return refuse(l, "classify.tillers.min_diameter_mm",
			      "it must be below max_diameter_mm");
	for (int kind = 0; kind < FINDING_KINDS; kind++) {
		struct rule *rule = &r->rules[kind];
		bool tolerated = kind == FINDING_TILLER || kind == FINDING_DENT ||
				 rule->min_count > 0 || isfinite(rule->max_area_mm2) ||
				 isfinite(rule->max_percent);

		rule->max_count = or_else(rule->max_count, tolerated ? INFINITY : 0);
	}
	return 0;
}

/* $STATE_DIRECTORY under systemd, and otherwise the user's state folder. */
static const char *default_journal(struct config *c)
{
	const char *service = getenv("STATE_DIRECTORY"), *state = getenv("XDG_STATE_HOME"),
		   *home = getenv("HOME");
	const char *folder = service ? service : state && *state ? state : home ? home : ".";
	size_t size = strlen(folder) + strlen(c->line) + 64;
	char *path = arena_new(&c->arena, char, size);

	if (!path)
		return NULL;
	int start = snprintf(path, size, "%s/%s", folder,
			     service	       ? ""
			     : folder == state ? "tomogate/"
					       : ".local/state/tomogate/");

	snprintf(path + start, size - start, "%s.db", c->line);
	for (char *slash; (slash = strchr(path + start, '/'));)
		*slash = '_';
	return path;
}

static int check_endpoints(struct loader *l)
{
	const struct config *c = l->config;
	const char *const names[] = { "sockets.frames", "sockets.results", "sockets.status",
				      "sockets.http", "sockets.modbus" };
	const char *const values[] = { c->sockets.frames, c->sockets.results, c->sockets.status,
				       c->sockets.http, c->sockets.modbus };

	for (int i = 0; i < 3; i++)
		if (strncmp(values[i], "tcp://", 6) != 0 && strncmp(values[i], "ipc://", 6) != 0)
			return refuse(l, names[i], "'%.80s' is not tcp://HOST:PORT or ipc://PATH",
				      values[i]);
	for (int i = 0; i < COUNT_OF(names); i++) {
		const char *colon = values[i] ? strrchr(values[i], ':') : NULL;
		char *end = "";
		long port = colon ? strtol(colon + 1, &end, 10) : 0;

		if (values[i] && strncmp(values[i], "ipc://", i < 3 ? 6 : 7) != 0 &&
		    (*end || port < 1 || port > 65535))
			return refuse(l, names[i], "'%.80s' does not end in :PORT, from 1 to 65535",
				      values[i]);
		for (int j = 0; values[i] && j < i; j++)
			if (values[j] && !strcmp(values[i], values[j]))
				return refuse(l, names[i], "it is the same as %s", names[j]);
	}
	return 0;
}

static int resolve_service(struct loader *l)
{
	struct config *c = l->config;

	c->idle_ms = or_else(c->idle_ms, c->budget_ms / 2);
	c->gpu_timeout_ms = or_else(c->gpu_timeout_ms, c->budget_ms / 3);
	if (c->idle_ms >= c->budget_ms)
		return refuse(l, "verdict.idle_ms",
			      "%g must be below verdict.budget_ms, which is %g", c->idle_ms,
			      c->budget_ms);
	if (strlen(c->line) > MAX_LINE_NAME)
		return refuse(l, "line", "it is longer than %d bytes", MAX_LINE_NAME);
	if (c->stream.kinds.count && c->stream.kinds.count != 3)
		return refuse(l, "stream.kinds",
			      "it takes the sender's three words for [dark, flat, projection]");
	if (!c->security.secret_key && (c->security.allowed_keys || c->security.daemon_key))
		return refuse(l, "security.secret_key",
			      "it is required with any other security key");
	c->journal.by_default = !c->journal.path;
	if (c->journal.by_default)
		c->journal.path = default_journal(c);
	return check_endpoints(l);
}

static int resolve_limits(struct loader *l)
{
	struct config *c = l->config;
	const struct recipe *r = &c->recipe;
	double scan_bytes = (double)recipe_scan_count(r) * sizeof(float);
	int sharing =
		r->carrier_mm > 0
			? (int)fmin(fabs(c->step.position_mm) * r->views / r->carrier_mm + 2, 250)
			: 0;

	if (!c->slots)
		c->slots = (int)CLAMP(SLOT_BYTES / scan_bytes, 2, 32) + MIN(sharing, 200);
	if (c->slots < sharing + 1)
		return refuse(l, "verdict.slots",
			      "%d objects are in the beam at once, so it must be at least %d",
			      sharing, sharing + 1);
	if (!c->stream.frame_bytes)
		c->stream.frame_bytes = (int)CLAMP(
			2 * scan_bytes,
			c->stream.row >= 0 || c->stream.format != FORMAT_ARRAY ? 1 << 27 : 1 << 22,
			1 << 30);
	if (c->stream.cut_every && c->stream.cut_every < r->views)
		return refuse(l, "stream.cut_every",
			      "%d frames cannot hold the %d views of an object",
			      c->stream.cut_every, r->views);
	return 0;
}

int loader_resolve(struct loader *l)
{
	static int (*const steps[])(struct loader *) = { resolve_rig,	   resolve_motion,
							 resolve_grid,	   resolve_method,
							 resolve_rules,	   resolve_limits,
							 loader_open_files };
	int status = resolve_service(l);

	for (int i = 0; !status && !l->source->keys_only && i < COUNT_OF(steps); i++)
		status = steps[i](l);
	return status;
}
