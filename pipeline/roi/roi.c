/* AMER is Jiang et al., Comput. Electron. Agric. 85 (2012); AROI is Yang et al. (2011). */
#include "pipeline/roi/roi.h"

#include "pipeline/base/numeric.h"
#include "pipeline/roi/scout.h"

/* Traces are sought in about this many cells: wide enough to average the noise, and cheap. */
enum { BINNED_CELLS = 96 };

/* Around the hull: background for the classifier, and what binning may have hidden. */
#define MARGIN_PIXELS 4
#define MARGIN_BINS 1.25

/* A turned rectangle this large saves nothing over the upright grid. */
#define MAX_AREA_SHARE 0.75

#define CURVE_SIGMAS 6

struct roi {
	const struct recipe *recipe;
	struct traces *traces;
	struct scout *scout;
	struct polygon hull;
	double margin_mm;
};

static struct grid find_amer(struct roi *r, const struct scan *s)
{
	const struct grid *full = &r->recipe->grid;
	struct grid g = polygon_rectangle(&r->hull, r->margin_mm, full->pixel_mm);

	(void)s;
	return (double)g.size.nx * g.size.ny > MAX_AREA_SHARE * full->size.nx * full->size.ny ||
			       MAX(g.size.nx, g.size.ny) > 1.45 * full->size.nx
		       ? *full
		       : g;
}

/* Yang's curve: the sum over all views rises out of the noise where the object's reach begins. */
static double curve_radius_mm(const struct traces *t, const struct scan *s)
{
	double radius_mm = 0, level = t->sigma * (1 + CURVE_SIGMAS / sqrt(s->views));

	for (int cell = 0; cell < t->rig.cells; cell++) {
		double sum = 0;

		for (int view = 0; view < s->views; view++)
			sum += t->binned[view * t->rig.cells + cell];
		if (sum / s->views > level * (s->rows > 1 ? 3 : 1))
			radius_mm =
				fmax(radius_mm,
				     fabs(rig_ray(&t->rig, (struct pose){ 0 }, cell).offset_mm));
	}
	return radius_mm;
}

/* A square about the axis, on the pixels of the full grid. */
static struct grid find_aroi(struct roi *r, const struct scan *s)
{
	struct grid g = r->recipe->grid;
	double radius_mm = poses_on_belt(s->poses, s->views) ? 0 : curve_radius_mm(r->traces, s);

	for (int i = 0; i < r->hull.count; i++)
		radius_mm = fmax(radius_mm, fmax(fabs(r->hull.at[i].x), fabs(r->hull.at[i].y)));

	int trim = (int)fmax(0.5 * g.size.nx - (radius_mm + r->margin_mm) / g.pixel_mm, 0);

	g.size.nx = g.size.ny = g.size.nx - 2 * trim;
	return g;
}

static const struct {
	const char *name;
	struct grid (*find)(struct roi *r, const struct scan *s);
} methods[] = {
	{ "amer", find_amer },
	{ "aroi", find_aroi },
	{ "none", NULL },
};

const char *roi_name(int index)
{
	return index < COUNT_OF(methods) ? methods[index].name : NULL;
}

bool roi_is_fixed(const struct recipe *recipe)
{
	return !methods[recipe->roi].find;
}

struct region roi_whole(const struct recipe *recipe)
{
	return (struct region){ recipe->grid, 0, recipe->rig.cells };
}

struct roi *roi_create(const struct recipe *recipe, struct backend *be, struct arena *arena)
{
	struct roi *r = arena_new(arena, struct roi, 1);
	int factor = recipe->rig.cells >= BINNED_CELLS ? 2 : 1;

	if (!r)
		return NULL;
	r->recipe = recipe;
	if (roi_is_fixed(recipe))
		return r;
	while (recipe->rig.cells / (2 * factor) >= BINNED_CELLS)
		factor *= 2;
	r->margin_mm = MARGIN_PIXELS * recipe->grid.pixel_mm +
		       MARGIN_BINS * factor * rig_cell_mm(&recipe->rig);
	r->traces = traces_create(recipe, factor, arena);
	r->scout = r->traces ? scout_create(r->traces, be, arena) : NULL;
	return r->scout ? r : NULL;
}

/* Keep the slices that the rows with traces can see, from the near or the far side of the region.
 */
static void trim_slices(const struct roi *r, struct grid *g)
{
	const struct rig *rig = &r->recipe->rig;
	const struct grid *full = &r->recipe->grid;
	double reach_mm = hypot(g->x_mm, g->y_mm) + hypot(g->size.nx, g->size.ny) * g->pixel_mm / 2;
	double spread = rig->beam == BEAM_PARALLEL ? 0 : reach_mm / rig->source_to_axis_mm;
	double top = (rig->center_row - r->traces->top_row + 1) * rig_cell_mm(rig) / g->pixel_mm;
	double bottom =
		(rig->center_row - r->traces->bottom_row - 1) * rig_cell_mm(rig) / g->pixel_mm;
	double middle = 0.5 * (full->size.nz - 1);
	int first = (int)CLAMP(middle - top - fabs(top) * spread - 2, 0, full->size.nz - 1);
	int last =
		(int)CLAMP(middle - bottom + fabs(bottom) * spread + 3, first, full->size.nz - 1);

	g->size.nz = last - first + 1;
	g->z_mm = grid_z_mm(full, 0.5 * (first + last));
}

/* The cells that the grid or the traces cover in any view. */
static void find_active_cells(const struct roi *r, const struct scan *s, struct region *out)
{
	const struct traces *t = r->traces;
	double lo = s->cells, hi = 0;

	for (int view = 0; view < s->views; view++) {
		if (t->first[view] <= t->last[view]) {
			lo = MIN(lo, t->first[view] * t->factor);
			hi = MAX(hi, (t->last[view] + 1) * t->factor);
		}
		for (int i = 0; i < r->hull.count && view % div_up(s->views, 32) == 0; i++) {
			double cell = rig_cell_of(&r->recipe->rig, s->poses[view], r->hull.at[i]);

			lo = MIN(lo, cell);
			hi = MAX(hi, cell);
		}
	}

	double margin = 2 * r->margin_mm / rig_cell_mm(&r->recipe->rig) + (hi - lo) / 100;

	out->cell_lo = (int)CLAMP(lo - margin, 0, s->cells - 1);
	out->cell_hi = (int)CLAMP(hi + margin + 1, out->cell_lo + 1, s->cells);
}

struct region roi_find(struct roi *r, const struct scan *s)
{
	struct region out = roi_whole(r->recipe);

	if (roi_is_fixed(r->recipe))
		return out;
	traces_find(r->traces, s, 0);
	traces_hull(r->traces, s, rig_cell_mm(&r->traces->rig) / 2, &r->hull);
	scout_widen(r->scout, r->traces, s, &r->hull);
	if (r->hull.count < 3)
		polygon_include(&r->hull, (struct point){ 0, 0 });
	out.grid = methods[r->recipe->roi].find(r, s);
	if (s->rows > 1)
		trim_slices(r, &out.grid);
	find_active_cells(r, s, &out);
	return out;
}
