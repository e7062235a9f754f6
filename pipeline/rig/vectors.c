#include "pipeline/rig/vectors.h"

#include <string.h>

#include "pipeline/base/numeric.h"

/* The source of parallel rays is so many of the panel's widths away: no ray is then a hundredth of
 * a cell off, on the largest panel. */
#define PARALLEL_WIDTHS 1e6
/* A panel's rows and columns, and the rays that meet it, are further from flat than this sine. */
#define LEAST_SINE 0.1
#define MAX_MM 1e9

static const struct vec3 up = { 0, 0, 1 };

static double parallel_distance_mm(const struct geometry *geo, struct vec3 cell)
{
	return PARALLEL_WIDTHS * geo->cells * vec3_length(cell);
}

static struct vec3 across_at(struct pose at)
{
	return (struct vec3){ cos(radians(at.angle_deg)), sin(radians(at.angle_deg)), 0 };
}

struct vectors vectors_of_pose(const struct geometry *geo, struct mounting m, struct pose at,
			       double z_mm)
{
	struct vec3 across = across_at(at),
		    along = vec3_turned(vec3_cross(up, across), across, -radians(m.axis_tilt_deg)),
		    down = vec3_cross(along, across),
		    axis = vec3_step(vec3_scaled(up, z_mm), -at.position_mm, across),
		    cell = vec3_turned(across, down, -radians(m.slant_deg)),
		    row = vec3_turned(down, cell, radians(m.tilt_deg));
	struct vectors v = { .cell = vec3_scaled(cell, geo->pitch_mm),
			     .row = vec3_scaled(row, geo->pitch_mm * geometry_row_mm(geo) /
							     geometry_cell_mm(geo)) };
	bool parallel = geo->beam == BEAM_PARALLEL;

	v.source = vec3_step(
		axis, parallel ? -parallel_distance_mm(geo, v.cell) : -geo->source_to_axis_mm,
		along);
	v.middle = vec3_step(
		axis, parallel ? 0 : geo->source_to_detector_mm - geo->source_to_axis_mm, along);
	v.middle = vec3_step(v.middle, (geo->cells - 1) / 2.0 - geo->center_cell, v.cell);
	v.middle = vec3_step(v.middle, (geo->rows - 1) / 2.0 - geo->center_row, v.row);
	return v;
}

struct vectors vectors_moved(const struct vectors *v, struct pose from, struct pose to,
			     double rise_mm)
{
	struct vec3 shift = vec3_step(vec3_scaled(up, rise_mm), from.position_mm - to.position_mm,
				      across_at(from));
	double turn = radians(to.angle_deg - from.angle_deg);

	return (struct vectors){ vec3_turned(vec3_step(v->source, 1, shift), up, turn),
				 vec3_turned(vec3_step(v->middle, 1, shift), up, turn),
				 vec3_turned(v->cell, up, turn), vec3_turned(v->row, up, turn) };
}

const char *vectors_read(struct vectors *v, const struct geometry *geo, const double *numbers)
{
	for (int i = 0; i < VECTOR_NUMBERS; i++)
		if (!(fabs(numbers[i]) < MAX_MM))
			return "a number is too large to be in mm";
	memcpy(v, numbers, sizeof(*v));
	struct vec3 normal = vec3_cross(vec3_unit(v->cell), vec3_unit(v->row));

	if (!(vec3_length(normal) > LEAST_SINE))
		return "the steps to the next cell and to the next row span no plane";
	if (geo->beam == BEAM_PARALLEL)
		v->source = vec3_step(v->middle, -parallel_distance_mm(geo, v->cell),
				      vec3_unit(v->source));
	if (!(fabs(vec3_dot(normal, vec3_unit(vec3_minus(v->middle, v->source)))) > LEAST_SINE))
		return "the source lies in the panel's plane; the order is source, middle of the "
		       "panel, step to the next cell, step to the next row";
	return NULL;
}

