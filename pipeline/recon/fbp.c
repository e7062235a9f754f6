#include "pipeline/recon/fbp.h"

#include <string.h>

#include "pipeline/base/numeric.h"
#include "pipeline/recon/taps.h"
#include "pipeline/recon/weighted.h"
#include "pipeline/recon/weights.h"
#include "pipeline/scan.h"

enum { MAX_CHANNELS = 16 };
/* Views that are filtered at a time: of a line detector, and of a panel. A panel's last batches
 * halve down to the least, since the verdict waits for them. */
enum { LINE_BATCH = 384, PANEL_BATCH = 32, LEAST_BATCH = 4 };

struct fbp {
	struct fbp_setup setup;
	struct backend *be;
	struct row_filter *filters[MAX_CHANNELS];
	struct buffer *ray_weight, *row_weight, *sino, *image;
	int cell_lo, cell_hi; /* the detector and its mirror image about the axis */

	struct sino_shape largest;
	int batch;
	struct weights *weights;
	float *host_weights;
	struct pose *poses, *good; /* that the weights are for */
	uint8_t *state;
	double arc_deg, field_mm;

	/* A general path's views are weighted on the host, a batch at a time. */
	struct weighted *weighted;
	float *host_batch;
	struct buffer *batch_views, *ones;
	bool general; /* the plan in progress is for one */

	struct view_map *maps;
	struct filtering filtering;
	struct backprojection backprojection;
};

static void make_filters(struct fbp *f, struct arena *arena)
{
	const struct fbp_setup *s = &f->setup;
	int reach = MAX(f->cell_hi, s->geo.cells - f->cell_lo),
	    fade = s->extend ? s->geo.cells / 4 : 0;
	float *base = arena_new(arena, float, reach + fade + FBP_SHAPE_REACH);
	float *shaped = arena_new(arena, float, reach + fade),
	      *tail = arena_new(arena, float, reach);

	if (arena->failed)
		return;
	taps_fill(base, reach + fade + FBP_SHAPE_REACH, s->window);
	for (int c = 0; c < MAX(s->channels, 1); c++) {
		const float *taps = s->channels ? shaped : base;

		if (s->channels)
			s->shape(s->context, c, base, shaped, reach + fade);
		taps_tail(tail, reach, taps, fade);
		f->filters[c] = f->be->ops->make_filter(f->be, taps, tail, reach);
	}
}

/* FDK's extra cosine, for rays that leave the source's plane. */
static void upload_row_weights(struct fbp *f)
{
	const struct geometry *geo = &f->setup.geo;
	float *at = f->host_weights;

	for (int row = 0; row < geo->rows; row++) {
		double rise = geo->beam == BEAM_PARALLEL || geo->rows == 1
				      ? 0
				      : (row - geo->center_row) * geometry_row_mm(geo) /
						geo->source_to_axis_mm;

		for (int cell = 0; cell < geo->cells; cell++)
			*at++ = (float)(1 / hypot(1, rise * cos(geometry_fan_rad(geo, cell))));
	}
	f->be->ops->upload(f->be, f->row_weight, f->host_weights, f->row_weight->count);
}

static void make_room_for_paths(struct fbp *f, struct arena *arena)
{
	const struct geometry *geo = &f->setup.geo;
	size_t count = (size_t)f->batch * geo->rows * geo->cells,
	       ones = (size_t)MAX(f->batch, geo->rows) * geo->cells;

	f->weighted = weighted_create(geo, f->setup.views, arena);
	f->host_batch = f->be->remote ? arena_new(arena, float, count) : NULL;
	f->batch_views = f->be->ops->alloc(f->be, count);
	if ((f->ones = f->be->ops->alloc(f->be, ones)))
		f->be->ops->fill(f->be, f->ones, 1, ones);
}

struct fbp *fbp_create(const struct fbp_setup *setup, struct backend *be, struct arena *arena)
{
	const struct geometry *geo = &setup->geo;
	struct fbp *f = arena_new(arena, struct fbp, 1);
	size_t cells = geo->cells, channels = MAX(setup->channels, 1);
	double mirror = 2 * geo->center_cell;

