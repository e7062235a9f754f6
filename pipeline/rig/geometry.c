#include "pipeline/rig/geometry.h"

#include "pipeline/base/numeric.h"

/* Kernels work in whole tiles, which may hang over the grid by this many pixels. */
enum { TILE_OVERHANG = 16 };
/* Beyond this ratio of its sides a detector is offset, and not just a little off centre. */
#define MAX_LOPSIDED 1.05

static double inverse_distance(const struct geometry *geo)
{
	return geo->beam == BEAM_PARALLEL ? 0 : 1 / geo->source_to_axis_mm;
}

double geometry_cell_mm(const struct geometry *geo)
{
	if (geo->beam == BEAM_PARALLEL)
		return geo->pitch_mm;
	return geo->pitch_mm * geo->source_to_axis_mm / geo->source_to_detector_mm;
}

double geometry_row_mm(const struct geometry *geo)
{
	return geometry_cell_mm(geo) * (geo->row_aspect > 0 ? geo->row_aspect : 1);
}

double geometry_fan_rad(const struct geometry *geo, double cell)
{
	return atan((cell - geo->center_cell) * geometry_cell_mm(geo) * inverse_distance(geo));
}

struct ray_line geometry_ray(const struct geometry *geo, struct pose at, double cell)
{
	double across_mm = (cell - geo->center_cell) * geometry_cell_mm(geo);
	double t = radians(at.angle_deg), c = cos(t), s = sin(t);
	double slope = across_mm * inverse_distance(geo), scale = 1 / sqrt(1 + slope * slope);

	return (struct ray_line){ { (c + slope * s) * scale, (s - slope * c) * scale },
				  (across_mm - at.position_mm) * scale };
}

double geometry_cell_of(const struct geometry *geo, struct pose at, struct point p)
{
	double t = radians(at.angle_deg), c = cos(t), s = sin(t);
	double w = 1 + (p.y * c - p.x * s) * inverse_distance(geo);

	return geo->center_cell +
	       (p.x * c + p.y * s + at.position_mm) / (MAX(w, 1e-3) * geometry_cell_mm(geo));
}

double geometry_bearing_rad(const struct geometry *geo, struct pose at)
{
	return radians(at.angle_deg) - atan(at.position_mm * inverse_distance(geo));
}

struct geometry geometry_binned(const struct geometry *geo, int factor)
{
	struct geometry out = *geo;

	out.cells /= factor;
	out.pitch_mm *= factor;
	out.center_cell = (geo->center_cell + 0.5) / factor - 0.5;
	if (geo->rows > 1) {
		out.rows /= factor;
		out.center_row = (geo->center_row + 0.5) / factor - 0.5;
	}
	return out;
}

bool poses_equal(const struct pose *a, const struct pose *b, int views)
{
	for (int k = 0; k < views; k++)
		if (a[k].angle_deg != b[k].angle_deg || a[k].position_mm != b[k].position_mm)
			return false;
	return true;
}

bool poses_on_belt(const struct pose *poses, int views)
{
	for (int k = 0; k < views; k++)
		if (fabs(poses[k].position_mm) > 1e-6)
			return true;
	return false;
}

double poses_arc_deg(const struct geometry *geo, const struct pose *poses, int views)
{
	double at = 0, lo = 0, hi = 0, before = views ? geometry_bearing_rad(geo, poses[0]) : 0;

	/* Summing the steps follows an encoder that wraps at 360 degrees. */
	for (int k = 1; k < views; k++) {
		double bearing = geometry_bearing_rad(geo, poses[k]);

		at += remainder(bearing - before, 2 * M_PI);
		before = bearing;
		lo = MIN(lo, at);
		hi = MAX(hi, at);
	}
	return views > 1 ? degrees(hi - lo) * views / (views - 1) : 0;
}

bool geometry_is_offset(const struct geometry *geo, const struct pose *poses, int views)
{
	double left = geo->center_cell + 0.5, right = geo->cells - left;

	return MAX(left, right) > MAX_LOPSIDED * MIN(left, right) && !poses_on_belt(poses, views) &&
	       poses_arc_deg(geo, poses, views) >= FULL_TURN_DEG;
}

double poses_field_mm(const struct geometry *geo, const struct pose *poses, int views)
{
	if (poses_on_belt(poses, views))
		return INFINITY;

	double left = -geometry_ray(geo, (struct pose){ 0 }, -0.5).offset_mm;
	double right = geometry_ray(geo, (struct pose){ 0 }, geo->cells - 0.5).offset_mm;

	return poses_arc_deg(geo, poses, views) >= FULL_TURN_DEG ? MAX(left, right)
								 : MIN(left, right);
}

struct point grid_to_mm(const struct grid *g, double i, double j)
{
	double x = (i - 0.5 * (g->size.nx - 1)) * g->pixel_mm,
	       y = (0.5 * (g->size.ny - 1) - j) * g->pixel_mm;
	double c = cos(g->angle_rad), s = sin(g->angle_rad);

