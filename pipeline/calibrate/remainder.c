#include "pipeline/calibrate/remainder.h"

#include <string.h>

#include "pipeline/base/numeric.h"
#include "pipeline/image/imageops.h"
#include "pipeline/recon/system.h"
#include "pipeline/rig/upright.h"

/* The coarse volume has at most about so many voxels, on a panel of at least so many rows. It is
 * fitted to so many views of each turn, so many times over. */
#define MAX_VOXELS 2e5
enum { LEAST_ROWS = 12, TURN_VIEWS = 36, PASSES = 8 };
#define RELAXATION 0.7f
/* The views are smoothed, or the fit would seek the path on which resampling loses least. So is
 * what is left of them. */
#define BLUR_CELLS 1.2f
/* A trial path may stretch the object, and the grid is this many times as high as the recipe's. */
#define HEADROOM 1.3

struct remainder {
	struct rig rig; /* with the binned panel, and only the views that are used */
	struct recipe recipe;
	struct scan *scan;
	int *view; /* of the whole scan, for each of those */
	struct geometry real;
	int factor;
	struct system *system;
	struct buffer *made;
	float *scratch;
};

static void bin_scan(struct remainder *r, const struct scan *s, int stride, bool rises)
{
	const struct geometry *geo = &r->rig.geo;

	r->rig.views = 0;
	for (int view = 0; view < s->views; view += stride) {
		if (s->state[view] != VIEW_GOOD)
			continue;
		scan_bin_view(r->scratch, geo->cells, geo->rows, scan_view(s, view), s, r->factor);
		float *own = scan_view(r->scan, r->rig.views);

		memcpy(own, r->scratch, rig_view_count(&r->rig) * sizeof(float));
		/* A helix's object goes on beyond the panel's rows, so those are not mixed. */
		for (int row = 0; row < (rises ? geo->rows : 1); row++)
			imageops_blur(own + (size_t)row * geo->cells,
				      own + (size_t)row * geo->cells, r->scratch, geo->cells,
				      rises ? 1 : geo->rows, BLUR_CELLS);
		r->scan->state[r->rig.views] = VIEW_GOOD;
		r->view[r->rig.views++] = view;
	}
	r->scan->views = r->rig.views;
}

struct remainder *remainder_create(const struct scan *s, const struct recipe *recipe, bool rises,
				   struct backend *be, struct arena *arena)
{
	struct remainder *r = arena_new(arena, struct remainder, 1);
	const struct rig *rig = recipe->rig;
	const struct grid *g = &recipe->grid;
	double cell_mm = geometry_cell_mm(&rig->geo),
	       turns = poses_arc_deg(&rig->geo, s->poses, s->views) / 360,
	       width = g->size.nx * g->pixel_mm / cell_mm,
	       height = HEADROOM * g->size.nz * g->pixel_mm / cell_mm;
	int stride = (int)CLAMP(s->views / (TURN_VIEWS * fmax(turns, 1)), 1, s->views);

	if (!r)
		return NULL;
	*r = (struct remainder){ *rig, *recipe, .real = rig->geo,
				 .factor = (int)CLAMP(
					 ceil(cbrt(width * width * height / MAX_VOXELS)), 1,
					 MAX(MIN(s->rows, s->cells) / LEAST_ROWS, 1)) };
	r->rig.geo = geometry_binned(&rig->geo, r->factor);
	r->rig.general = true;
	r->rig.views = div_up(s->views, stride);
	r->recipe.rig = &r->rig, r->recipe.hull = false, r->recipe.bin = 1, r->recipe.tolerance = 0;
	r->recipe.grid =
		(struct grid){ .size = { (int)ceil(width / r->factor), (int)ceil(width / r->factor),
					 (int)ceil(height / r->factor) + 1 },
			       .pixel_mm = cell_mm * r->factor };
	r->scan = scan_create(&r->rig, 0, be, arena);
	r->view = arena_new(arena, int, r->rig.views);
	r->system = system_create(&r->recipe, be, arena);
	r->made = be->ops->alloc(be, rig_view_count(&r->rig) * 4);
	r->scratch = arena_new(arena, float, rig_view_count(&r->rig) + r->rig.geo.cells);
	if (!r->scan || !r->system || arena->failed || be->error)
		return NULL;
	bin_scan(r, s, stride, rises);
	return r;
}