	if (!f)
		return NULL;
	*f = (struct fbp){
		.setup = *setup,
		.be = be,
		.cell_lo = (int)floor(MIN(0, mirror - (geo->cells - 1))),
		.cell_hi = (int)ceil(MAX(geo->cells - 1, mirror)) + 1,
		.weights = weights_create(geo, setup->views,
					  setup->grid.size.nx * setup->grid.pixel_mm / 2, arena),
		.host_weights = arena_new(arena, float, cells *MAX(setup->views, geo->rows)),
		.poses = arena_new(arena, struct pose, setup->views),
		.good = arena_new(arena, struct pose, setup->views),
		.state = arena_new(arena, uint8_t, setup->views),
		.arc_deg = -1,
		.maps = arena_new(arena, struct view_map, setup->views),
	};
	f->ray_weight = be->ops->alloc(be, cells * setup->views);
	f->row_weight = be->ops->alloc(be, cells * geo->rows);
	f->batch = MIN(setup->views, geo->rows > 1 ? PANEL_BATCH : LINE_BATCH);
	f->largest = (setup->in_columns ? sino_shape_of
					: sino_shape_padded)(f->cell_hi - f->cell_lo, geo->rows);
	f->sino = setup->in_columns
			  ? be->ops->alloc(be, f->largest.view_stride * f->batch * channels)
			  : be->ops->alloc_filtered(be, f->largest, f->batch * (int)channels);
	f->image = be->ops->alloc(be, extent_count(setup->grid.size) * channels);
	make_filters(f, arena);
	if (geo->rows > 1)
		make_room_for_paths(f, arena);
	if (arena->failed || be->error)
		return NULL;
	upload_row_weights(f);
	return f;
}

static bool weighed_for(const struct fbp *f, const struct pose *poses, const uint8_t *state)
{
	return f->arc_deg >= 0 && poses_equal(poses, f->poses, f->setup.views) &&
	       !memcmp(state, f->state, f->setup.views);
}

bool fbp_planned_for(const struct fbp *f, const struct scan *s)
{
	return f->general == s->general &&
	       (s->general ? weighted_planned_for(f->weighted, s->vectors, s->state)
			   : weighed_for(f, s->poses, s->state));
}

static void update_weights(struct fbp *f, const struct pose *poses, const uint8_t *state)
{
	int good = 0;

	memcpy(f->poses, poses, f->setup.views * sizeof(*poses));
	memcpy(f->state, state, f->setup.views);
	for (int k = 0; k < f->setup.views; k++)
		if (state[k] == VIEW_GOOD)
			f->good[good++] = poses[k];
	f->field_mm = poses_field_mm(&f->setup.geo, f->good, good);
	f->arc_deg = weights_fill(f->weights, f->host_weights, poses, NULL, state);
	f->be->ops->upload(f->be, f->ray_weight, f->host_weights, f->ray_weight->count);
}

/* The cells that the grid lands on in any view: only those are worth filtering into. */
static void cells_needed(const struct fbp *f, const struct projection *p, int *lo, int *hi)
{
	float least = INFINITY, most = -INFINITY;

	for (int k = 0; k < 4 * p->views; k++) {
		const struct view_map *m = &p->maps[k / 4];
		float i = k & 1 ? (float)p->size.nx : -1, j = k & 2 ? (float)p->size.ny : -1;
		float w = m->w0 + m->wx * i + m->wy * j,
		      u = (m->u0 + m->ux * i + m->uy * j) / MAX(w, 1e-3f);

		least = MIN(least, u);
		most = MAX(most, u);
	}
	*lo = (int)CLAMP(least - 2, (float)f->cell_lo, (float)f->cell_hi - 1);
	*hi = (int)CLAMP(most + 3, (float)*lo + 1, (float)f->cell_hi);
}

