#include "pipeline/evidence/probes.h"

#include <string.h>

#include "pipeline/backend/cpu/cpu.h"
#include "pipeline/base/numeric.h"
#include "pipeline/rig/trajectory.h"

/* A volume is turned into columns in blocks of about so many voxels. */
#define BLOCK_VOXELS 2e6
/* What lies beyond the field spoils its rim, and leaves this share of its radius. */
#define INNER_SHARE 0.9

struct probes {
	const struct recipe *recipe;
	struct geometry geo;
	int factor, view[PROBES];
	bool usable[PROBES];
	struct upright upright[PROBES];
	struct grid grid;
	double inner_mm; /* only rays that cross the grid within this radius are compared */
	struct buffer *block, *sino;
	struct sino_shape shape; /* of the probes in hand */
	float *columns, *binned, *made, *left, *known;
};

struct probes *probes_create(const struct recipe *recipe, int factor, struct backend *cpu,
			     struct arena *arena)
{
	struct probes *p = arena_new(arena, struct probes, 1);
	struct geometry geo = geometry_binned(&recipe->rig->geo, factor);
	size_t rays = (size_t)geo.cells * geo.rows,
	       row = (size_t)extent_longest_side(recipe->grid.size.nx) * recipe->grid.size.nz;

	if (p)
		*p = (struct probes){ recipe,
				      geo,
				      factor,
				      .block = cpu->ops->alloc(cpu, MAX((size_t)BLOCK_VOXELS, row)),
				      .sino = cpu->ops->alloc(cpu, rays * PROBES),
				      .columns = arena_new(arena, float, rays *PROBES),
				      .binned = arena_new(arena, float, rays + geo.cells),
				      .made = arena_new(arena, float, rays),
				      .left = arena_new(arena, float, rays),
				      .known = arena_new(arena, float, rays) };
	return p;
}

static struct vectors binned_vectors(const struct probes *p, const struct scan *s, int probe)
{
	return vectors_binned(s->vectors + p->view[probe], &p->recipe->rig->geo, p->factor);
}

static struct projection aim(struct probes *p, const struct scan *s, const struct grid *g,
			     struct view_map *maps)
{
	struct trajectory path =
		s->general ? trajectory_of(s->vectors, s->views, &p->recipe->rig->geo, g)
			   : (struct trajectory){ 0 };
	struct pose poses[PROBES];
	int cells = 2, rows = 2;

	p->grid = *g;
	p->inner_mm =
		p->recipe->checks.coverage || !trajectory_is_blind(path)
			? INFINITY
			: INNER_SHARE * fmin(fmin(path.field_mm,
						  path.panel_mm / 2 / tan(radians(path.tilt_deg))),
					     p->recipe->grid.size.nx * g->pixel_mm / 2);
	for (int n = 0; n < PROBES; n++) {
		struct vectors v = binned_vectors(p, s, n);
		struct upright *u = p->upright + n;

		poses[n] = s->poses[p->view[n]];
		p->usable[n] = s->state[p->view[n]] == VIEW_GOOD;
		if (!s->general)
			continue;
		p->usable[n] = p->usable[n] && upright_within(u, &v, &p->geo, g,
							      path.helix ? &p->recipe->grid : NULL);
		if (!p->usable[n])
			*u = upright_nowhere();
		upright_fit(u, p->geo.cells, p->geo.rows);
		cells = MAX(cells, upright_cells(u)), rows = MAX(rows, upright_rows(u));
	}
	return s->general ? upright_project(p->upright, PROBES, sino_shape_of(cells, rows), g,
					    INFINITY, maps)
			  : geometry_project(&p->geo, poses, PROBES, g, INFINITY, maps);
}

/* The slices must be turned into columns for it, so all probes are projected at once. */
bool probes_project(struct probes *p, const struct inspection *job, const int *views)
{
	const struct extent size = job->image.grid.size;
	const int block_rows = MAX((int)(BLOCK_VOXELS / size.nx / size.nz), 1);
	const float *sino = p->sino->handle, rows = (float)block_rows;
	struct view_map maps[PROBES];

	memcpy(p->view, views, sizeof(p->view));
	struct projection job_rays = aim(p, job->scan, &job->image.grid, maps);

	p->shape = job_rays.sino;
	for (int top = 0; top < size.ny; top += block_rows) {
		if (inspection_must_stop(job))
			return false;
		job_rays.size.ny = MIN(block_rows, size.ny - top);
		cpu_transpose(p->block->handle, size.nz, job->image.pixels + (size_t)top * size.nx,
			      (size_t)size.nx * size.ny, size.nx * job_rays.size.ny, size.nz);
		job->cpu->ops->project(job->cpu, p->sino, p->block, &job_rays);
		for (size_t i = 0; i < PROBES * job_rays.sino.view_stride; i++)
			p->columns[i] = (top ? p->columns[i] : 0) + sino[i];
		for (struct view_map *m = maps; m < maps + PROBES; m++)
			m->u0 += m->uy * rows, m->w0 += m->wy * rows, m->v0 += m->vy * rows;
	}
	return true;
}

VECTORISED static void subtract(float *restrict left, float *restrict made, float *restrict known,
				int count, float least)
{
	for (int i = 0; i < count; i++) {
		known[i] = left[i] > least ? 1 : 0;
		made[i] *= known[i];
		left[i] = known[i] * left[i] - made[i];
	}
}

/* A board may go on beyond the field. Rays that pass right through it within the field meet nothing
 * else. */
static void keep_inner_rays(const struct probes *p, const struct upright *u, float *view)
{
	const double ends_mm[] = { grid_z_mm(&p->grid, 0),
				   grid_z_mm(&p->grid, p->grid.size.nz - 1) };

	for (int row = 0; row < p->shape.rows; row++, view += p->shape.cells) {
		for (int n = 0; n < 2; n++) {
			double share = (ends_mm[n] - u->source_z_mm) /
				       (u->pane.top_mm - row * u->row_mm - u->source_z_mm),
			       beyond_mm = share * u->depth_mm - u->distance_mm,
			       room_mm2 = p->inner_mm * p->inner_mm - beyond_mm * beyond_mm;

			for (int i = 0; i < p->shape.cells; i++)
				if (!(pow(share * (u->pane.left_mm + i * u->cell_mm), 2) <
				      room_mm2))
					view[i] = UNSEEN;
		}
	}
}

struct comparison probes_compare(struct probes *p, const struct scan *s, int probe)
{
	const int cells = p->shape.cells, rows = p->shape.rows;
	const float *view = scan_view(s, p->view[probe]);
	struct vectors v = binned_vectors(p, s, probe);

	if (p->factor > 1)
		scan_bin_view(p->binned, p->geo.cells, p->geo.rows, view, s, p->factor),
			view = p->binned;
	if (s->general && p->usable[probe])
		upright_warp(p->left, cells, rows, p->upright + probe, &v, &p->geo, view, UNSEEN);
	else
		memcpy(p->left, view, (size_t)cells * rows * sizeof(float));
	if (isfinite(p->inner_mm))
		keep_inner_rays(p, p->upright + probe, p->left);
	cpu_transpose(p->made, cells, p->columns + (size_t)probe * cells * rows, rows, rows, cells);
	subtract(p->left, p->made, p->known, cells * rows, p->usable[probe] ? UNSEEN : INFINITY);
	return (struct comparison){ cells, rows, p->made, p->left, p->known, 0 };
}
