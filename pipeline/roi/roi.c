/* AMER is Jiang et al., Comput. Electron. Agric. 85 (2012); AROI is Yang et al. (2011). */
#include "pipeline/roi/roi.h"

#include "pipeline/base/numeric.h"
#include "pipeline/roi/scout.h"

/* Traces are sought in about this many cells: wide enough to average the noise, and cheap. */
enum { BINNED_CELLS = 96 };

/* Around the hull: background for the classifier, and what binning may have hidden. */
#define MARGIN_PIXELS 4
#define MARGIN_BINS 1.25

/* An upright rectangle has the very pixels of the full grid, so a doubtful finding falls the same
 * way in both. That is given up only for a turned one of less than this share of its area. */
#define TURNED_SHARE 0.8
/* A rectangle this large saves nothing over the full grid. */
#define MAX_AREA_SHARE 0.75

/* Yang's curve must rise this many of its standard errors, and this many times as far for a panel,
 * whose traces are each column's extreme. */
#define CURVE_SIGMAS 6
#define CURVE_PANEL_FACTOR 3
/* The active cells come from the hull's shadow in about this many views, and this share of their
 * width allows for the views between. */
enum { SHADOW_VIEWS = 32 };
#define SHADOW_SLACK 0.01

struct roi {
	const struct recipe *recipe;
	struct traces *traces;
	struct scout *scout;
	struct polygon hull;
	double margin_mm;
	struct region found; /* with the cells that the traces cover */
};

static double area_of(struct grid g)
{
	return (double)g.size.nx * g.size.ny;
}

/* The least rectangle that is a part of the full grid. */
static struct grid upright_rectangle(const struct roi *r)
{
	struct grid g = r->recipe->grid;
	struct point lo = { INFINITY, INFINITY }, hi = { -INFINITY, -INFINITY };
	double margin = r->margin_mm / g.pixel_mm - 0.5, last = g.size.nx - 1;

	for (int i = 0; i < r->hull.count; i++) {
		struct point at = grid_from_mm(&g, r->hull.at[i]);

		lo = (struct point){ fmin(lo.x, at.x), fmin(lo.y, at.y) };
		hi = (struct point){ fmax(hi.x, at.x), fmax(hi.y, at.y) };
	}
	lo = (struct point){ fmax(floor(lo.x - margin), 0), fmax(floor(lo.y - margin), 0) };
	hi = (struct point){ CLAMP(ceil(hi.x + margin), lo.x, last),
			     CLAMP(ceil(hi.y + margin), lo.y, last) };
	struct point middle = grid_to_mm(&g, (lo.x + hi.x) / 2, (lo.y + hi.y) / 2);

	g.size.nx = (int)(hi.x - lo.x) + 1;
	g.size.ny = (int)(hi.y - lo.y) + 1;
	g.x_mm = middle.x;
	g.y_mm = middle.y;
	return g;
}

static struct grid find_amer(struct roi *r, const struct scan *s)
{
	const struct grid *full = &r->recipe->grid;
	struct grid turned = polygon_rectangle(&r->hull, r->margin_mm, full->pixel_mm),
		    g = upright_rectangle(r);

	(void)s;
	if (area_of(turned) < TURNED_SHARE * area_of(g) &&
	    MAX(turned.size.nx, turned.size.ny) < extent_longest_side(full->size.nx))
		g = turned;
	g.size.nz = full->size.nz;
	return area_of(g) > MAX_AREA_SHARE * area_of(*full) ? *full : g;
}

