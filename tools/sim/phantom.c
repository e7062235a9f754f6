#include "tools/sim/phantom.h"

#include <assert.h>
#include <string.h>

#include "pipeline/base/numeric.h"
#include "tools/sim/turned.h"

enum { SUBPIXELS = 4 };

void phantom_add(struct phantom *p, struct shape shape)
{
	assert(p->shapes < MAX_SHAPES);
	p->shape[p->shapes++] = shape;
}

void phantom_add_disc(struct phantom *p, struct point at, double radius_mm, double per_mm)
{
	phantom_add(
		p,
		(struct shape){
			.per_mm = per_mm, .x = at.x, .y = at.y, .a = radius_mm, .b = radius_mm });
}

void phantom_add_polygon(struct phantom *p, const struct point *vertices, int count, double per_mm)
{
	assert(p->vertices + count <= MAX_VERTICES);
	phantom_add(p, (struct shape){ .kind = SHAPE_POLYGON,
				       .per_mm = per_mm,
				       .first = p->vertices,
				       .vertices = count });
	memcpy(p->vertex + p->vertices, vertices, count * sizeof(*vertices));
	p->vertices += count;
}

bool phantom_has_plate(const struct phantom *p)
{
	for (const struct shape *s = p->shape; s < p->shape + p->shapes; s++)
		if (s->kind == SHAPE_POLYGON && s->c > 0)
			return true;
	return false;
}

void phantom_add_turned(struct phantom *p, struct shape shape, const struct point *outline,
			int count)
{
	assert(count <= MAX_RINGS);
	phantom_add_polygon(p, outline, count, shape.per_mm);
	shape.kind = SHAPE_TURNED, shape.first = p->vertices - count, shape.vertices = count;
	p->shape[p->shapes - 1] = shape;
}

/* A view in its own axes: x across and y along, from the axis. A ray crosses y = 0 at its `x0`,
 * with dx/dy = x0 * spread; it rises in the same way. */
struct frame {
	const struct geometry *geo;
	double c, s, angle_rad, position_mm, spread, cell_mm, center;
	struct point moved;
};

static struct point into_frame(const struct frame *f, double x, double y)
{
	x += f->moved.x, y += f->moved.y;
	return (struct point){ x * f->c + y * f->s + f->position_mm, y * f->c - x * f->s };
}

static double cell_through(const struct frame *f, struct point p)
{
	return f->center + p.x / fmax(1 + p.y * f->spread, 1e-3) / f->cell_mm;
}

static double ray_x0(const struct frame *f, int cell)
{
	return (cell - f->center) * f->cell_mm;
}

static double ray_z0(const struct frame *f, int row)
{
	return f->geo->rows > 1 ? (f->geo->center_row - row) * f->cell_mm *
					  (f->geo->row_aspect > 0 ? f->geo->row_aspect : 1)
				: 0;
}

/* The length of a ray for each mm along. */
static double stretch(const struct frame *f, double x0, double z0)
{
	return sqrt(1 + (x0 * x0 + z0 * z0) * f->spread * f->spread);
}

/* In the plane. */
static double reach_of(const struct shape *s)
{
	return fmax(fmax(s->a, s->b), s->rise_rad != 0 ? s->c : 0) *
	       (s->kind == SHAPE_BLUR ? BLUR_REACH : 1);
}

/* Scaled to the unit ball, the ray is o + t d, and passes the centre at a distance whose square is
 * `miss`. */
