#include "pipeline/recon/weighted.h"

#include <string.h>

#include "pipeline/backend/cpu/cpu.h"
#include "pipeline/base/numeric.h"
#include "pipeline/recon/helix.h"
#include "pipeline/recon/weights.h"

/* Resampling and weighing one reading costs about as much as so many updates of a voxel. */
#define READING_WORK 16.0

struct weighted {
	struct geometry real, geo; /* the latter of the upright panels */
	int views;
	struct grid grid;
	struct vectors *vectors; /* that the plan is for, with `given` */
	uint8_t *given, *state;	 /* the latter also lacks the views that are too steep */
	struct trajectory path;
	struct upright *upright;
	struct pose *poses;
	double *distance;
	struct weights *weights;
	struct helix *helix;
	float *ray_weight, *fan_cos; /* [view][cell], unless it is a helix; and per cell */
};

struct weighted *weighted_create(const struct geometry *geo, int views, struct arena *arena)
{
	struct weighted *w = arena_new(arena, struct weighted, 1);

	if (w)
		*w = (struct weighted){ .real = *geo,
					.views = views,
					.vectors = arena_new(arena, struct vectors, views),
					.given = arena_new(arena, uint8_t, views),
					.state = arena_new(arena, uint8_t, views),
					.upright = arena_new(arena, struct upright, views),
					.poses = arena_new(arena, struct pose, views),
					.distance = arena_new(arena, double, views),
					.weights = weights_create(geo, views, 0, arena),
					.helix = helix_create(geo->cells, views, arena),
					.ray_weight =
						arena_new(arena, float, (size_t)views * geo->cells),
					.fan_cos = arena_new(arena, float, geo->cells) };
	return arena->failed ? NULL : w;
}

int weighted_depth_power(const struct weighted *w)
{
	return w->path.helix ? helix_depth_power(w->helix) : 2;
}

bool weighted_planned_for(const struct weighted *w, const struct vectors *vectors,
			  const uint8_t *state)
{
	return !memcmp((const char *)vectors, (const char *)w->vectors,
		       w->views * sizeof(*vectors)) &&
	       !memcmp(state, w->given, w->views);
}

/* All panels stand equally far from their sources, and have one pitch each way: the filter is the
 * same for all, and a depth weighs the same in each. */
static void place_panels(struct weighted *w)
{
	double cell_mm = 0, row_mm = 0, tallest_mm = 0;
	int count = 0;

	for (int k = 0; k < w->views; k++) {
		bool exists = upright_exists(w->vectors + k, &w->grid);

		w->state[k] = exists ? w->given[k] : VIEW_MISSING;
		w->poses[k] = vectors_pose(w->vectors + k);
		w->upright[k] = exists ? upright_of(w->vectors + k, &w->real, w->path.distance_mm)
				       : upright_nowhere();
		struct upright u = w->upright[k];

		w->distance[k] = u.distance_mm / u.depth_mm;
		if (!exists)
			continue;
		cell_mm += u.cell_mm, row_mm += u.row_mm, count++;
		if (!w->path.helix && upright_crop(&u, &w->grid))
			w->upright[k] = u;
		tallest_mm =
			fmax(tallest_mm, w->upright[k].pane.top_mm - w->upright[k].pane.bottom_mm);
	}
	w->geo = w->real;
	w->geo.beam = BEAM_CONE;
	w->geo.source_to_axis_mm = w->geo.source_to_detector_mm = w->path.distance_mm;
	w->geo.pitch_mm = count ? cell_mm / count : 1;
	row_mm = count ? fmax(row_mm / count, tallest_mm / (w->geo.rows - 1)) : 1;
	for (struct upright *u = w->upright; u < w->upright + w->views; u++) {
		u->cell_mm = w->geo.pitch_mm, u->row_mm = row_mm;
		u->pane.left_mm = -w->geo.center_cell * u->cell_mm;
	}
}

