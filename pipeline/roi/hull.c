#include "pipeline/roi/hull.h"

#include <string.h>

#include "pipeline/base/numeric.h"
#include "pipeline/rig/trajectory.h"

/* A shadow is this many deviations of the noise dark, in two rows running, and this attenuation. */
#define SHADOW_SIGMAS 3.2
#define LEAST_SHADOW 0.02
/* The hull keeps this many voxels around the shadows' own. */
#define MARGIN_VOXELS 1.25
/* A helix sees its whole field up to this share of the panel's height beyond its last view. */
#define SEEN_SHARE 0.35
/* It is carved by at most so many views, for each height of the panel. */
enum { MAX_VIEWS = 48 };

struct hull {
	const struct recipe *recipe;
	float *top, *bottom; /* per cell of a view, and one beyond each end: its shadow's rows */
	float *wide_top, *wide_bottom; /* the same, widened by the margin */
	float *lo, *hi;		       /* per pixel, in slices */
	struct slices *slices;
	float *view; /* of a general path, on its upright panel */
	int *left;   /* per row: where what is not yet carved away begins and ends */
};

struct hull *hull_create(const struct recipe *recipe, struct arena *arena)
{
	struct hull *h = arena_new(arena, struct hull, 1);
	size_t cells = recipe->rig->geo.cells + 2, pixels = recipe_slice_count(recipe);

	if (h)
		*h = (struct hull){ recipe,
				    arena_new(arena, float, cells),
				    arena_new(arena, float, cells),
				    arena_new(arena, float, cells),
				    arena_new(arena, float, cells),
				    arena_new(arena, float, pixels),
				    arena_new(arena, float, pixels),
				    arena_new(arena, struct slices, pixels),
				    arena_new(arena, float, rig_view_count(recipe->rig)),
				    arena_new(arena, int, 2 * recipe->grid.size.ny) };
	return arena->failed ? NULL : h;
}

/* Further than any row, and yet finite. */
#define FAR 1e6f

/* A shadow that reaches the panel's edge may go on for ever. */
VECTORISED static void trace_shadow(float *restrict top, float *restrict bottom, const float *view,
				    int rows, int cells, struct window own, float level)
{
	for (int i = 0; i < cells; i++)
		top[i] = FAR, bottom[i] = -FAR;
	for (int row = 0; row < rows - 1; row++, view += cells) {
		float from = row ? (float)row : -FAR, to = row < rows - 2 ? (float)row + 1 : FAR;

		for (int i = own.lo; i < own.hi; i++) {
			bool dark = MIN(view[i], view[i + cells]) > level;

			top[i] = MIN(top[i], dark ? from : FAR);
			bottom[i] = dark ? to : bottom[i];
		}
	}
}

/* What lies beside the panel was not seen, and may be anything. False if there is no shadow. */
static bool widen(struct hull *h, int cells, int reach)
{
	bool any = false;

	for (int i = 0; i < cells + 2; i++)
		h->wide_top[i] = i && i <= cells ? FAR : -FAR, h->wide_bottom[i] = -h->wide_top[i];
	for (int i = 0; i < cells; i++) {
		any |= h->top[i] <= h->bottom[i];
		for (int j = MAX(i - reach, 0) + 1;
		     h->top[i] <= h->bottom[i] && j <= MIN(i + reach, cells - 1) + 1; j++) {
			h->wide_top[j] = MIN(h->wide_top[j], h->top[i]);
			h->wide_bottom[j] = MAX(h->wide_bottom[j], h->bottom[i]);
		}
	}
	return any;
}

/* A helix's view shows a part of the object, and says nothing of what is above and below the panel.
 * It wears a column down only from an end that it sees. */
VECTORISED static void carve(struct hull *h, const struct projection *view, int cells, bool in_part)
{
	enum { RUN = 128 };
	const struct projection p = *view;
	const struct view_map m = *p.maps;
	float per_row = 1 / p.row_step, last_row = (float)p.sino.rows - 1, depth[RUN];
	int cell[RUN];

	for (int j = 0; j < p.size.ny; j++) {
		float *lo = h->lo + (size_t)j * p.size.nx, *hi = h->hi + (size_t)j * p.size.nx;
		int *from = &h->left[2 * j], *to = from + 1;

		while (*from < *to && lo[*from] > hi[*from])
			++*from;
		while (*to > *from && lo[*to - 1] > hi[*to - 1])
			--*to;
		for (int first = *from; first < *to; first += RUN) {
			int count = MIN(RUN, *to - first);

			for (int n = 0; n < RUN; n++) {
				float w = m.w0 + m.wy * (float)j + m.wx * (float)(first + n),
				      u = (m.u0 + m.uy * (float)j + m.ux * (float)(first + n)) /
						  (depth[n] = MAX(w, 1e-3f)) +
					  1.5f;

				u = MAX(u, 0);
				cell[n] = (int)MIN(u, (float)cells + 1);
			}
			INDEPENDENT
			for (int n = 0; n < count; n++) {
				float v = m.v0 + m.vy * (float)j + m.vx * (float)(first + n),
				      top = (h->wide_top[cell[n]] * depth[n] - v) * per_row -
					    (float)MARGIN_VOXELS,
				      bottom = (h->wide_bottom[cell[n]] * depth[n] - v) * per_row +
					       (float)MARGIN_VOXELS,
				      above = in_part ? -v * per_row : -INFINITY,
				      below = in_part ? (last_row * depth[n] - v) * per_row
						      : INFINITY;

				top = lo[first + n] >= above ? MIN(top, below) : 0;
				bottom = hi[first + n] <= below ? MAX(bottom, above) : INFINITY;
				lo[first + n] = MAX(lo[first + n], top);
				hi[first + n] = MIN(hi[first + n], bottom);
			}
		}
	}
}

