#include "pipeline/recon/system.h"

#include <stdlib.h>
#include <string.h>

#include "pipeline/backend/cpu/cpu.h"
#include "pipeline/base/numeric.h"
#include "pipeline/recon/chords.h"
#include "pipeline/rig/trajectory.h"

#define GOLDEN 0.6180339887498949
/* A ray that only grazes the free voxels would blow its noise up. */
#define MIN_RAY_PIXELS 0.99f
enum { SMOOTH_STEPS = 4 };
/* One step of `smooth` moves a voxel by at most this share of its limit: 4 x 0.1 + 4 x 0.05. */
#define SMOOTH_GAIN 0.6f
/* A pixel that is this much short of a whole number of cells still merges them. */
#define BIN_SLACK 0.1
/* An object is cut off if the detector's end cells read this much attenuation on average. */
#define CUT_OFF_LEVEL 0.05
/* Upright panels that cover a general path's views may have this many times their cells. */
enum { UPRIGHT_ROOM = 2 };

struct ranked_view {
	double rank;
	int view;
};

/* Cells finer than the voxels add work and aliasing, and no detail. */
static int bin_factor(const struct recipe *r, double pixel_mm)
{
	int factor = r->bin ? r->bin : 1,
	    most = MIN(r->rig->geo.cells / 8,
		       r->rig->geo.rows > 1 ? r->rig->geo.rows / 2 : r->rig->geo.cells);

	if (!r->bin || pixel_mm > r->grid.pixel_mm)
		factor = MAX(factor, (int)(pixel_mm / geometry_cell_mm(&r->rig->geo) + BIN_SLACK));
	return CLAMP(factor, 1, MAX(most, 1));
}

struct system *system_create(const struct recipe *recipe, struct backend *be, struct arena *arena)
{
	struct system *s = arena_new(arena, struct system, 1);
	struct geometry geo =
		geometry_binned(&recipe->rig->geo, bin_factor(recipe, recipe->grid.pixel_mm));
	size_t voxels = extent_count(recipe->grid.size),
	       view = sino_shape_of(geo.cells, geo.rows).view_stride,
	       room = view * (recipe->rig->general ? UPRIGHT_ROOM : 1),
	       rays = room * recipe->rig->views;

	if (!s)
		return NULL;
	be->ops->reserve(be, recipe->grid.size, 0);
	*s = (struct system){
		.recipe = recipe,
		.be = be,
		.x = be->ops->alloc(be, voxels),
		.g = be->ops->alloc(be, voxels),
		.movable = be->ops->alloc(be, voxels),
		.voxel_weight = be->ops->alloc(be, voxels),
		.b = be->ops->alloc(be, rays),
		.r = be->ops->alloc(be, rays),
		.ray_weight = be->ops->alloc(be, rays),
		.ones = be->ops->alloc(be, rays),
		.host_rays = arena_new(arena, float, rays),
		.room = room,
		.row = arena_new(arena, float, 2 * room),
		.binned = arena_new(arena, float, view + geo.cells),
		.upright = arena_new(arena, struct upright, recipe->rig->views),
		.hull = arena_new(arena, struct slices,
				  recipe->hull ? recipe_slice_count(recipe) : 0),
		.first_cell = arena_new(arena, int, recipe->rig->views),
		.inside = arena_new(arena, float, voxels),
		.host_x = arena_new(arena, float, voxels),
		.last_x = arena_new(arena, float, voxels),
		.poses = arena_new(arena, struct pose, recipe->rig->views),
		.maps = arena_new(arena, struct view_map, recipe->rig->views),
		.order = arena_new(arena, struct ranked_view, recipe->rig->views),
	};
	return arena->failed || be->error ? NULL : s;
}

static int by_rank(const void *a, const void *b)
{
	double x = ((const struct ranked_view *)a)->rank, y = ((const struct ranked_view *)b)->rank;

	return (x > y) - (x < y);
}

/* The part of a general view that the equations take. False if there is none. */
static bool find_upright(const struct system *s, const struct scan *scan, int view,
			 struct upright *u)
{
	const struct geometry *geo = &s->recipe->rig->geo;
	struct geometry binned = geometry_binned(geo, s->factor);
	struct vectors v = vectors_binned(scan->vectors + view, geo, s->factor);

	return upright_within(u, &v, &binned, &s->grid, s->helix ? &s->recipe->grid : NULL);
}

