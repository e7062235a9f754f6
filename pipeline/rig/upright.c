#include "pipeline/rig/upright.h"

#include <string.h>

#include "pipeline/base/numeric.h"

/* A resampling that is this near to whole cells, all over the panel, is a copy. */
#define WHOLE_CELLS 0.01
/* A panel that reaches the horizon of the upright one is cut off at this slope. */
#define STEEPEST 20.0
/* Further than any grid reaches. */
#define FAR_MM 1e9
/* Cells that are resampled at a time. */
enum { RUN = 128 };

static double grid_reach_mm(const struct grid *g)
{
	return hypot(g->x_mm, g->y_mm) + g->pixel_mm * MAX(g->size.nx, g->size.ny) / 2;
}

bool upright_exists(const struct vectors *v, const struct grid *g)
{
	struct vec3 ray = vec3_unit(vec3_minus(v->middle, v->source));

	return fabs(ray.z) < sin(radians(MAX_ELEVATION_DEG)) &&
	       hypot(v->source.x, v->source.y) > grid_reach_mm(g) &&
	       ray.x * v->source.x + ray.y * v->source.y < 0;
}

static struct vec3 across_of(const struct upright *u)
{
	return (struct vec3){ u->along.y, -u->along.x, 0 };
}

/* From the source to a place on the upright panel. */
static struct vec3 ray_to(const struct upright *u, double across_mm, double z_mm)
{
	return vec3_step((struct vec3){ u->depth_mm * u->along.x, u->depth_mm * u->along.y,
					z_mm - u->source_z_mm },
			 across_mm, across_of(u));
}

/* Where a ray meets it: across, and in height. */
static struct point landing(const struct upright *u, struct vec3 ray)
{
	double scale = u->depth_mm /
		       fmax(ray.x * u->along.x + ray.y * u->along.y, vec3_length(ray) / STEEPEST);

	return (struct point){ vec3_dot(ray, across_of(u)) * scale,
			       u->source_z_mm + ray.z * scale };
}

struct point upright_place(const struct upright *u, struct vec3 ray)
{
	struct point at = landing(u, ray);

	return (struct point){ (at.x - u->pane.left_mm) / u->cell_mm,
			       (u->pane.top_mm - at.y) / u->row_mm };
}

static void pane_include(struct pane *p, struct point at)
{
	*p = (struct pane){ fmin(p->left_mm, at.x), fmax(p->right_mm, at.x),
			    fmin(p->bottom_mm, at.y), fmax(p->top_mm, at.y) };
}

/* The step on the upright panel that is one cell or row on the real one. */
static double pitch_mm(struct pinhole c, struct vec3 ray, struct vec3 way)
{
	double depth = vec3_dot(c.depth, ray), nearer = vec3_dot(c.depth, way) / depth;

	return fabs(depth) / hypot(vec3_dot(c.cell, way) - nearer * vec3_dot(c.cell, ray),
				   vec3_dot(c.row, way) - nearer * vec3_dot(c.row, ray));
}

struct upright upright_of(const struct vectors *v, const struct geometry *geo, double depth_mm)
{
	double distance_mm = hypot(v->source.x, v->source.y);
	struct upright u = { { -v->source.x / distance_mm, -v->source.y / distance_mm },
			     distance_mm,
			     v->source.z,
			     depth_mm > 0 ? depth_mm : distance_mm,
			     .pane = { INFINITY, -INFINITY, INFINITY, -INFINITY } };
	struct pinhole c = vectors_pinhole(v, geo);
	struct vec3 middle = ray_to(&u, 0, landing(&u, vec3_minus(v->middle, v->source)).y);

	u.cell_mm = pitch_mm(c, middle, across_of(&u));
	u.row_mm = pitch_mm(c, middle, (struct vec3){ 0, 0, 1 });
	for (int corner = 0; corner < 4; corner++)
		pane_include(&u.pane,
			     landing(&u, vectors_ray(v, geo, corner & 1 ? geo->cells - 1 : 0,
						     corner & 2 ? geo->rows - 1 : 0)));
	return u;
}

