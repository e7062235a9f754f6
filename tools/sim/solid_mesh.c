/* Exact chords through a mesh. The rays of a bundle share their source, so each triangle is thrown
 * onto their plane, and meets only those that it covers: the work is the triangles plus the
 * crossings, with no search. */
#include <stdint.h>
#include <stdlib.h>

#include "pipeline/base/numeric.h"
#include "tools/sim/solid.h"

/* Corners land on so many steps a cell, within so many cells. The tests of sides are then exact in
 * 64 bits, and no ray slips between two triangles or meets both. */
#define STEPS (1 << 13)
#define FARTHEST_CELLS 1e5
/* In a box that is no wider, it is quicker to try every ray. */
enum { NARROW_CELLS = 6 };

struct landed {
	int64_t x, y;
	double nearness; /* 1 / s, which is linear on the plane */
};

struct crossing {
	double s;
	int enters; /* 1 or -1 */
	int next;   /* farther along its ray; or 0 */
};

struct surface {
	struct solid solid;
	const struct mesh *mesh;
	struct landed *landed;
	int *nearest;		   /* each ray's first crossing; or 0 */
	struct crossing *crossing; /* from 1 */
	int crossings, room;
};

static void add_crossing(struct surface *f, int ray, double s, int enters)
{
	if (f->crossings + 1 >= f->room) {
		int room = 2 * MIN(MAX(f->room, 1024), INT32_MAX / 4);
		void *more =
			room > f->room ? realloc(f->crossing, room * sizeof(*f->crossing)) : NULL;

		f->solid.failed |= !more;
		if (!more)
			return;
		f->crossing = more, f->room = room;
	}
	int *link = f->nearest + ray;

	while (*link && f->crossing[*link].s < s)
		link = &f->crossing[*link].next;
	f->crossing[++f->crossings] = (struct crossing){ s, enters, *link };
	*link = f->crossings;
}

/* Twice the area of a, b and the point. */
static int64_t side(const struct landed *a, const struct landed *b, int64_t x, int64_t y)
{
	return (b->x - a->x) * (y - a->y) - (b->y - a->y) * (x - a->x);
}

/* A ray on the edge from a to b counts as if it lay a hair to the right, and less than that below.
 * This is the least side() that is then inside. */
static int least_side(const struct landed *a, const struct landed *b)
{
	return b->y == a->y ? b->x < a->x : b->y > a->y;
}

/* The first ray at or after so many steps, within 0 .. count. */
static int ray_from(int64_t steps, int count)
{
	return (int)CLAMP((steps + STEPS - 1) / STEPS, 0, count);
}

/* Narrow the columns down to about those on the inner side of an edge. CAD's triangles are long and
 * thin, and fill little of their boxes. */
static void narrow(const struct landed *a, const struct landed *b, int64_t y, int *first, int *end)
{
	if (b->y == a->y)
		return;

	double cell = (double)side(a, b, 0, y) / (double)((b->y - a->y) * STEPS);

	if (b->y > a->y)
		*end = (int)CLAMP(cell + 1.001, 0, *end);
	else
		*first = (int)CLAMP(cell + 0.999, *first, *end);
}

/* `facing` is what a triangle of positive area does to a ray. */
static void throw_triangle(struct surface *f, const struct bundle *rays, const int *corner,
			   int facing)
{
	const struct landed *a = f->landed + corner[0], *b = f->landed + corner[1],
			    *c = f->landed + corner[2];
	int top = ray_from(MIN(MIN(a->y, b->y), c->y), rays->rows),
	    bottom = ray_from(MAX(MAX(a->y, b->y), c->y), rays->rows);

	if (top == bottom)
		return;
	int left = ray_from(MIN(MIN(a->x, b->x), c->x), rays->cells),
	    right = ray_from(MAX(MAX(a->x, b->x), c->x), rays->cells);
	int64_t area = left < right ? side(a, b, c->x, c->y) : 0;

	if (area < 0)
		b = c, c = f->landed + corner[1], area = -area, facing = -facing;
	for (int64_t j = top; area && j < bottom; j++) {
		int first = left, end = right;

		if (right - left > NARROW_CELLS) {
			narrow(a, b, j * STEPS, &first, &end);
			narrow(b, c, j * STEPS, &first, &end);
			narrow(c, a, j * STEPS, &first, &end);
		}
		for (int64_t i = first; i < end; i++) {
			int64_t wa = side(b, c, i * STEPS, j * STEPS),
				wb = side(c, a, i * STEPS, j * STEPS), wc = area - wa - wb;

			if (wa >= least_side(b, c) && wb >= least_side(c, a) &&
			    wc >= least_side(a, b))
				add_crossing(f, (int)(j * rays->cells + i),
					     (double)area / ((double)wa * a->nearness +
							     (double)wb * b->nearness +
							     (double)wc * c->nearness),
					     facing);
		}
	}
}