/* Ranking by multiples of the golden ratio puts each view far from the few before it. */
static int order_views(struct system *s, const struct scan *scan, int max_views)
{
	int good = 0, count = 0;

	for (int view = 0; view < scan->views; view++)
		if (scan->state[view] == VIEW_GOOD &&
		    (!scan->general || find_upright(s, scan, view, s->upright)))
			s->order[good++].view = view;
	for (int k = 0, stride = (good - 1) / max_views + 1; k < good; k++)
		if (k % stride == 0 || k + 1 == good)
			s->order[count] =
				(struct ranked_view){ fmod(count * GOLDEN, 1), s->order[k].view },
			count++;
	qsort(s->order, count, sizeof(*s->order), by_rank);
	for (int k = 0; k < count; k++)
		s->poses[k] = scan->poses[s->order[k].view];
	return count;
}

/* The upright panels all have the size of the largest, as far as there is room. */
static struct projection project_upright(struct system *s, const struct scan *scan, double field_mm)
{
	int views = s->geometry.views, cells = 2, rows = 2;

	for (int k = 0; k < views; k++) {
		find_upright(s, scan, s->order[k].view, s->upright + k);
		cells = MAX(cells, upright_cells(s->upright + k));
		rows = MAX(rows, upright_rows(s->upright + k));
	}
	double excess = sqrt((double)cells * rows / (double)s->room);

	if (excess > 1) {
		cells = (int)CLAMP(cells / excess, 2, (double)s->room / 2);
		rows = (int)(s->room / cells);
	}
	for (int k = 0; k < views; k++)
		upright_fit(s->upright + k, cells, rows);
	return upright_project(s->upright, views, sino_shape_of(cells, rows), &s->grid, field_mm,
			       s->maps);
}

static void warp_view(struct system *s, const struct scan *scan, int k)
{
	const struct geometry *geo = &s->recipe->rig->geo;
	struct geometry binned = geometry_binned(geo, s->factor);
	struct vectors v = vectors_binned(scan->vectors + s->order[k].view, geo, s->factor);
	struct upright u = s->upright[k];
	const float *view = scan_view(scan, s->order[k].view);

	if (s->factor > 1)
		scan_bin_view(s->binned, binned.cells, binned.rows, view, scan, s->factor);
	u.pane.left_mm += s->first_cell[k] * u.cell_mm;
	u.pane.top_mm -= s->first_row * u.row_mm;
	upright_warp(s->row, s->geometry.sino.cells, s->geometry.sino.rows, &u, &v, &binned,
		     s->factor > 1 ? s->binned : view, UNSEEN);
}

VECTORISED static void mark_seen(float *rays, size_t count)
{
	for (size_t i = 0; i < count; i++)
		rays[i] = rays[i] > UNSEEN ? 1 : 0;
}

/* A ray that was not seen has no weight, and so its value does not matter. */
static void upload_rays(struct system *s, const struct scan *scan)
{
	struct sino_shape shape = s->geometry.sino;

	if (shape.origin)
		memset(s->host_rays, 0, s->rays * sizeof(float));
	for (int k = 0; k < s->geometry.views; k++) {
		if (scan->general)
			warp_view(s, scan, k);
		else
			scan_bin_view(
				s->row, shape.cells, shape.rows,
				scan_view(scan, s->order[k].view) +
					((size_t)s->first_row * scan->cells + s->first_cell[k]) *
						s->factor,
				scan, s->factor);
		cpu_transpose(s->host_rays + shape.origin + k * shape.view_stride, shape.rows,
			      s->row, shape.cells, shape.cells, shape.rows);
	}
	s->be->ops->upload(s->be, s->b, s->host_rays, s->rays);
	if (!shape.origin && !scan->general) {
		s->be->ops->fill(s->be, s->ones, 1, s->rays);
		return;
	}
	for (int k = 0; k < s->geometry.views; k++)
		mark_seen(s->host_rays + shape.origin + k * shape.view_stride,
			  (size_t)shape.cells * shape.rows);
	s->be->ops->upload(s->be, s->ones, s->host_rays, s->rays);
}

VECTORISED static void mark_inside(struct system *s, const struct task *task, int coarser)
{
	const struct projection *p = &s->geometry;
	struct extent fine = task->region.grid.size;
	/* The two grids share their centre. */
	int left = (p->size.nx * coarser - fine.nx - coarser + 1) / 2,
	    top = (p->size.ny * coarser - fine.ny - coarser + 1) / 2;
	float *at = s->inside;

	for (int j = 0; j < p->size.ny; j++) {
		for (int i = 0; i < p->size.nx; i++) {
			float di = (float)i - p->field_i, dj = (float)j - p->field_j;
			bool inside = di * di + dj * dj <= p->field_r * p->field_r;

			if (task->support)
				inside &= task->support[CLAMP(j * coarser - top, 0, fine.ny - 1) *
								fine.nx +
							CLAMP(i * coarser - left, 0, fine.nx - 1)];
			struct slices run = !inside ? (struct slices){ UINT16_MAX, 0 }
					    : p->hull && task->region.hull
						    ? task->region.hull[j * p->size.nx + i]
						    : (struct slices){ 0, (uint16_t)p->size.nz };

			if (p->hull)
				s->hull[j * p->size.nx + i] = run;
			for (int k = 0; k < p->size.nz; k++)
				*at++ = (float)((k >= run.lo) & (k < run.hi));
		}
	}
}