struct projection weighted_plan(struct weighted *w, const struct vectors *vectors,
				const uint8_t *state, const struct grid *g, struct view_map *maps,
				double *arc_deg)
{
	memcpy(w->vectors, vectors, w->views * sizeof(*vectors));
	memcpy(w->given, state, w->views);
	w->grid = *g;
	w->path = trajectory_of(vectors, w->views, &w->real, g);
	place_panels(w);
	for (int i = 0; i < w->geo.cells; i++)
		w->fan_cos[i] = (float)cos(geometry_fan_rad(&w->geo, i));
	if (w->path.helix) {
		helix_plan(w->helix, &w->geo, w->upright, w->state, w->views, w->path.offset);
		*arc_deg = 360;
	} else {
		weights_aim(w->weights, &w->geo, g->size.nx * g->pixel_mm / 2);
		*arc_deg = weights_fill(w->weights, w->ray_weight, w->poses, w->distance, w->state);
	}
	return upright_project(w->upright, w->views, sino_shape_of(w->geo.cells, w->geo.rows), g,
			       poses_field_mm(&w->geo, w->poses, w->views), maps);
}

/* FDK's cosine, for rays that rise by `rise` for each mm along the central one. */
VECTORISED static void weigh_row(float *restrict row, const float *restrict weight,
				 const float *restrict fan_cos, int cells, float rise)
{
	for (int i = 0; i < cells; i++)
		row[i] /= sqrtf(1 + rise * rise * fan_cos[i] * fan_cos[i]);
	for (int i = 0; weight && i < cells; i++)
		row[i] *= weight[i];
}

struct batch {
	const struct weighted *w;
	const struct scan *scan;
	float *out;
	int first_view;
};

static void fill_view(void *arg, int index, int thread)
{
	const struct batch *b = arg;
	const struct weighted *w = b->w;
	const int view = b->first_view + index, cells = w->geo.cells, rows = w->geo.rows;
	const struct upright *u = w->upright + view;
	float *out = b->out + (size_t)index * rows * cells;

	(void)thread;
	if (w->state[view] != VIEW_GOOD) {
		memset(out, 0, (size_t)rows * cells * sizeof(float));
		return;
	}
	upright_warp(out, cells, rows, u, w->vectors + view, &w->real, scan_view(b->scan, view),
		     NAN);
	for (int row = 0; row < rows; row++)
		weigh_row(
			out + (size_t)row * cells,
			w->path.helix ? NULL : w->ray_weight + (size_t)view * cells, w->fan_cos,
			cells,
			(float)((u->pane.top_mm - row * u->row_mm - u->source_z_mm) / u->depth_mm));
	if (w->path.helix)
		helix_weigh(w->helix, view, out);
}

void weighted_fill(const struct weighted *w, float *out, const struct scan *s, int first_view,
		   int views, struct backend *cpu)
{
	cpu_share(cpu, fill_view, &(struct batch){ w, s, out, first_view }, views,
		  READING_WORK * views * s->rows * s->cells);
}

struct slices weighted_slices(const struct weighted *w, int first_view, int views)
{
	const struct grid *g = &w->grid;
	double lowest_mm = INFINITY, highest_mm = -INFINITY, low_mm, high_mm,
	       radius_mm =
		       hypot(g->x_mm, g->y_mm) + g->pixel_mm * hypot(g->size.nx, g->size.ny) / 2;

	for (int n = 0; n < 2 * views; n++) {
		const struct upright *u = w->upright + first_view + n / 2;

		upright_ray_heights(u, u->pane.top_mm - (n % 2 ? w->geo.rows : -1) * u->row_mm,
				    radius_mm, &low_mm, &high_mm);
		lowest_mm = fmin(lowest_mm, low_mm), highest_mm = fmax(highest_mm, high_mm);
	}
	return (struct slices){
		(uint16_t)CLAMP((grid_z_mm(g, 0) - highest_mm) / g->pixel_mm, 0, g->size.nz),
		(uint16_t)CLAMP((grid_z_mm(g, 0) - lowest_mm) / g->pixel_mm + 1, 0, g->size.nz)
	};
}