static int64_t to_steps(double cells)
{
	return llrint(CLAMP(cells, -FARTHEST_CELLS, FARTHEST_CELLS) * STEPS);
}

static void aim(struct solid *s, const struct bundle *b)
{
	struct surface *f = (struct surface *)s;
	const struct mesh *m = f->mesh;
	struct bundle_map map = bundle_map_of(b);
	int facing = vec3_dot(vec3_cross(b->cell, b->row), map.depth) > 0 ? -1 : 1;

	free(f->nearest);
	f->nearest = calloc((size_t)b->cells * b->rows, sizeof(int));
	f->crossings = 0;
	s->failed |= !f->nearest;
	for (int v = 0; v < m->vertices; v++) {
		struct vec3 p = vec3_minus(m->vertex[v], b->source);
		double nearness = 1 / MAX(vec3_dot(p, map.depth), 1e-9);

		f->landed[v] =
			(struct landed){ to_steps(vec3_dot(p, map.cell) * nearness),
					 to_steps(vec3_dot(p, map.row) * nearness), nearness };
	}
	for (int t = 0; f->nearest && t < m->triangles; t++)
		throw_triangle(f, b, m->triangle[t].corner, facing);
}

static double integral(const struct solid *s, const struct bundle_ray *r, double near, double far)
{
	const struct surface *f = (const struct surface *)s;
	double sum = 0, last = near;

	for (int n = f->nearest ? f->nearest[r->index] : 0, depth = 0; n; n = f->crossing[n].next) {
		double at = CLAMP(f->crossing[n].s, near, far);

		sum += depth > 0 ? at - last : 0;
		depth += f->crossing[n].enters;
		last = at;
	}
	return sum * s->per_mm;
}

/* From 0 to the nearest point between a and b. */
static double edge_distance(struct vec3 a, struct vec3 b)
{
	struct vec3 way = vec3_minus(b, a);

	return vec3_length(vec3_step(a, CLAMP(-vec3_dot(a, way) / vec3_dot(way, way), 0, 1), way));
}

/* From 0 to a triangle's nearest point. */
static double triangle_distance(const struct vec3 *v)
{
	struct vec3 normal = vec3_cross(vec3_minus(v[1], v[0]), vec3_minus(v[2], v[0]));
	double nearest = INFINITY;
	bool above = true;

	for (int i = 0; i < 3; i++) {
		nearest = fmin(nearest, edge_distance(v[i], v[(i + 1) % 3]));
		above &= vec3_dot(vec3_cross(v[i], v[(i + 1) % 3]), normal) > 0;
	}
	return above ? fabs(vec3_dot(v[0], vec3_unit(normal))) : nearest;
}

static bool holds(struct solid *s, struct vec3 middle, double radius_mm)
{
	const struct mesh *m = ((const struct surface *)s)->mesh;
	struct bundle probe = { vec3_step(middle, 4 * s->radius_mm, (struct vec3){ 0, 0, 1 }),
				middle,
				{ radius_mm, 0, 0 },
				{ 0, radius_mm, 0 },
				1,
				1 };

	aim(s, &probe);
	if (!(integral(s, &(struct bundle_ray){ 0 }, 1, 1 + radius_mm / s->radius_mm / 8) > 0))
		return false;
	for (const struct triangle *t = m->triangle; t < m->triangle + m->triangles; t++) {
		struct vec3 v[3];

		for (int i = 0; i < 3; i++)
			v[i] = vec3_minus(m->vertex[t->corner[i]], middle);
		if (MIN(MIN(v[0].x, v[1].x), v[2].x) < radius_mm &&
		    MAX(MAX(v[0].x, v[1].x), v[2].x) > -radius_mm &&
		    triangle_distance(v) < radius_mm)
			return false;
	}
	return true;
}

static void release(void *surface)
{
	struct surface *f = surface;

	free(f->nearest);
	free(f->crossing);
}

struct solid *solid_of_mesh(struct mesh *m, double unit_mm, double per_mm, struct arena *arena)
{
	struct surface *f = arena_new(arena, struct surface, 1);
	struct landed *landed = arena_new(arena, struct landed, m->vertices);
	struct vec3 least, most;

	if (!f || !landed || !arena_on_free(arena, release, f))
		return NULL;
	mesh_bounds(m, &least, &most);

	struct vec3 half = vec3_scaled(vec3_minus(most, least), 0.5),
		    middle = vec3_minus(most, half);

	*f = (struct surface){ .solid = { aim, integral, holds, vec3_scaled(half, unit_mm),
					  .per_mm = per_mm },
			       .mesh = m,
			       .landed = landed };
	for (struct vec3 *v = m->vertex; v < m->vertex + m->vertices; v++) {
		*v = vec3_scaled(vec3_minus(*v, middle), unit_mm);
		f->solid.radius_mm = fmax(f->solid.radius_mm, vec3_length(*v));
	}
	return &f->solid;
}