void vectors_write(const struct vectors *v, const struct geometry *geo, double *numbers)
{
	struct vectors out = *v;

	if (geo->beam == BEAM_PARALLEL)
		out.source = vec3_unit(vec3_minus(v->middle, v->source));
	memcpy(numbers, &out, sizeof(out));
}

double vectors_apart_mm(const struct vectors *a, const struct vectors *b,
			const struct geometry *geo)
{
	double source_mm = vec3_length(vec3_minus(a->source, b->source));

	return fmax(geo->beam == BEAM_PARALLEL ? source_mm / PARALLEL_WIDTHS : source_mm,
		    vec3_length(vec3_minus(a->middle, b->middle)) +
			    vec3_length(vec3_minus(a->cell, b->cell)) * geo->cells / 2 +
			    vec3_length(vec3_minus(a->row, b->row)) * geo->rows / 2);
}

struct pose vectors_pose(const struct vectors *v)
{
	return (struct pose){ degrees(atan2(v->source.x, -v->source.y)), 0 };
}

double vectors_height_mm(const struct vectors *v)
{
	struct vec3 ray = vec3_minus(v->middle, v->source);
	double flat = ray.x * ray.x + ray.y * ray.y;

	return flat > 0 ? v->middle.z - ray.z * (v->middle.x * ray.x + v->middle.y * ray.y) / flat
			: 0;
}

struct vec3 vectors_ray(const struct vectors *v, const struct geometry *geo, double cell,
			double row)
{
	return vec3_step(
		vec3_step(vec3_minus(v->middle, v->source), cell - (geo->cells - 1) / 2.0, v->cell),
		row - (geo->rows - 1) / 2.0, v->row);
}

/* The inverse of the matrix whose columns are the two steps and the ray to the first cell. */
struct pinhole vectors_pinhole(const struct vectors *v, const struct geometry *geo)
{
	struct vec3 first = vectors_ray(v, geo, 0, 0), normal = vec3_cross(v->cell, v->row);
	double scale = 1 / vec3_dot(first, normal);

	return (struct pinhole){ vec3_scaled(vec3_cross(v->row, first), scale),
				 vec3_scaled(vec3_cross(first, v->cell), scale),
				 vec3_scaled(normal, scale) };
}

struct vectors vectors_binned(const struct vectors *v, const struct geometry *geo, int factor)
{
	return (struct vectors){ v->source,
				 vec3_step(vec3_step(v->middle, -0.5 * (geo->cells % factor),
						     v->cell),
					   -0.5 * (geo->rows % factor), v->row),
				 vec3_scaled(v->cell, factor), vec3_scaled(v->row, factor) };
}

void vectors_summarise(struct geometry *geo, const struct vectors *v, int views)
{
	double pitch = 0, row_pitch = 0, to_axis = 0, to_panel = 0, center = 0;

	for (const struct vectors *at = v; at < v + views; at++) {
		struct pinhole c = vectors_pinhole(at, geo);
		struct vec3 axis = vec3_minus(vec3_scaled(up, vectors_height_mm(at)), at->source);

		pitch += vec3_length(at->cell), row_pitch += vec3_length(at->row);
		to_panel += 1 / vec3_length(c.depth);
		to_axis += vec3_dot(axis, vec3_unit(c.depth));
		double cell = vec3_dot(axis, c.cell) / vec3_dot(axis, c.depth);

		/* Counted from the left, as the source sees it. */
		center += vec3_cross(at->cell, axis).z < 0 ? geo->cells - 1 - cell : cell;
	}
	geo->pitch_mm = pitch / views;
	geo->row_aspect = row_pitch / pitch;
	geo->center_cell = CLAMP(center / views, 0, geo->cells - 1);
	if (geo->beam != BEAM_PARALLEL)
		geo->source_to_axis_mm = to_axis / views,
		geo->source_to_detector_mm = to_panel / views;
}