/* Only whole cells and rows go, so that a view that was upright already is not blurred. */
bool upright_crop(struct upright *u, const struct grid *g)
{
	struct pane needed = { INFINITY, -INFINITY, INFINITY, -INFINITY }, *p = &u->pane;

	for (int corner = 0; corner < 8; corner++) {
		struct point at =
			grid_to_mm(g, corner & 1 ? g->size.nx : -1, corner & 2 ? g->size.ny : -1);

		pane_include(&needed,
			     landing(u, (struct vec3){ at.x + u->distance_mm * u->along.x,
						       at.y + u->distance_mm * u->along.y,
						       grid_z_mm(g, corner & 4 ? g->size.nz : -1) -
							       u->source_z_mm }));
	}
	p->left_mm += u->cell_mm * fmax(floor((needed.left_mm - p->left_mm) / u->cell_mm), 0);
	p->top_mm -= u->row_mm * fmax(floor((p->top_mm - needed.top_mm) / u->row_mm), 0);
	p->right_mm = fmin(p->right_mm, needed.right_mm + u->cell_mm);
	p->bottom_mm = fmax(p->bottom_mm, needed.bottom_mm - u->row_mm);
	return p->left_mm < p->right_mm && p->bottom_mm < p->top_mm;
}

void upright_ray_heights(const struct upright *u, double z_mm, double radius_mm, double *low_mm,
			 double *high_mm)
{
	double slope = (z_mm - u->source_z_mm) / u->depth_mm,
	       on_axis_mm = u->source_z_mm + slope * u->distance_mm;

	*low_mm = on_axis_mm - fabs(slope) * radius_mm;
	*high_mm = on_axis_mm + fabs(slope) * radius_mm;
}

static void keep_between(struct upright *u, double bottom_mm, double top_mm, double radius_mm)
{
	struct pane *p = &u->pane;
	double low_mm, high_mm;

	for (; p->top_mm > p->bottom_mm; p->top_mm -= u->row_mm) {
		upright_ray_heights(u, p->top_mm, radius_mm, &low_mm, &high_mm);
		if (high_mm <= top_mm)
			break;
	}
	for (; p->top_mm > p->bottom_mm; p->bottom_mm += u->row_mm) {
		upright_ray_heights(u, p->bottom_mm, radius_mm, &low_mm, &high_mm);
		if (low_mm >= bottom_mm)
			break;
	}
}

bool upright_within(struct upright *u, const struct vectors *v, const struct geometry *geo,
		    const struct grid *g, const struct grid *open)
{
	double top_mm = grid_z_mm(g, 0), bottom_mm = grid_z_mm(g, g->size.nz - 1);

	if (!upright_exists(v, g))
		return false;
	*u = upright_of(v, geo, 0);
	if (!upright_crop(u, g))
		return false;
	if (open)
		keep_between(
			u, bottom_mm < grid_z_mm(open, open->size.nz - 1.5) ? bottom_mm : -INFINITY,
			top_mm > grid_z_mm(open, 0.5) ? top_mm : INFINITY, grid_reach_mm(g));
	return u->pane.top_mm - u->pane.bottom_mm >= u->row_mm;
}

struct upright upright_nowhere(void)
{
	return (struct upright){ { 0, 1 }, FAR_MM, 0, FAR_MM, 1, 1, { 0, 0, 0, 0 } };
}

static int count_within(double length_mm, double pitch)
{
	return (int)CLAMP(length_mm / pitch + 1 + WHOLE_CELLS, 2, 1e6);
}

int upright_cells(const struct upright *u)
{
	return count_within(u->pane.right_mm - u->pane.left_mm, u->cell_mm);
}

int upright_rows(const struct upright *u)
{
	return count_within(u->pane.top_mm - u->pane.bottom_mm, u->row_mm);
}

void upright_fit(struct upright *u, int cells, int rows)
{
	if (upright_cells(u) > cells)
		u->cell_mm = (u->pane.right_mm - u->pane.left_mm) / (cells - 1);
	if (upright_rows(u) > rows)
		u->row_mm = (u->pane.top_mm - u->pane.bottom_mm) / (rows - 1);
}