/* An object that the detector cuts off needs voxels outside the field to account for its shadow. */
static bool is_cut_off(const struct system *s, const struct scan *scan)
{
	double sum = 0;

	for (int k = 0; k < s->geometry.views; k++) {
		const float *row =
			scan_view(scan, s->order[k].view) + (size_t)(scan->rows / 2) * scan->cells;

		sum += MAX(row[0], row[scan->cells - 1]);
	}
	return sum > CUT_OFF_LEVEL * s->geometry.views;
}

/* The cells and rows that the hull's outline lands on in a view, with one to spare. */
static void find_shadow(const struct projection *p, const struct slices *hull,
			const struct view_map *m, float *lo, float *hi)
{
	lo[0] = INFINITY, hi[0] = -INFINITY;
	for (int j = 0; j < p->size.ny; j++, hull += p->size.nx) {
		int ends[] = { 0, p->size.nx - 1 };

		while (ends[0] < ends[1] && !hull[ends[0]].hi)
			ends[0]++;
		while (ends[1] > ends[0] && !hull[ends[1]].hi)
			ends[1]--;
		for (int n = 0; hull[ends[0]].hi && n < 2; n++) {
			float r = 1 / MAX(m->w0 + m->wy * (float)j + m->wx * (float)ends[n], 1e-3f),
			      cell = (m->u0 + m->uy * (float)j + m->ux * (float)ends[n]) * r,
			      top = m->v0 + m->vy * (float)j + m->vx * (float)ends[n];

			lo[0] = MIN(lo[0], cell - 1), hi[0] = MAX(hi[0], cell + 2);
			lo[1] = MIN(lo[1], top * r - 1);
			hi[1] = MAX(hi[1], (top + p->row_step * (float)(p->size.nz - 1)) * r + 2);
		}
	}
}

/* Keep of each view only the window that the hull is seen in. */
static void narrow_to_hull(struct system *s, const struct slices *hull)
{
	struct projection *p = &s->geometry;
	float lo[2] = { 0, INFINITY }, hi[2] = { 0, -INFINITY }, cells = (float)p->sino.cells,
	      rows = (float)p->sino.rows;
	int width = 2;

	for (int k = 0; k < p->views; k++) {
		find_shadow(p, hull, &s->maps[k], lo, hi);
		s->first_cell[k] = (int)CLAMP(lo[0], 0, cells);
		width = MAX(width, (int)CLAMP(hi[0], 0, cells) - s->first_cell[k]);
	}
	s->first_row = (int)CLAMP(lo[1], 0, rows - 2);
	for (int k = 0; k < p->views; k++) {
		s->first_cell[k] = MIN(s->first_cell[k], p->sino.cells - width);
		view_map_crop(&s->maps[k], s->first_cell[k], s->first_row);
	}
	p->sino = sino_shape_of(width,
				(int)CLAMP(hi[1], (float)s->first_row + 2, rows) - s->first_row);
	p->hull = s->hull;
}

static void free_hull(struct system *s)
{
	struct backend *be = s->be;

	s->hull_is_free = true;
	be->ops->upload(be, s->movable, s->inside, s->voxels);
	chords_measure(s->host_rays, &s->geometry, s->row);
	be->ops->upload(be, s->ray_weight, s->host_rays, s->rays);
	be->ops->invert(be, s->ray_weight, s->ones, MIN_RAY_PIXELS * s->geometry.pixel_mm, s->rays);
}

static void lay_out_views(struct system *s, const struct scan *scan, int max_views)
{
	const struct geometry *real = &s->recipe->rig->geo;
	struct geometry geo = geometry_binned(real, s->factor);
	struct trajectory path = scan->general
					 ? trajectory_of(scan->vectors, scan->views, real, &s->grid)
					 : (struct trajectory){ 0 };
	/* Each part of a helix needs as many views as all of a circle does. */
	double lengths = (double)scan->views / trajectory_views_seeing(&path, scan->views);

	s->helix = path.helix;
	s->geometry.views = order_views(s, scan, (int)fmin(max_views * lengths, scan->views));

	double field_mm = is_cut_off(s, scan) ? INFINITY
			  : scan->general     ? path.field_mm
					      : poses_field_mm(&geo, scan->poses, scan->views);

	s->geometry = scan->general ? project_upright(s, scan, field_mm)
				    : geometry_project(&geo, s->poses, s->geometry.views, &s->grid,
						       field_mm, s->maps);
}