size_t remainder_count(const struct remainder *r)
{
	return rig_scan_count(&r->rig);
}

double remainder_of_nothing(const struct remainder *r)
{
	double squares = 0;

	for (size_t i = 0; i < remainder_count(r); i++)
		squares += r->scan->data[i] * r->scan->data[i];
	return squares;
}

/* The volume's projection is taken back to the real panel, whose readings no trial changes. */
static void subtract_projection(struct remainder *r, int view, float *left)
{
	const struct geometry *geo = &r->rig.geo;
	const struct vectors *v = r->scan->vectors + view;
	const float *seen = scan_view(r->scan, view);
	struct backend *be = r->system->be;
	struct upright u;
	struct view_map map;
	bool meets = upright_within(&u, v, geo, &r->recipe.grid, NULL);

	if (!meets)
		u = upright_nowhere();
	upright_fit(&u, 2 * geo->cells, 2 * geo->rows);
	struct projection p =
		upright_project(&u, 1, sino_shape_of(upright_cells(&u), upright_rows(&u)),
				&r->recipe.grid, INFINITY, &map);
	const struct extent columns = { p.sino.rows, p.sino.cells, 1 };

	be->ops->project(be, r->made, r->system->x, &p);
	for (int row = 0, i = 0; row < geo->rows; row++) {
		for (int cell = 0; cell < geo->cells; cell++, i++) {
			struct point at = upright_place(&u, vectors_ray(v, geo, cell, row));

			left[i] = seen[i] -
				  (meets ? image_at(r->made->handle, columns,
						    (float)CLAMP(at.y, 0, columns.nx - 1.001),
						    (float)CLAMP(at.x, 0, columns.ny - 1.001))
					 : 0);
		}
	}
	imageops_blur(left, left, r->scratch, geo->cells, geo->rows, BLUR_CELLS);
}

/* What the coarse volume cannot render is much the same in every view, and so counts as one view.
 */
static void discount_mean(struct remainder *r, float *left, bool changes_only)
{
	const size_t count = rig_view_count(&r->rig);
	const float views = (float)r->rig.views,
		    share = (1 - (changes_only ? 0 : 1 / sqrtf(views))) / views;

	memset(r->scratch, 0, count * sizeof(float));
	for (size_t i = 0; i < remainder_count(r); i++)
		r->scratch[i % count] += share * left[i];
	for (size_t i = 0; i < remainder_count(r); i++)
		left[i] -= r->scratch[i % count];
}

double remainder_for(struct remainder *r, const struct vectors *path, bool changes_only,
		     float *left)
{
	double squares = 0;

	for (int k = 0; k < r->rig.views; k++)
		r->scan->vectors[k] = vectors_binned(path + r->view[k], &r->real, r->factor);
	system_load(r->system,
		    &(struct task){ .scan = r->scan,
				    .region = { r->recipe.grid, 0, r->scan->cells, NULL } },
		    1, r->rig.views);
	for (int pass = 0; pass < PASSES; pass++)
		system_sart(r->system, 1,
			    (struct descent){ RELAXATION * (float)(PASSES - pass) / PASSES, 0,
					      INFINITY });
	for (int k = 0; k < r->rig.views; k++)
		subtract_projection(r, k, left + k * rig_view_count(&r->rig));
	discount_mean(r, left, changes_only);
	for (size_t i = 0; i < remainder_count(r); i++)
		squares += left[i] * left[i];
	return squares;
}

struct image remainder_volume(const struct remainder *r)
{
	return (struct image){ r->recipe.grid, r->system->x->handle };
}