	return (struct point){ g->x_mm + x * c - y * s, g->y_mm + x * s + y * c };
}

struct point grid_from_mm(const struct grid *g, struct point p)
{
	double x = (p.x - g->x_mm) / g->pixel_mm, y = (p.y - g->y_mm) / g->pixel_mm;
	double c = cos(g->angle_rad), s = sin(g->angle_rad);

	return (struct point){ 0.5 * (g->size.nx - 1) + x * c + y * s,
			       0.5 * (g->size.ny - 1) + x * s - y * c };
}

double grid_z_mm(const struct grid *g, double k)
{
	return g->z_mm + (0.5 * (g->size.nz - 1) - k) * g->pixel_mm;
}

struct grid grid_coarser(const struct grid *g, int factor)
{
	struct grid out = *g;

	out.size = (struct extent){ div_up(g->size.nx, factor), div_up(g->size.ny, factor),
				    div_up(g->size.nz, factor) };
	out.pixel_mm *= factor;
	return out;
}

static void bound_derivatives(struct projection *p, const struct view_map *m)
{
	float nearest = 0;

	for (int corner = 0; corner < 4; corner++) {
		float i = corner & 1 ? (float)(p->size.nx + TILE_OVERHANG) : 0;
		float j = corner & 2 ? (float)(p->size.ny + TILE_OVERHANG) : 0;
		float w = m->w0 + m->wx * i + m->wy * j, r = 1 / MAX(w, 1e-3f);
		float u = (m->u0 + m->ux * i + m->uy * j) * r;
		float di = (m->ux - u * m->wx) * r, dj = (m->uy - u * m->wy) * r;
		float steepest = sqrtf(di * di + dj * dj),
		      slope = sqrtf(m->wx * m->wx + m->wy * m->wy) * r;

		p->max_cells_per_pixel = MAX(p->max_cells_per_pixel, steepest);
		p->max_depth_slope = MAX(p->max_depth_slope, slope);
		nearest = MAX(nearest, r);
	}

	float rim = m->w0 + m->wx * p->field_i + m->wy * p->field_j -
		    p->field_r * sqrtf(m->wx * m->wx + m->wy * m->wy);

	p->max_nearness = MAX(p->max_nearness, MIN(nearest, 1 / MAX(rim, 1e-3f)));
}

struct projection projection_of(const struct view_map *maps, int views, struct sino_shape sino,
				const struct grid *g, double row_mm, double field_mm)
{
	struct point axis = grid_from_mm(g, (struct point){ 0, 0 });
	struct projection p = {
		.maps = maps,
		.views = views,
		.sino = sino,
		.size = g->size,
		.pixel_mm = (float)g->pixel_mm,
		.row_step = (float)(g->pixel_mm / row_mm),
		.field_i = (float)axis.x,
		.field_j = (float)axis.y,
		.field_r = (float)MIN(field_mm / g->pixel_mm, 1e6),
	};

	for (int k = 0; k < views; k++)
		bound_derivatives(&p, &maps[k]);
	return p;
}

struct projection geometry_project(const struct geometry *geo, const struct pose *poses, int views,
				   const struct grid *g, double field_mm, struct view_map *maps)
{
	double cell_mm = geometry_cell_mm(geo), row_mm = geometry_row_mm(geo),
	       center = geo->center_cell, middle = geo->center_row, near = inverse_distance(geo);
	struct point axis = grid_from_mm(g, (struct point){ 0, 0 });

	for (int k = 0; k < views; k++) {
		/* In the grid's own axes, where j runs down. */
		double t = radians(poses[k].angle_deg) - g->angle_rad;
		double c = cos(t) * g->pixel_mm, s = sin(t) * g->pixel_mm;
		double wx = -s * near, wy = -c * near, w0 = 1 - wx * axis.x - wy * axis.y;
		double across0 = poses[k].position_mm - c * axis.x + s * axis.y;

		maps[k] = (struct view_map){ (float)(center * w0 + across0 / cell_mm),
					     (float)(center * wx + c / cell_mm),
					     (float)(center * wy - s / cell_mm),
					     (float)w0,
					     (float)wx,
					     (float)wy,
					     (float)(middle * w0 - grid_z_mm(g, 0) / row_mm),
					     (float)(middle * wx),
					     (float)(middle * wy) };
	}
	return projection_of(maps, views, sino_shape_of(geo->cells, geo->rows), g, row_mm,
			     field_mm);
}

void view_map_crop(struct view_map *m, int first_cell, int first_row)
{
	float cell = (float)first_cell, row = (float)first_row;

	m->u0 -= cell * m->w0, m->ux -= cell * m->wx, m->uy -= cell * m->wy;
	m->v0 -= row * m->w0, m->vx -= row * m->wx, m->vy -= row * m->wy;
}