/* Yang's curve: the sum over all views rises out of the noise where the object's reach begins. */
static double curve_radius_mm(const struct traces *t, const struct scan *s)
{
	double radius_mm = 0, level = t->sigma * (1 + CURVE_SIGMAS / sqrt(s->views));

	for (int cell = 0; cell < t->geo.cells; cell++) {
		double sum = 0;

		for (int view = 0; view < s->views; view++)
			sum += t->binned[view * t->geo.cells + cell];
		if (sum / s->views > level * (s->rows > 1 ? CURVE_PANEL_FACTOR : 1))
			radius_mm = fmax(
				radius_mm,
				fabs(geometry_ray(&t->geo, (struct pose){ 0 }, cell).offset_mm));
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
	return !methods[recipe->roi].find || recipe->hull;
}

struct roi *roi_create(const struct recipe *recipe, struct backend *be, struct arena *arena)
{
	struct roi *r = arena_new(arena, struct roi, 1);
	int factor = recipe->rig->geo.cells >= BINNED_CELLS ? 2 : 1;

	if (!r)
		return NULL;
	r->recipe = recipe;
	r->found = (struct region){ recipe->grid, 0, recipe->rig->geo.cells, NULL };
	if (roi_is_fixed(recipe))
		return r;
	while (recipe->rig->geo.cells / (2 * factor) >= BINNED_CELLS)
		factor *= 2;
	r->margin_mm = MARGIN_PIXELS * recipe->grid.pixel_mm +
		       MARGIN_BINS * factor * geometry_cell_mm(&recipe->rig->geo);
	r->traces = traces_create(recipe, factor, arena);
	r->scout = r->traces ? scout_create(r->traces, be, arena) : NULL;
	return r->scout ? r : NULL;
}

/* Keep the slices that the rows with traces can see, from the near or the far side of the region.
 */
static void trim_slices(const struct roi *r, struct grid *g)
{
	const struct geometry *geo = &r->recipe->rig->geo;
	const struct grid *full = &r->recipe->grid;
	double reach_mm = hypot(g->x_mm, g->y_mm) + hypot(g->size.nx, g->size.ny) * g->pixel_mm / 2;
	double spread = geo->beam == BEAM_PARALLEL ? 0 : reach_mm / geo->source_to_axis_mm;
	double top =
		(geo->center_row - r->traces->top_row + 1) * geometry_row_mm(geo) / g->pixel_mm;
	double bottom =
		(geo->center_row - r->traces->bottom_row - 1) * geometry_row_mm(geo) / g->pixel_mm;
	double middle = 0.5 * (full->size.nz - 1);
	int first = (int)CLAMP(middle - top - fabs(top) * spread - 2, 0, full->size.nz - 1);
	int last =
		(int)CLAMP(middle - bottom + fabs(bottom) * spread + 3, first, full->size.nz - 1);

	g->size.nz = last - first + 1;
	g->z_mm = grid_z_mm(full, 0.5 * (first + last));
}

void roi_find(struct roi *r, const struct scan *s)
{
	const struct traces *t = r->traces;

	if (roi_is_fixed(r->recipe))
		return;
	traces_find(r->traces, s, 0);
	traces_hull(t, s, geometry_cell_mm(&t->geo) / 2, &r->hull);
	scout_widen(r->scout, t, s, &r->hull);
	if (r->hull.count < 3)
		polygon_include(&r->hull, (struct point){ 0, 0 });
	r->found = (struct region){ methods[r->recipe->roi].find(r, s), s->cells, 0, NULL };
	if (s->rows > 1)
		trim_slices(r, &r->found.grid);
	for (int view = 0; view < s->views; view++) {
		if (t->first[view] <= t->last[view]) {
			r->found.cell_lo = MIN(r->found.cell_lo, t->first[view] * t->factor);
			r->found.cell_hi = MAX(r->found.cell_hi, (t->last[view] + 1) * t->factor);
		}
	}
}

struct region roi_region(const struct roi *r, const struct pose *poses)
{
	const struct geometry *geo = &r->recipe->rig->geo;
	struct region out = r->found;
	double lo = out.cell_lo, hi = out.cell_hi;

	for (int view = 0; view < r->recipe->rig->views;
	     view += div_up(r->recipe->rig->views, SHADOW_VIEWS)) {
		for (int i = 0; i < r->hull.count; i++) {
			double cell = geometry_cell_of(geo, poses[view], r->hull.at[i]);

			lo = MIN(lo, cell);
			hi = MAX(hi, cell);
		}
	}

	double margin = 2 * r->margin_mm / geometry_cell_mm(geo) + SHADOW_SLACK * (hi - lo);

	out.cell_lo = (int)CLAMP(lo - margin, 0, geo->cells - 1);
	out.cell_hi = (int)CLAMP(hi + margin + 1, out.cell_lo + 1, geo->cells);
	return out;
}
