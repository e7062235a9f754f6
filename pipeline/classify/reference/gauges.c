#include "pipeline/classify/reference/gauges.h"

#include "pipeline/base/numeric.h"

/* Rays around a bore, and rings of them along it; and a face's rays from its middle to its side. */
enum { RAYS = 36, MAX_RINGS = 9, FACE_RAYS = 2 };
/* A surface is sought so many voxels from its place in the reference; and a stated point may lie so
 * many from the reference's. */
enum { REACH = 8, POINT_SLACK = 3 };
/* The length of a bore that is measured, in voxels, where none is stated. */
#define BORE_LENGTH_VOXELS 4
/* A bore may be open, as a bearing's saddle is: this share of the rays must meet it in the
 * reference. Of those that do, this share must meet it in the scan. */
#define LEAST_ARC_SHARE 0.3
#define LEAST_FOUND_SHARE 0.75
/* Points further from the circle than this many voxels are another surface's. */
#define ROUNDNESS_VOXELS 1.0
/* A wall's two faces, and a face and the plane across a distance, lie within 25 degrees. */
#define PARALLEL_COSINE 0.9
/* An edge that is marched into changes by this share of the level in a voxel. */
#define EDGE_SHARE 0.15f

static struct vec3 voxel_of(const struct gauging *g, struct vec3 mm)
{
	return voxel_from_mm(&g->model->mean.grid, mm);
}

static bool is_flat(const struct gauging *g)
{
	return g->model->mean.grid.size.nz == 1;
}

/* The first surface of the reference along a ray, with a normal along that too. Returns how far it
 * is, or NAN. */
static double march(struct surface_point *hit, const struct gauging *g, struct vec3 from,
		    struct vec3 way, double most)
{
	const struct model *m = g->model;

	for (int t = 0;
	     t <= most && voxel_index(m->mean.grid.size, vec3_step(from, t, way), 1) >= 0; t++) {
		const struct vec3 at = vec3_step(from, t, way);
		float ends[2];

		sample_line(ends, &m->mean, vec3_step(at, -0.5, way), way, 2);

		const float fall = ends[0] - ends[1], sign = copysignf(1, fall);

		if (fabsf(fall) < EDGE_SHARE * m->level)
			continue;
		hit->normal = vec3_scaled(way, sign);
		hit->fall = 2 * fabsf(fall);

		double offset = surface_seek(&m->mean, at, hit->normal, hit->fall, 0);

		hit->at = vec3_step(at, offset, hit->normal);
		if (!isnan(offset))
			return t + sign * offset;
	}
	return NAN;
}

/* Where the image has that surface, in the reference's voxels. */
static struct vec3 measured(const struct gauging *g, const struct surface_point *p)
{
	return vec3_step(p->at, surface_offset(g->image, &g->posture, p, g->gain, REACH),
			 p->normal);
}

static bool faces_squarely(const struct gauging *g, const struct surface_point *p)
{
	return -vec3_dot(vec3_unit(sample_slope(&g->model->mean, p->at)), p->normal) >
	       PARALLEL_COSINE;
}

/* Two directions across an axis. In a slice the first lies in it. */
static void span(struct vec3 axis, struct vec3 across[2])
{
	across[0] = vec3_unit(vec3_cross(axis, fabs(axis.z) < 0.9 ? (struct vec3){ 0, 0, 1 }
								  : (struct vec3){ 0, 1, 0 }));
	across[1] = vec3_cross(axis, across[0]);
}

/* How far along `way` the face near a place lies, as the mean of a few rays. */
static double face_along(const struct gauging *g, struct vec3 place, struct vec3 way)
{
	const int side = 2 * FACE_RAYS + 1;
	struct vec3 across[2];
	double sum = 0;
	int meant = 0, found = 0;

	span(way, across);
	for (int n = 0; n < side * (is_flat(g) ? 1 : side); n++) {
		const int u = n % side - FACE_RAYS, v = is_flat(g) ? 0 : n / side - FACE_RAYS;
		const struct vec3 from = vec3_step(vec3_step(place, u, across[0]), v, across[1]);
		struct surface_point ahead = { 0 }, behind = { 0 };
		double forth = march(&ahead, g, from, way, POINT_SLACK),
		       back = march(&behind, g, from, vec3_scaled(way, -1), POINT_SLACK);
		const struct surface_point *p = isnan(forth) || back < forth ? &behind : &ahead;

		if (isnan(fmin(forth, back)) || !faces_squarely(g, p))
			continue;
		double along = vec3_dot(measured(g, p), way);

		meant++;
		if (!isnan(along))
			sum += along, found++;
	}
	return found && found >= LEAST_FOUND_SHARE * meant ? sum / found : NAN;
}

static double read_distance(const struct gauging *g, const struct callout *c)
{
	const struct vec3 from = voxel_of(g, c->from_mm), to = voxel_of(g, c->to_mm),
			  way = vec3_unit(vec3_minus(to, from));

	return face_along(g, to, way) - face_along(g, from, way);
}

struct circle {
	double x, y, radius;
};

static double off_circle(struct circle c, struct point p)
{
	return fabs(hypot(p.x - c.x, p.y - c.y) - c.radius);
}

