#include "tools/sim/posed.h"

#include "pipeline/backend/cpu/pool.h"
#include "pipeline/base/numeric.h"

/* Parallel rays come from so far: 100 mm of depth then bends them by a millionth. */
#define FAR_MM 1e8
/* A voxel is painted from this many rays each way. */
enum { SUBRAYS = 3 };
enum { RUN_RAYS = 128, RUN_VOXELS = 16 };

struct bundle bundle_of_pose(const struct geometry *geo, struct pose at, double shift)
{
	double t = radians(at.angle_deg);
	bool parallel = geo->beam == BEAM_PARALLEL;
	struct vec3 along = { -sin(t), cos(t), 0 }, across = { cos(t), sin(t), 0 },
		    foot = vec3_scaled(across, -at.position_mm),
		    cell = vec3_scaled(across, geo->pitch_mm),
		    row = { 0, 0, -geo->pitch_mm * (geo->row_aspect > 0 ? geo->row_aspect : 1) },
		    center = vec3_step(
			    foot,
			    parallel ? 0 : geo->source_to_detector_mm - geo->source_to_axis_mm,
			    along);

	return (struct bundle){ vec3_step(foot, parallel ? -FAR_MM : -geo->source_to_axis_mm,
					  along),
				vec3_step(vec3_step(center, shift - geo->center_cell, cell),
					  geo->rows > 1 ? -geo->center_row : 0, row),
				cell,
				row,
				geo->cells,
				geo->rows };
}

struct bundle bundle_of_vectors(const struct geometry *geo, const struct vectors *at, double shift)
{
	struct vec3 first =
		vec3_step(vec3_step(at->middle, shift - (geo->cells - 1) / 2.0, at->cell),
			  -(geo->rows - 1) / 2.0, at->row);

	return (struct bundle){ at->source, first, at->cell, at->row, geo->cells, geo->rows };
}

struct vec3 posed_inward(const struct posed *p, struct vec3 v)
{
	return (struct vec3){ vec3_dot(v, p->axis[0]), vec3_dot(v, p->axis[1]),
			      vec3_dot(v, p->axis[2]) };
}

static struct bundle turned_inward(const struct posed *p, struct bundle b)
{
	b.source = posed_inward(p, b.source), b.first = posed_inward(p, b.first);
	b.cell = posed_inward(p, b.cell), b.row = posed_inward(p, b.row);
	return b;
}

static struct bundle_ray ray_of(const struct bundle *b, int cell, int row)
{
	return (struct bundle_ray){
		row * b->cells + cell, b->source,
		vec3_step(vec3_step(vec3_minus(b->first, b->source), cell, b->cell), row, b->row)
	};
}

static double integral(const struct posed *p, const struct bundle_ray *r, double near, double far)
{
	double sum = p->solid->integral(p->solid, r, near, far);

	if (sum == 0)
		return 0;
	struct vec3 off = vec3_minus(r->from, posed_inward(p, p->ball));
	double square = vec3_dot(r->way, r->way), middle = -vec3_dot(off, r->way) / square;
	struct vec3 miss = vec3_step(off, middle, r->way);
	double half = sqrt(MAX(p->ball_mm * p->ball_mm - vec3_dot(miss, miss), 0) / square);

	near = MAX(near, middle - half), far = MIN(far, middle + half);
	if (near < far)
		sum += p->ball_per_mm * (far - near) - p->solid->integral(p->solid, r, near, far);
	return sum * sqrt(square);
}

/* The first and the last cell and row that the solid's box may shade. */
static void bound_shadow(const struct solid *s, const struct bundle *b, double *lo, double *hi)
{
	struct bundle_map map = bundle_map_of(b);

	lo[0] = lo[1] = INFINITY, hi[0] = hi[1] = -INFINITY;
	for (int n = 0; n < 8; n++) {
		struct vec3 corner = { n & 1 ? s->half_mm.x : -s->half_mm.x,
				       n & 2 ? s->half_mm.y : -s->half_mm.y,
				       n & 4 ? s->half_mm.z : -s->half_mm.z },
			    way = vec3_minus(corner, b->source);
		double depth = vec3_dot(way, map.depth),
		       at[] = { vec3_dot(way, map.cell) / depth, vec3_dot(way, map.row) / depth };

		for (int i = 0; i < 2; i++) {
			lo[i] = depth > 0 && !s->endless ? fmin(lo[i], at[i]) : -INFINITY;
			hi[i] = depth > 0 && !s->endless ? fmax(hi[i], at[i]) : INFINITY;
		}
	}
}