/* Cell i of row j is read at cell x / z and row y / z of first + i * cell + j * row. */
struct homography {
	struct vec3 first, cell, row;
};

static struct vec3 through(struct pinhole c, struct vec3 ray, double scale)
{
	return (struct vec3){ scale * vec3_dot(c.cell, ray), scale * vec3_dot(c.row, ray),
			      scale * vec3_dot(c.depth, ray) };
}

/* True if the view is only moved, by whole cells and rows. */
static bool is_shift(const struct homography *h, int cells, int rows, int *right, int *down)
{
	*right = (int)CLAMP(round(h->first.x / h->first.z), -1e6, 1e6);
	*down = (int)CLAMP(round(h->first.y / h->first.z), -1e6, 1e6);
	for (int corner = 0; corner < 4; corner++) {
		int i = corner & 1 ? cells : 0, j = corner & 2 ? rows : 0;
		struct vec3 at = vec3_step(vec3_step(h->first, i, h->cell), j, h->row);

		if (!(hypot(at.x / at.z - i - *right, at.y / at.z - j - *down) < WHOLE_CELLS))
			return false;
	}
	return true;
}

static void shift_row(float *out, int cells, const float *row, int length, int right, float outside)
{
	int lo = CLAMP(-right, 0, cells), hi = CLAMP(length - right, lo, cells);

	for (int i = 0; i < lo; i++)
		out[i] = isnan(outside) ? row[0] : outside;
	if (lo < hi)
		memcpy(out + lo, row + lo + right, (hi - lo) * sizeof(float));
	for (int i = hi; i < cells; i++)
		out[i] = isnan(outside) ? row[length - 1] : outside;
}

/* Lagrange's weights for four samples, at `t` from the first. */
static inline void cubic_weights(float t, float *w0, float *w1, float *w2, float *w3)
{
	float near = t * (t - 1), far = (t - 2) * (t - 3);

	*w0 = (1 - t) * far * (1 / 6.0f), *w1 = t * far * 0.5f;
	*w2 = near * (3 - t) * 0.5f, *w3 = near * (t - 2) * (1 / 6.0f);
}

/* Cubic, since a line would blur the view by as much as the projectors do. Four neighbouring cells
 * are loaded as one, which is quicker than gathers are. */
VECTORISED static void warp_run(float *restrict out, int count, struct vec3 first, struct vec3 step,
				const struct geometry *geo, const float *restrict view,
				float outside)
{
	typedef float four __attribute__((vector_size(16), may_alias, aligned(4)));
	const float x0 = (float)first.x, y0 = (float)first.y, w0 = (float)first.z,
		    dx = (float)step.x, dy = (float)step.y, dw = (float)step.z,
		    right = (float)geo->cells - 1, bottom = (float)geo->rows - 1,
		    slack = isnan(outside) ? INFINITY : 0.5f;
	const int cells = geo->cells, last_row = MAX(geo->rows - 4, 0),
		  whole = div_up(count, 16) * 16;
	const float *third = view + MIN(2, geo->rows - 1) * cells,
		    *fourth = view + MIN(3, geo->rows - 1) * cells;
	float across[RUN], down[4][RUN], beyond[RUN], blend[4 * RUN];
	int at[RUN];

	for (int n = 0; n < whole; n++) {
		float w = w0 + dw * (float)n, r = 1 / MAX(w, 1e-6f), x = (x0 + dx * (float)n) * r,
		      y = (y0 + dy * (float)n) * r, held_x = MAX(x, 0), held_y = MAX(y, 0);

		held_x = MIN(held_x, right), held_y = MIN(held_y, bottom);
		int i = CLAMP((int)held_x - 1, 0, cells - 4),
		    j = CLAMP((int)held_y - 1, 0, last_row);

		across[n] = held_x - (float)i;
		cubic_weights(held_y - (float)j, &down[0][n], &down[1][n], &down[2][n],
			      &down[3][n]);
		beyond[n] = MAX(fabsf(x - held_x), fabsf(y - held_y));
		at[n] = j * cells + i;
	}
	for (int n = 0; n < whole; n++)
		*(four *)(blend + 4 * n) = down[0][n] * *(const four *)(view + at[n]) +
					   down[1][n] * *(const four *)(view + cells + at[n]) +
					   down[2][n] * *(const four *)(third + at[n]) +
					   down[3][n] * *(const four *)(fourth + at[n]);
	for (int n = 0; n < whole; n++) {
		float a, b, c, d;

		cubic_weights(across[n], &a, &b, &c, &d);
		float value = a * blend[4 * n] + b * blend[4 * n + 1] + c * blend[4 * n + 2] +
			      d * blend[4 * n + 3];

		across[n] = beyond[n] > slack ? outside : value;
	}
	memcpy(out, across, count * sizeof(float));
}