static const struct slices *crop(struct hull *h, struct grid *grid, int margin)
{
	const struct grid *full = &h->recipe->grid;
	int size[] = { full->size.nx, full->size.ny, full->size.nz },
	    lo[] = { size[0], size[1], size[2] }, hi[3] = { 0 };

	for (int at = 0; at < size[0] * size[1]; at++) {
		if (ceilf(h->lo[at]) > h->hi[at])
			continue;
		int from[] = { at % size[0], at / size[0], (int)ceilf(h->lo[at]) },
		    to[] = { from[0], from[1], (int)h->hi[at] };

		for (int axis = 0; axis < 3; axis++) {
			lo[axis] = MIN(lo[axis], MAX(from[axis] - margin, 0));
			hi[axis] = MAX(hi[axis], MIN(to[axis] + 1 + margin, size[axis]));
		}
	}
	if (!hi[0])
		return NULL;
	/* Columns of whole cache lines are faster. */
	int tall = MIN(div_up(hi[2] - lo[2], LINE_FLOATS) * LINE_FLOATS, size[2]);

	lo[2] = CLAMP(lo[2], 0, size[2] - tall), hi[2] = lo[2] + tall;
	struct point middle =
		grid_to_mm(full, (lo[0] + hi[0] - 1) / 2.0, (lo[1] + hi[1] - 1) / 2.0);
	struct slices *out = h->slices;

	*grid = (struct grid){ { hi[0] - lo[0], hi[1] - lo[1], hi[2] - lo[2] },
			       full->pixel_mm,
			       middle.x,
			       middle.y,
			       grid_z_mm(full, (lo[2] + hi[2] - 1) / 2.0),
			       0 };
	for (int j = lo[1]; j < hi[1]; j++)
		for (int at = j * size[0] + lo[0]; at < j * size[0] + hi[0]; at++)
			*out++ = ceilf(h->lo[at]) > h->hi[at]
					 ? (struct slices){ UINT16_MAX, 0 }
					 : (struct slices){
						   (uint16_t)((int)ceilf(h->lo[at]) - lo[2]),
						   (uint16_t)((int)h->hi[at] + 1 - lo[2])
					   };
	return h->slices;
}

/* False if the view has no shadow. */
static bool carve_view(struct hull *h, const struct scan *s, int view, float level, bool in_part)
{
	const struct grid *full = &h->recipe->grid;
	const struct geometry *geo = &h->recipe->rig->geo;
	double cell_mm = geometry_cell_mm(geo);
	struct window own = s->window[view];
	struct view_map map;
	struct projection p;

	if (s->general) {
		struct upright u = upright_of(s->vectors + view, geo, 0);

		if (!upright_exists(s->vectors + view, full) || !upright_crop(&u, full))
			return false;
		upright_fit(&u, s->cells, s->rows);
		p = upright_project(&u, 1, sino_shape_of(upright_cells(&u), upright_rows(&u)), full,
				    INFINITY, &map);
		upright_warp(h->view, p.sino.cells, p.sino.rows, &u, s->vectors + view, geo,
			     scan_view(s, view), NAN);
		own = (struct window){ 0, p.sino.cells };
		cell_mm = u.cell_mm;
	} else {
		p = geometry_project(geo, &s->poses[view], 1, full, INFINITY, &map);
	}
	trace_shadow(h->top, h->bottom, s->general ? h->view : scan_view(s, view), p.sino.rows,
		     p.sino.cells, own, level);
	bool shaded =
		widen(h, p.sino.cells, (int)ceil(MARGIN_VOXELS * full->pixel_mm / cell_mm - 0.3));

	if (shaded || in_part)
		carve(h, &p, p.sino.cells, in_part);
	return shaded;
}

const struct slices *hull_find(struct hull *h, const struct scan *s, struct grid *grid, int margin)
{
	const struct grid *full = &h->recipe->grid;
	struct trajectory path =
		s->general ? trajectory_of(s->vectors, s->views, &h->recipe->rig->geo, full)
			   : (struct trajectory){ 0 };
	float level = (float)fmax(LEAST_SHADOW, SHADOW_SIGMAS * s->evidence.figure[FIGURE_NOISE]);
	int shaded = 0, stride = div_up(trajectory_views_seeing(&path, s->views), MAX_VIEWS);

	/* A column is worn down from its ends, so those must be where a helix sees them. */
	double top = path.helix ? (grid_z_mm(full, 0) - path.high_mm - SEEN_SHARE * path.panel_mm) /
					  full->pixel_mm
				: 0,
	       bottom = path.helix
				? (grid_z_mm(full, 0) - path.low_mm + SEEN_SHARE * path.panel_mm) /
					  full->pixel_mm
				: INFINITY;

	for (size_t i = 0; i < recipe_slice_count(h->recipe); i++)
		h->lo[i] = (float)fmax(top, 0), h->hi[i] = (float)fmin(bottom, full->size.nz - 1);
	for (int j = 0; j < full->size.ny; j++)
		h->left[2 * j] = 0, h->left[2 * j + 1] = full->size.nx;
	for (int view = 0; view < s->views; view += stride)
		shaded += s->state[view] == VIEW_GOOD && carve_view(h, s, view, level, path.helix);
	return shaded ? crop(h, grid, margin) : NULL;
}