static void plan_batches(struct fbp *f, struct projection p, const struct region *region)
{
	const struct fbp_setup *s = &f->setup;
	int lo, hi;

	p.hull = region->hull;
	cells_needed(f, &p, &lo, &hi);
	p.sino = f->largest;
	p.sino.cells = hi - lo;
	for (struct view_map *m = f->maps; m < f->maps + s->views; m++)
		view_map_crop(m, lo, 0);
	f->backprojection = (struct backprojection){
		.geometry = p,
		.weight_power = f->general ? weighted_depth_power(f->weighted) : 2,
		.in_slices = s->geo.rows > 1 && !s->in_columns,
		.channels = s->channels,
		.channel_stride = s->channels ? p.sino.view_stride * f->batch : 0
	};
	f->filtering = (struct filtering){ .ray_weight = f->general ? f->ones : f->ray_weight,
					   .row_weight = f->general ? f->ones : f->row_weight,
					   .cells = s->geo.cells,
					   .in_lo = region->cell_lo,
					   .in_hi = region->cell_hi,
					   .out_lo = lo,
					   .sino = p.sino };
}

double fbp_plan(struct fbp *f, const struct pose *poses, const uint8_t *state,
		const struct region *region)
{
	if (!weighed_for(f, poses, state))
		update_weights(f, poses, state);
	f->general = false;
	plan_batches(f,
		     geometry_project(&f->setup.geo, poses, f->setup.views, &region->grid,
				      f->field_mm, f->maps),
		     region);
	return f->arc_deg;
}

double fbp_plan_path(struct fbp *f, const struct vectors *vectors, const uint8_t *state,
		     const struct region *region)
{
	double arc_deg;

	f->general = true;
	plan_batches(f,
		     weighted_plan(f->weighted, vectors, state, &region->grid, f->maps, &arc_deg),
		     region);
	return arc_deg;
}

int fbp_batch_end(const struct fbp *f, int first_view)
{
	int left = f->setup.views - first_view, tail = 0;

	if (f->setup.geo.rows == 1)
		return first_view + MIN(left, f->batch);
	for (int batch = LEAST_BATCH; tail + batch < left; batch = MIN(2 * batch, PANEL_BATCH))
		tail += batch;
	return f->setup.views - tail;
}

static void add_batch(struct fbp *f, const struct buffer *scan, int first_view, int views)
{
	struct filtering *filtering = &f->filtering;
	struct backprojection *back = &f->backprojection;

	filtering->first_view = f->general ? 0 : first_view;
	back->geometry.maps = f->maps + first_view;
	filtering->views = back->geometry.views = views;
	for (int c = 0; c < MAX(f->setup.channels, 1); c++) {
		filtering->filter = f->filters[c];
		filtering->out_offset = c * back->channel_stride;
		f->be->ops->filter(f->be, f->sino, scan, filtering);
	}
	back->accumulate = first_view > 0;
	f->be->ops->backproject(f->be, f->image, f->sino, back);
}

void fbp_add(struct fbp *f, const struct buffer *scan, int first_view, int views)
{
	for (int end = first_view + views, next; first_view < end; first_view = next) {
		next = MIN(fbp_batch_end(f, first_view), end);
		add_batch(f, scan, first_view, next - first_view);
	}
}

void fbp_add_path(struct fbp *f, const struct scan *scan, int first_view, int views,
		  struct backend *cpu)
{
	for (int end = first_view + views, next; first_view < end; first_view = next) {
		next = MIN(fbp_batch_end(f, first_view), end);
		int count = next - first_view;
		struct slices reached = weighted_slices(f->weighted, first_view, count);

		if (first_view && reached.lo >= reached.hi)
			continue;
		weighted_fill(f->weighted, f->host_batch ? f->host_batch : f->batch_views->handle,
			      scan, first_view, count, cpu);
		if (f->host_batch)
			f->be->ops->upload(f->be, f->batch_views, f->host_batch,
					   (size_t)count * scan->rows * scan->cells);
		f->backprojection.reached = first_view ? &reached : NULL;
		add_batch(f, f->batch_views, first_view, count);
		f->backprojection.reached = NULL;
	}
}

const struct buffer *fbp_image(const struct fbp *f)
{
	return f->image;
}
