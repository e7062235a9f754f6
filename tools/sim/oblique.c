#include "tools/sim/oblique.h"

#include "pipeline/base/numeric.h"
#include "tools/sim/turned.h"

struct view {
	const struct geometry *geo;
	struct vec3 source, first, cell, row; /* `first` is where cell 0 of row 0 lies */
	struct vec3 normal;		      /* of length 1 */
	struct vec3 per_cell, per_row; /* count the cells and the rows along a step on the panel */
};

/* The points from + t * way, where `way` has a length of 1. */
struct ray {
	struct vec3 from, way;
};

static struct ray ray_to(const struct view *v, double cell, double row)
{
	struct vec3 end = vec3_step(vec3_step(v->first, cell, v->cell), row, v->row);

	return (struct ray){ end, vec3_unit(vec3_minus(end, v->source)) };
}

/* The cell and the row that a point lands on, and its magnification. */
static struct vec3 landing(const struct view *v, struct vec3 point)
{
	struct vec3 way = vec3_minus(point, v->source);
	double beyond = vec3_dot(vec3_minus(v->first, point), v->normal) / vec3_dot(way, v->normal);
	struct vec3 on = vec3_minus(vec3_step(point, beyond, way), v->first);

	return (struct vec3){ vec3_dot(on, v->per_cell), vec3_dot(on, v->per_row), 1 + beyond };
}

/* In the shape's own axes, scaled to the unit ball. */
static struct vec3 into_ball(struct vec3 p, const struct shape *s, double axes[3][3])
{
	double own[3];

	for (int i = 0; i < 3; i++)
		own[i] = p.x * axes[i][0] + p.y * axes[i][1] + p.z * axes[i][2];
	return (struct vec3){ own[0] / s->a, own[1] / s->b, s->c > 0 ? own[2] / s->c : 0 };
}

static double round_chord(struct ray r, const struct shape *s, double axes[3][3])
{
	struct vec3 o = into_ball(vec3_minus(r.from, (struct vec3){ s->x, s->y, s->z }), s, axes),
		    d = into_ball(r.way, s, axes), off = vec3_cross(o, d);
	double dd = vec3_dot(d, d), miss = vec3_dot(off, off) / dd;

	return s->kind == SHAPE_BLUR ? sqrt(2 * M_PI / dd) * exp(-miss / 2)
	       : miss < 1	     ? 2 * sqrt((1 - miss) / dd)
				     : 0;
}

/* Each edge adds the depth at which the ray leaves through it, or takes off that at which it
 * enters. Depths are held between the prism's two faces. */
static double prism_chord(struct ray r, const struct shape *s, const struct point *vertex)
{
	double near = -INFINITY, far = INFINITY, sum = 0;
	struct point a = vertex[s->vertices - 1], b;

	if (s->c > 0 && r.way.z == 0 && fabs(r.from.z - s->z) > s->c)
		return 0;
	if (s->c > 0 && r.way.z != 0) {
		near = (s->z - r.from.z) / r.way.z - s->c / fabs(r.way.z);
		far = near + 2 * s->c / fabs(r.way.z);
	}
	for (int n = 0; n < s->vertices; n++, a = b) {
		b = vertex[n];
		double left_a = r.way.x * (a.y - r.from.y) - r.way.y * (a.x - r.from.x),
		       left_b = r.way.x * (b.y - r.from.y) - r.way.y * (b.x - r.from.x);

		if ((left_a > 0) == (left_b > 0))
			continue;
		double share = left_a / (left_a - left_b),
		       depth = ((a.x + share * (b.x - a.x) - r.from.x) * r.way.x +
				(a.y + share * (b.y - a.y) - r.from.y) * r.way.y) /
			       (r.way.x * r.way.x + r.way.y * r.way.y);

		sum += (left_b > 0 ? 1 : -1) * CLAMP(depth, near, far);
	}
	return sum;
}

/* The first and last cells and rows that a round shape may shade. */
static void bound_shadow(const struct view *v, const struct shape *s, int *lo, int *hi)
{
	double reach = fmax(fmax(s->a, s->b), s->c) * (s->kind == SHAPE_BLUR ? BLUR_REACH : 1),
	       least[] = { INFINITY, INFINITY }, most[] = { -INFINITY, -INFINITY };
	bool bounded = s->kind != SHAPE_POLYGON && s->c > 0;
	const int size[] = { v->geo->cells, v->geo->rows };

	for (int corner = 0; bounded && corner < 8; corner++) {
		struct vec3 at = landing(v, (struct vec3){ s->x + (corner & 1 ? reach : -reach),
							   s->y + (corner & 2 ? reach : -reach),
							   s->z + (corner & 4 ? reach : -reach) });

		bounded = at.z > 0;
		least[0] = fmin(least[0], at.x), most[0] = fmax(most[0], at.x);
		least[1] = fmin(least[1], at.y), most[1] = fmax(most[1], at.y);
	}
	for (int i = 0; i < 2; i++) {
		lo[i] = bounded ? (int)CLAMP(least[i], 0, size[i]) : 0;
		hi[i] = bounded ? (int)CLAMP(most[i], 0, size[i] - 1) : size[i] - 1;
	}
}

static void project_shape(const struct view *v, const struct shape *s, const struct point *vertex,
			  float *view)
{
	double axes[3][3];
	int lo[2], hi[2];

	turned_axes(s, axes);
	bound_shadow(v, s, lo, hi);
	for (int row = lo[1]; row <= hi[1]; row++)
		for (int cell = lo[0]; cell <= hi[0]; cell++)
			view[row * v->geo->cells + cell] +=
				(float)(s->per_mm *
					(s->kind == SHAPE_POLYGON
						 ? prism_chord(ray_to(v, cell, row), s, vertex)
						 : round_chord(ray_to(v, cell, row), s, axes)));
}

/* Depths are along the panel's normal, whose sign turns with that of a face's area on it. */
static struct corner place_corner(const void *context, struct vec3 point)
{
	const struct view *v = context;
	struct vec3 at = landing(v, point);

	return (struct corner){ at.x, at.y, vec3_dot(point, v->normal) * at.z, at.z };
}

static double ray_stretch(const void *context, int cell, int row)
{
	const struct view *v = context;

	return 1 / fabs(vec3_dot(ray_to(v, cell, row).way, v->normal));
}

void oblique_project(const struct phantom *p, const struct geometry *geo, const struct vectors *at,
		     double shift, float *view)
{
	struct vec3 moved = { p->moved.x, p->moved.y, 0 }, normal = vec3_cross(at->cell, at->row);
	double per_area = 1 / vec3_dot(normal, normal);
	struct view v = { geo,
			  vec3_minus(at->source, moved),
			  vec3_step(vec3_step(vec3_minus(at->middle, moved),
					      shift - (geo->cells - 1) / 2.0, at->cell),
				    -(geo->rows - 1) / 2.0, at->row),
			  at->cell,
			  at->row,
			  vec3_unit(normal),
			  vec3_scaled(vec3_cross(at->row, normal), per_area),
			  vec3_scaled(vec3_cross(normal, at->cell), per_area) };

	for (const struct shape *s = p->shape; s < p->shape + p->shapes; s++) {
		if (s->kind == SHAPE_TURNED)
			turned_project(s, p->vertex + s->first,
				       &(struct turned_view){ geo, &v, place_corner, ray_stretch },
				       view);
		else
			project_shape(&v, s, p->vertex + s->first, view);
	}
	posed_project(&p->posed, bundle_of_vectors(geo, at, shift), p->moved, view);
}