static void project_round(const struct frame *f, const struct shape *s, float *view)
{
	struct point at = into_frame(f, s->x, s->y);
	double c = cos(s->angle_rad - f->angle_rad), n = sin(s->angle_rad - f->angle_rad),
	       per_c = s->c > 0 ? 1 / s->c : 0;
	double up = sin(s->rise_rad), flat = cos(s->rise_rad),
	       tall = s->rise_rad != 0 ? fmax(s->a, s->c) : s->c;
	double reach = reach_of(s), lo = INFINITY, hi = -INFINITY;

	for (int corner = 0; corner < 4; corner++) {
		double cell =
			cell_through(f, (struct point){ at.x + (corner & 1 ? reach : -reach),
							at.y + (corner & 2 ? reach : -reach) });

		lo = fmin(lo, cell);
		hi = fmax(hi, cell);
	}
	for (int row = 0; row < f->geo->rows; row++, view += f->geo->cells) {
		double height = ray_z0(f, row) * (1 + at.y * f->spread);

		if (s->c > 0 &&
		    fabs(height - s->z) > tall * (s->kind == SHAPE_BLUR ? BLUR_REACH : 1) +
						  reach * fabs(ray_z0(f, row)) * f->spread)
			continue;
		for (int cell = (int)CLAMP(lo, 0, 1e6); cell <= MIN(hi, f->geo->cells - 1);
		     cell++) {
			double x0 = ray_x0(f, cell), z0 = ray_z0(f, row), dx = x0 * f->spread;
			double out = (x0 - at.x) * c - at.y * n, way = dx * c + n,
			       dz = z0 * f->spread;
			double o[] = { (out * flat + (z0 - s->z) * up) / s->a,
				       (-(x0 - at.x) * n - at.y * c) / s->b,
				       ((z0 - s->z) * flat - out * up) * per_c };
			double d[] = { (way * flat + dz * up) / s->a, (c - dx * n) / s->b,
				       (dz * flat - way * up) * per_c };
			double dd = d[0] * d[0] + d[1] * d[1] + d[2] * d[2],
			       od = o[0] * d[0] + o[1] * d[1] + o[2] * d[2];
			double miss = o[0] * o[0] + o[1] * o[1] + o[2] * o[2] - od * od / dd;
			double chord = s->kind == SHAPE_BLUR ? sqrt(2 * M_PI / dd) * exp(-miss / 2)
				       : miss < 1	     ? 2 * sqrt((1 - miss) / dd)
							     : 0;

			view[cell] += (float)(s->per_mm * chord * stretch(f, x0, z0));
		}
	}
}

/* Each edge adds the depth at which a ray leaves through it, or takes off that at which it enters.
 */
static void project_polygon(const struct frame *f, const struct shape *s,
			    const struct point *vertex, float *view)
{
	struct point a = into_frame(f, vertex[s->vertices - 1].x, vertex[s->vertices - 1].y), b;

	for (int v = 0; v < s->vertices; v++, a = b) {
		b = into_frame(f, vertex[v].x, vertex[v].y);
		double from = cell_through(f, a), to = cell_through(f, b),
		       per_mm = to < from ? s->per_mm : -s->per_mm;
		int end = (int)CLAMP(ceil(fmax(from, to)), 0, f->geo->cells);

		for (int cell = (int)CLAMP(ceil(fmin(from, to)), 0, end); cell < end; cell++) {
			double x0 = ray_x0(f, cell), off_a = a.x - x0 * (1 + a.y * f->spread),
			       off_b = b.x - x0 * (1 + b.y * f->spread);
			double depth =
				off_a == off_b ? a.y : a.y + (b.y - a.y) * off_a / (off_a - off_b);

			for (int row = 0; row < f->geo->rows; row++)
				view[row * f->geo->cells + cell] +=
					(float)(per_mm * depth * stretch(f, x0, ray_z0(f, row)));
		}
	}
}

static struct corner place_corner(const void *context, struct vec3 point)
{
	const struct frame *f = context;
	struct point at = into_frame(f, point.x, point.y);
	double nearness = 1 / fmax(1 + at.y * f->spread, 1e-3);
	bool panel = f->geo->rows > 1;

	return (struct corner){ f->center + at.x * nearness / f->cell_mm,
				(panel ? f->geo->center_row : 0) -
					point.z * nearness /
						(panel ? ray_z0(f, 0) - ray_z0(f, 1) : f->cell_mm),
				at.y * nearness, nearness };
}

static double ray_stretch(const void *context, int cell, int row)
{
	return stretch(context, ray_x0(context, cell), ray_z0(context, row));
}