/* The rays of a shadow's rectangle, which threads take a run at a time. */
struct shadow {
	const struct posed *posed;
	struct bundle rays;
	int left, top, width, count;
	float *view;
};

static void project_run(void *shadow, int run, int thread)
{
	const struct shadow *s = shadow;

	(void)thread;
	for (int n = run * RUN_RAYS; n < MIN((run + 1) * RUN_RAYS, s->count); n++) {
		struct bundle_ray r =
			ray_of(&s->rays, s->left + n % s->width, s->top + n / s->width);

		s->view[r.index] += (float)integral(s->posed, &r, 0, INFINITY);
	}
}

void posed_project(const struct posed *p, struct bundle rays, struct point moved, float *view)
{
	struct vec3 by = { moved.x, moved.y, 0 };
	double lo[2], hi[2];

	if (!p->solid)
		return;
	rays.source = vec3_minus(rays.source, by), rays.first = vec3_minus(rays.first, by);
	rays = turned_inward(p, rays);
	bound_shadow(p->solid, &rays, lo, hi);

	int left = (int)CLAMP(lo[0], 0, rays.cells), top = (int)CLAMP(lo[1], 0, rays.rows),
	    width = (int)CLAMP(hi[0] + 1, 0, rays.cells) - left,
	    count = width * ((int)CLAMP(hi[1] + 1, 0, rays.rows) - top);
	struct shadow s = { p, rays, left, top, width, count, view };

	if (!width || !count)
		return;
	if (p->solid->aim)
		p->solid->aim(p->solid, &rays);
	if (p->pool)
		pool_run(p->pool, project_run, &s, div_up(count, RUN_RAYS));
	for (int run = 0; !p->pool && run < div_up(count, RUN_RAYS); run++)
		project_run(&s, run, 0);
}

/* Voxel i of the row lies between s = start + i * each and the next. Air is passed over in runs. */
static void paint_row(const struct posed *p, const struct bundle_ray *r, double start, double each,
		      int count, double weight, float *row)
{
	for (int first = 0; first < count; first += RUN_VOXELS) {
		if (integral(p, r, start + first * each, start + (first + RUN_VOXELS) * each) == 0)
			continue;
		for (int i = first; i < MIN(first + RUN_VOXELS, count); i++)
			row[i] += (float)(weight *
					  integral(p, r, start + i * each, start + (i + 1) * each));
	}
}

/* Each slice has its own bundle, which runs along x. */
void posed_paint(const struct posed *p, const struct grid *g, float *volume)
{
	const struct extent n = g->size;
	const int lines = n.ny * SUBRAYS, layers = n.nz > 1 ? SUBRAYS : 1;
	const double step = g->pixel_mm / SUBRAYS, each = g->pixel_mm / FAR_MM;

	for (int k = 0; p->solid && k < n.nz; k++) {
		double z = step * ((n.nz * layers - 1) / 2.0 - k * layers);
		struct bundle rays =
			turned_inward(p, (struct bundle){ { -FAR_MM, 0, z },
							  { 0, step * (lines - 1) / 2, z },
							  { 0, -step, 0 },
							  { 0, 0, -step },
							  lines,
							  layers });

		if (p->solid->aim)
			p->solid->aim(p->solid, &rays);
		for (int index = 0; index < lines * layers; index++) {
			struct bundle_ray r = ray_of(&rays, index % lines, index / lines);
			float *row = volume + ((size_t)k * n.ny + index % lines / SUBRAYS) * n.nx;

			paint_row(p, &r, 1 - n.nx * each / 2, each, n.nx,
				  1 / (g->pixel_mm * SUBRAYS * layers), row);
		}
	}
}