void system_load(struct system *s, const struct task *task, int coarser, int max_views)
{
	s->grid = grid_coarser(&task->region.grid, coarser);
	s->factor = bin_factor(s->recipe, s->grid.pixel_mm);
	lay_out_views(s, task->scan, max_views);

	int views = s->geometry.views;

	memset(s->first_cell, 0, views * sizeof(int));
	s->first_row = 0;
	if (task->region.hull && coarser == 1)
		narrow_to_hull(s, task->region.hull);
	s->voxels = extent_count(s->grid.size);
	s->rays = s->geometry.sino.view_stride * views;
	upload_rays(s, task->scan);
	mark_inside(s, task, coarser);
	s->be->ops->fill(s->be, s->x, 0, s->voxels);
	if (s->geometry.hull) {
		free_hull(s);
	} else {
		s->be->ops->fill(s->be, s->r, 0, s->rays);
		s->be->ops->fill(s->be, s->ray_weight, 0, s->rays);
		s->be->ops->upload(s->be, s->movable, s->inside, s->voxels);
		system_weigh_rays(s);
	}
	if (s->recipe->tolerance > 0 &&
	    !(s->recipe->iterations && s->recipe->min_iterations >= s->recipe->iterations))
		memset(s->last_x, 0, s->voxels * sizeof(float));
}

void system_weigh_rays(struct system *s)
{
	struct backend *be = s->be;

	s->hull_is_free = false;
	be->ops->project(be, s->ray_weight, s->movable, &s->geometry);
	be->ops->invert(be, s->ray_weight, s->ones, MIN_RAY_PIXELS * s->geometry.pixel_mm, s->rays);
}

void system_weigh_voxels(struct system *s)
{
	struct backend *be = s->be;

	be->ops->backproject(be, s->voxel_weight, s->ones,
			     &(struct backprojection){ .geometry = s->geometry });
	be->ops->invert(be, s->voxel_weight, s->movable, 0.5f, s->voxels);
}

static void update(struct system *s, int first, int views, const struct buffer *c,
		   struct descent step)
{
	struct backend *be = s->be;
	struct backprojection back = { .geometry = s->geometry };
	size_t stride = s->geometry.sino.view_stride;

	back.geometry.first_view = first;
	back.geometry.views = views;
	be->ops->project(be, s->r, s->x, &back.geometry); /* r = A x */
	be->ops->residual(be, s->r, s->b, s->ray_weight,
			  (struct span){ first * stride, views * stride }); /* r = R (b - r) */
	if (be->descends && s->hull_is_free && c == s->movable && views <= DESCENT_VIEWS) {
		back.descent = &step;
		be->ops->backproject(be, s->x, s->r, &back); /* the next two in one pass */
		return;
	}
	be->ops->backproject(be, s->g, s->r, &back);	      /* g = A^T r */
	be->ops->descend(be, s->x, s->g, c, step, s->voxels); /* x += gain C g */
}

void system_sirt(struct system *s, struct descent step)
{
	update(s, 0, s->geometry.views, s->voxel_weight, step);
}

/* A view that sees a voxel adds exactly 1 to A^T 1, so a subset's C needs no backprojection. */
void system_sart(struct system *s, int subset, struct descent step)
{
	int total = s->geometry.views, subsets = div_up(total, subset);

	for (int k = 0; k < subsets; k++) {
		int first = k * total / subsets, views = (k + 1) * total / subsets - first;

		update(s, first, views, s->movable,
		       (struct descent){ step.gain / (float)views, step.low, step.high });
	}
}

void system_smooth(struct system *s, float strength)
{
	struct backend *be = s->be;

	for (int k = 0; k < SMOOTH_STEPS && strength > 0; k += 2) {
		be->ops->smooth(be, s->g, s->x, s->movable, s->grid.size,
				strength / (SMOOTH_GAIN * SMOOTH_STEPS));
		be->ops->smooth(be, s->x, s->g, s->movable, s->grid.size,
				strength / (SMOOTH_GAIN * SMOOTH_STEPS));
	}
}

void system_sweep(struct system *s, struct descent step, float strength)
{
	if (s->be->ops->sweep && s->geometry.sino.rows == 1) {
		s->be->ops->sweep(s->be, s->x,
				  &(struct sweep){ s->geometry, s->b, s->ray_weight, s->movable,
						   s->r, s->g, step,
						   strength > 0 ? SMOOTH_STEPS : 0,
						   strength / (SMOOTH_GAIN * SMOOTH_STEPS) });
		return;
	}
	system_sart(s, 1, step);
	system_smooth(s, strength);
}

struct descent system_descent(const struct system *s, float gain)
{
	const struct recipe *r = s->recipe;

	return (struct descent){ r->relaxation > 0 ? (float)r->relaxation : gain,
				 (float)r->min_per_mm, (float)r->max_per_mm };
}