/* Kasa's fit, less the worst point for as long as that is not on it. Those points become NAN.
 * Returns how many are left. */
static int fit_circle(struct circle *c, struct point *points, int count)
{
	for (;;) {
		struct fit f = { .terms = 3 };
		int used = 0, worst = -1;

		for (const struct point *p = points; p < points + count; p++)
			if (!isnan(p->x))
				used++, fit_add(&f, (double[]){ 2 * p->x, 2 * p->y, 1 },
						p->x * p->x + p->y * p->y);
		if (used < 3 || fit_solve(&f))
			return 0;
		*c = (struct circle){ f.x[0], f.x[1],
				      sqrt(f.x[2] + f.x[0] * f.x[0] + f.x[1] * f.x[1]) };
		for (int i = 0; i < count; i++)
			if (off_circle(*c, points[i]) >
			    (worst < 0 ? ROUNDNESS_VOXELS : off_circle(*c, points[worst])))
				worst = i;
		if (worst < 0)
			return used;
		points[worst].x = NAN;
	}
}

static struct point across_of(struct vec3 off, const struct vec3 across[2])
{
	return (struct point){ vec3_dot(off, across[0]), vec3_dot(off, across[1]) };
}

/* A bore's or a pin's, about the stated place. Its radius is NAN if there is none. */
static struct circle read_circle(const struct gauging *g, const struct callout *c)
{
	const struct vec3 middle = voxel_of(g, c->at_mm),
			  axis = is_flat(g) ? (struct vec3){ 0, 0, 1 }
					    : vec3_unit(vec3_minus(
						      voxel_of(g, vec3_step(c->at_mm, 1, c->axis)),
						      middle));
	const double length = isnan(c->length_mm) ? BORE_LENGTH_VOXELS
						  : c->length_mm / g->model->mean.grid.pixel_mm;
	const int rings = is_flat(g) ? 1 : (int)MIN(length + 2, MAX_RINGS), count = rings * RAYS;
	struct surface_point hits[MAX_RINGS * RAYS] = { 0 };
	struct point points[MAX_RINGS * RAYS];
	struct vec3 across[2];
	struct circle circle = { 0 };

	span(axis, across);
	for (int n = 0; n < count; n++) {
		const int ring = n / RAYS;
		const double rad = 2 * M_PI * n * (1 + 1.0 / count) / RAYS,
			     height = rings > 1 ? length * (ring / (rings - 1.0) - 0.5) : 0;
		bool met = !isnan(
			march(&hits[n], g, vec3_step(middle, height, axis),
			      vec3_step(vec3_scaled(across[0], cos(rad)), sin(rad), across[1]),
			      INFINITY));

		points[n] = met && faces_squarely(g, &hits[n])
				    ? across_of(vec3_minus(hits[n].at, middle), across)
				    : (struct point){ NAN, NAN };
	}

	const int meant = fit_circle(&circle, points, count);

	for (int n = 0; n < count; n++)
		if (!isnan(points[n].x))
			points[n] = across_of(vec3_minus(measured(g, &hits[n]), middle), across);
	if (meant < LEAST_ARC_SHARE * count ||
	    fit_circle(&circle, points, count) < LEAST_FOUND_SHARE * meant)
		return (struct circle){ NAN, NAN, NAN };
	return circle;
}

/* The least of the patches' mean thicknesses, so that noise does not make it thinner. A face that
 * is gone leaves no thickness. */
static double read_wall(const struct gauging *g, const struct callout *c)
{
	const struct surface *s = &g->model->surface;
	const struct grid *grid = &g->model->mean.grid;
	double least = NAN;

	for (int i = 0; i < s->count; i++) {
		const struct surface_point *p = &s->point[i];
		const struct vec3 inwards = vec3_scaled(p->normal, -1);
		struct surface_point other = { 0 };

		g->scratch[i] = NAN;
		if (!callout_holds(c, voxel_to_mm(grid, p->at), is_flat(g)) ||
		    isnan(march(&other, g, vec3_step(p->at, 1.5, inwards), inwards, INFINITY)) ||
		    vec3_dot(other.normal, inwards) < 0 || !faces_squarely(g, &other))
			continue;
		g->scratch[i] = (float)fmax(
			vec3_dot(vec3_minus(measured(g, p), measured(g, &other)), p->normal), 0);
	}
	for (int i = 0; i < s->count; i++)
		if (!isnan(g->scratch[i]))
			least = fmin(least, surface_patch_mean(s, g->scratch, i, 1));
	return least;
}

double gauge_read(const struct gauging *g, const struct callout *gauge)
{
	const double pixel_mm = g->model->mean.grid.pixel_mm;

	if (gauge->kind == CALLOUT_WALL)
		return pixel_mm * read_wall(g, gauge);
	if (gauge->kind == CALLOUT_DISTANCE)
		return pixel_mm * read_distance(g, gauge);

	const struct circle c = read_circle(g, gauge);

	return pixel_mm * (gauge->kind == CALLOUT_DIAMETER ? 2 * c.radius : hypot(c.x, c.y));
}