void upright_warp(float *out, int cells, int rows, const struct upright *u, const struct vectors *v,
		  const struct geometry *geo, const float *view, float outside)
{
	struct pinhole c = vectors_pinhole(v, geo);
	double scale = vec3_length(vec3_minus(v->middle, v->source)) / u->depth_mm;
	struct homography h = { through(c, ray_to(u, u->pane.left_mm, u->pane.top_mm), scale),
				through(c, across_of(u), scale * u->cell_mm),
				through(c, (struct vec3){ 0, 0, -1 }, scale * u->row_mm) };
	int right, down, last = isnan(outside) ? rows : upright_rows(u);
	bool shifted = is_shift(&h, cells, rows, &right, &down);

	for (int j = 0; j < rows; j++, out += cells) {
		bool off = j >= last ||
			   (shifted && !isnan(outside) && (j + down < 0 || j + down >= geo->rows));

		for (int i = 0; off && i < cells; i++)
			out[i] = outside;
		if (!off && shifted)
			shift_row(out, cells,
				  view + (size_t)CLAMP(j + down, 0, geo->rows - 1) * geo->cells,
				  geo->cells, right, outside);
		for (int i = 0; !off && !shifted && i < cells; i += RUN)
			warp_run(out + i, MIN(RUN, cells - i),
				 vec3_step(vec3_step(h.first, j, h.row), i, h.cell), h.cell, geo,
				 view, outside);
	}
}

/* Scaling a map changes no cell, and gives the view its own height of a row. */
static struct view_map map_of(const struct upright *u, const struct grid *g, double row_mm)
{
	struct point at[] = { grid_to_mm(g, 0, 0), grid_to_mm(g, 1, 0), grid_to_mm(g, 0, 1) };
	double scale = u->row_mm / row_mm, above_mm = u->pane.top_mm - u->source_z_mm, cell[3],
	       w[3], row[3];

	for (int n = 0; n < 3; n++) {
		double beyond_mm = at[n].x * u->along.x + at[n].y * u->along.y + u->distance_mm -
				   u->depth_mm,
		       across_mm = at[n].x * u->along.y - at[n].y * u->along.x,
		       deeper = beyond_mm / u->depth_mm;

		w[n] = scale * (1 + deeper);
		cell[n] = (scale * across_mm - u->pane.left_mm * w[n]) / u->cell_mm;
		row[n] = (u->pane.top_mm + above_mm * deeper - grid_z_mm(g, 0)) / row_mm;
	}
	return (struct view_map){
		(float)cell[0], (float)(cell[1] - cell[0]), (float)(cell[2] - cell[0]),
		(float)w[0],	(float)(w[1] - w[0]),	    (float)(w[2] - w[0]),
		(float)row[0],	(float)(row[1] - row[0]),   (float)(row[2] - row[0])
	};
}

struct projection upright_project(const struct upright *u, int views, struct sino_shape sino,
				  const struct grid *g, double field_mm, struct view_map *maps)
{
	double row_mm = views ? u->row_mm : g->pixel_mm;

	for (int k = 0; k < views; k++)
		maps[k] = map_of(u + k, g, row_mm);
	return projection_of(maps, views, sino, g, row_mm, field_mm);
}