void phantom_project(const struct phantom *p, const struct geometry *geo, struct pose at,
		     double shift, float *view)
{
	bool parallel = geo->beam == BEAM_PARALLEL;
	double t = at.angle_deg * M_PI / 180;
	struct frame f = { geo,
			   cos(t),
			   sin(t),
			   t,
			   at.position_mm,
			   parallel ? 0 : 1 / geo->source_to_axis_mm,
			   geo->pitch_mm *
				   (parallel ? 1
					     : geo->source_to_axis_mm / geo->source_to_detector_mm),
			   geo->center_cell - shift,
			   p->moved };

	for (const struct shape *s = p->shape; s < p->shape + p->shapes; s++) {
		f.moved = s->stem ? (struct point){ p->moved.x + p->swayed[s->stem].x,
						    p->moved.y + p->swayed[s->stem].y }
				  : p->moved;
		if (s->kind == SHAPE_POLYGON)
			project_polygon(&f, s, p->vertex + s->first, view);
		else if (s->kind == SHAPE_TURNED)
			turned_project(s, p->vertex + s->first,
				       &(struct turned_view){ geo, &f, place_corner, ray_stretch },
				       view);
		else
			project_round(&f, s, view);
	}
	posed_project(&p->posed, bundle_of_pose(geo, at, shift), p->moved, view);
}

/* Add a shape's values along one line of points: at height y, from x0 in steps of `step`. */
static void paint_round(const struct shape *s, double x0, double step, int count, double y,
			double z, float *line)
{
	double reach = reach_of(s), per_c = s->c > 0 ? 1 / s->c : 0;

	if (fabs(y - s->y) > reach || (s->c > 0 && fabs(z - s->z) > fmax(reach, s->c * BLUR_REACH)))
		return;
	double c = cos(s->angle_rad), n = sin(s->angle_rad), up = sin(s->rise_rad),
	       flat = cos(s->rise_rad);

	for (int i = (int)CLAMP((s->x - reach - x0) / step, 0, count);
	     i < count && x0 + i * step <= s->x + reach; i++) {
		double x = x0 + i * step - s->x, out = x * c + (y - s->y) * n,
		       u = (out * flat + (z - s->z) * up) / s->a,
		       w = ((z - s->z) * flat - out * up) * per_c,
		       v = ((y - s->y) * c - x * n) / s->b;
		double r2 = u * u + v * v + w * w;

		line[i] += (float)(s->per_mm * (s->kind == SHAPE_BLUR ? exp(-r2 / 2) : r2 < 1));
	}
}

static void paint_polygon(const struct shape *s, const struct point *vertex, double x0, double step,
			  int count, double y, double z, float *line)
{
	for (int v = 0; v < s->vertices && !(s->c > 0 && fabs(z - s->z) > s->c); v++) {
		struct point a = vertex[v], b = vertex[(v + 1) % s->vertices];
		double x = (a.y <= y) != (b.y <= y) ? a.x + (y - a.y) / (b.y - a.y) * (b.x - a.x)
						    : INFINITY;

		for (int i = (int)CLAMP(ceil((x - x0) / step), 0, count); i < count; i++)
			line[i] += (float)(b.y < a.y ? s->per_mm : -s->per_mm);
	}
}

void phantom_paint(const struct phantom *p, const struct grid *g, float *volume)
{
	struct extent n = g->size;
	int count = n.nx * SUBPIXELS, layers = n.nz > 1 ? SUBPIXELS : 1;
	double step = g->pixel_mm / SUBPIXELS, x0 = -step * (count - 1) / 2;
	float line[count];

	memset(volume, 0, extent_count(n) * sizeof(float));
	for (int k = 0; k < n.nz * layers; k++) {
		for (int j = 0; j < n.ny * SUBPIXELS; j++) {
			double y = step * ((n.ny * SUBPIXELS - 1) / 2.0 - j),
			       z = step * ((n.nz * layers - 1) / 2.0 - k);
			float *row = volume + ((size_t)(k / layers) * n.ny + j / SUBPIXELS) * n.nx;

			memset(line, 0, sizeof(line));
			for (const struct shape *s = p->shape; s < p->shape + p->shapes; s++) {
				if (s->kind == SHAPE_POLYGON)
					paint_polygon(s, p->vertex + s->first, x0, step, count, y,
						      z, line);
				else if (s->kind == SHAPE_TURNED)
					turned_paint(s, p->vertex + s->first,
						     (double[]){ x0, y, z }, step, count, line);
				else
					paint_round(s, x0, step, count, y, z, line);
			}
			for (int i = 0; i < count; i++)
				row[i / SUBPIXELS] +=
					line[i] / (float)(SUBPIXELS * SUBPIXELS * layers);
		}
	}
	posed_paint(&p->posed, g, volume);
}
