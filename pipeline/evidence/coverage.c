#include "pipeline/evidence/coverage.h"

#include "pipeline/base/numeric.h"
#include "pipeline/classify/classifier.h"
#include "pipeline/recon/fbp.h"
#include "pipeline/recon/method.h"

/* On a turntable the field's edge always hides the same part, and is allowed this many views. */
enum { STRAY_VIEWS = 2 };
/* Fewer dead cells or rows in a run than this, in pixels too, hide nothing that could be resolved.
 */
enum { WIDE_RUN = 3 };
/* A reading is starved if its noise is this large. */
#define STARVED_NOISE 0.5
#define STARVED_ATTENUATION 9

static void check_sides(const struct sinogram *g, const struct scan *s, struct evidence *e)
{
	double left = g->geo.center_cell + 0.5;
	bool offset = geometry_is_offset(&g->geo, s->poses, s->views);
	int cut = 0;

	for (const struct shadow *at = g->at; at < g->at + g->views; at++) {
		bool low = at->lo <= at->first && !(offset && 2 * left < g->geo.cells),
		     high = at->hi >= at->last && !(offset && 2 * left > g->geo.cells);

		cut += at->hi >= at->lo ? low || high : g->on_belt && g->peak > 2 * g->level;
	}
	e->figure[FIGURE_SEEN_PERCENT] *= 1 - (double)cut / g->views;
	if (cut > (g->on_belt ? HIDDEN_SHARE * g->views : STRAY_VIEWS))
		evidence_doubt(
			e, DOUBT_COVERAGE,
			"the object reaches beyond the field%s in %d of %d views: it is too large "
			"or badly placed; to scan only its inside, set checks.coverage to false",
			g->on_belt ? ", or its carrier's share of the belt," : "", cut, g->views);
}

/* The largest share of the views in which one point of the object lies behind these cells. */
static double hidden_share(const struct sinogram *g, int lo, int hi)
{
	double a = lo - 0.5 - g->geo.center_cell, b = hi + 0.5 - g->geo.center_cell,
	       travel = fabs(g->at[g->views - 1].pose.position_mm - g->at[0].pose.position_mm) /
			geometry_cell_mm(&g->geo);

	if (hi < g->lo || lo > g->hi)
		return 0;
	if (g->on_belt)
		return (b - a) / MAX(travel, b - a);
	return a * b <= 0 ? 1 : 2 * degrees(acos(MIN(a / b, b / a))) / CLAMP(g->arc_deg, 1, 360);
}

static int wide_run(const struct recipe *recipe, double pitch_mm)
{
	return (int)ceil(WIDE_RUN * MAX(0.99 * recipe->grid.pixel_mm / pitch_mm, 1) - 0.1);
}

/* No cell of it was filled in more than once or twice. */
VECTORISED static bool row_is_whole(const struct scan *s, int row)
{
	int any = 0;

	for (size_t i = (size_t)row * s->cells; i < (size_t)(row + 1) * s->cells; i++)
		any |= s->erratic[i] | (s->replaced[i] > 2);
	return !any;
}

VECTORISED static int count_above(const float *values, int count, float level)
{
	int above = 0;

	for (int i = 0; i < count; i++)
		above += values[i] > level;
	return above;
}

static void check_cells(const struct sinogram *g, const struct scan *s, const float *mean,
			const struct recipe *recipe, struct evidence *e)
{
	int wide = wide_run(recipe, geometry_cell_mm(&g->geo)),
	    high = s->rows > 1 ? wide_run(recipe, geometry_row_mm(&g->geo)) : 1;
	double unread = 0, all = 0;

	for (int row = 0; row < s->rows; row++) {
		if (mean && row_is_whole(s, row)) {
			all += (double)s->views *
			       count_above(mean + (size_t)row * s->cells, s->cells, g->level / 4);
			continue;
		}
		for (int i = 0, run = 0; i <= s->cells; i++) {
			size_t at = (size_t)row * s->cells + i;
			bool shaded = i < s->cells &&
				      (mean ? mean[at] > g->level / 4 : i >= g->lo && i <= g->hi),
			     dead = i < s->cells;

			all += shaded * s->views;
			unread += shaded ? MIN(sinogram_unread(s, recipe->rig, at), s->views) : 0;
			/* A panel bridges a run from above and below, unless those are dead too. */
			for (int j = row; dead && j < row + high; j++)
				dead = j < s->rows &&
				       2 * sinogram_unread(s, recipe->rig,
							   (size_t)j * s->cells + i) >
					       s->views;
			if (!dead && run >= wide &&
			    (s->general || hidden_share(g, i - run, i - 1) > HIDDEN_SHARE) &&
			    (!mean || mean[at - (run + 1) / 2] > g->level / 4))
				evidence_doubt(e, DOUBT_COVERAGE,
					       "part of the object lies behind dead cells, %d to "
					       "%d, from row %d: the detector needs repair",
					       i - run, i - 1, row);
			run = dead ? run + 1 : 0;
		}
	}
	e->figure[FIGURE_SEEN_PERCENT] *= 1 - unread / MAX(all, 1);
}

static void check_starved(const struct sinogram *g, struct evidence *e)
{
	double limit =
		MIN(2 * log(STARVED_NOISE / MAX(g->smooth_noise, 1e-9)), STARVED_ATTENUATION);
	int starved = 0;

	for (int i = MAX(g->lo, 0), k; g->peak > STARVED_ATTENUATION && i <= g->hi; i++) {
		for (k = 0; k < g->views && sinogram_row(g, k)[i] > STARVED_ATTENUATION;)
			k++;
		if (k == g->views)
			evidence_doubt(e, DOUBT_COVERAGE,
				       "there are dead cells from cell %d on, which read nothing "
				       "in any view: the detector needs repair, or something "
				       "opaque is in the beam",
				       i);
	}
	for (int k = 0; k < g->views; k++)
		starved += g->at[k].peak > limit;
	if (starved > 2 * HIDDEN_SHARE * g->views && g->hi >= g->lo)
		evidence_doubt(e, DOUBT_QUALITY,
			       "next to no light gets through the object in %d of %d views: raise "
			       "the voltage or the exposure",
			       starved, g->views);
}

/* The first and last rows of the object's body. False if there is none. */
static bool find_rows(const struct sinogram *g, const struct scan *s, const float *mean, int *top,
		      int *bottom)
{
	double most = 0;

	*top = -1;
	for (int pass = 0; pass < 2; pass++) {
		for (int row = 0; row < s->rows; row++) {
			double sum = 0;

			for (const float *at = mean + (size_t)row * s->cells;
			     at < mean + (size_t)(row + 1) * s->cells; at++)
				sum += *at > g->level / 2 ? *at : 0;
			most = MAX(most, sum);
			if (pass && sum > BODY_SHARE * most)
				*top = *top < 0 ? row : *top, *bottom = row;
		}
	}
	return *top >= 0;
}

/* The last row of whatever is joined to the body, going up (-1) or down (1) from its last `row`.
 * However thin, it is the object's if it ends in view. A holder comes from outside the panel, and
 * then the answer is `row`. */
static int find_tip(const struct sinogram *g, const struct scan *s, const float *mean, int row,
		    int step)
{
	for (int next = row + step; next >= 0 && next < s->rows; next += step)
		if (count_above(mean + (size_t)next * s->cells, s->cells, g->level / 4) < WIDE_RUN)
			return next - step;
	return row;
}

/* Stems run on above and below, and one slice is what its user asked for. */
bool coverage_wants_height(const struct recipe *recipe)
{
	return classifier_at(recipe->classifier)->whole && recipe->grid.size.nz > 1;
}

void coverage_check_readings(const struct sinogram *g, const struct scan *s, const float *mean,
			     const struct recipe *recipe, struct evidence *e)
{
	e->figure[FIGURE_SEEN_PERCENT] = 100;
	check_cells(g, s, mean, recipe, e);
	check_starved(g, e);
}

void coverage_check_detector(const struct sinogram *g, const struct scan *s, const float *mean,
			     const struct recipe *recipe, struct evidence *e)
{
	int top, bottom;

	e->figure[FIGURE_SEEN_PERCENT] = 100;
	check_cells(g, s, mean, recipe, e);
	check_sides(g, s, e);
	check_starved(g, e);
	if (!g->on_belt && g->arc_deg < HALF_TURN_DEG && method_at(recipe->method)->filters &&
	    classifier_at(recipe->classifier)->kinds[0].name)
		evidence_doubt(
			e, DOUBT_COVERAGE,
			"the views span %.0f degrees, in which FBP leaves a void open at its "
			"ends: use reconstruct.method dart, with a support",
			g->arc_deg);
	if (mean && coverage_wants_height(recipe) && find_rows(g, s, mean, &top, &bottom) &&
	    (top == 0 || bottom == s->rows - 1))
		evidence_doubt(e, DOUBT_COVERAGE,
			       "the object runs out of the %s of the panel; to scan only a part of "
			       "it, set checks.coverage to false",
			       top == 0 ? "top" : "bottom");
}

/* How far beyond the grid the tangent to the object is that a cell's ray draws. */
static double beyond_mm(const struct geometry *geo, const struct grid *grid, struct pose at,
			double cell, int side)
{
	struct ray_line ray = geometry_ray(geo, at, cell);

	return side * ray.offset_mm -
	       grid->pixel_mm / 2 *
		       (fabs(ray.normal.x) * grid->size.nx + fabs(ray.normal.y) * grid->size.ny);
}

static bool is_taller(const struct sinogram *g, const struct scan *s, const float *mean,
		      const struct grid *grid)
{
	/* What is nearest to the source is drawn taller by this share; the body's bulk, by half. */
	double near = g->on_belt ? 0 : sin(geometry_fan_rad(&g->geo, g->hi)),
	       rows = grid->pixel_mm * (grid->size.nz / 2.0 + 1) / geometry_row_mm(&g->geo),
	       middle = g->geo.center_row;
	int top, bottom;

	if (!find_rows(g, s, mean, &top, &bottom))
		return false;
	if (MAX(middle - top, bottom - middle) > rows * (1 + near / 2))
		return true;
	return MAX(middle - find_tip(g, s, mean, top, -1),
		   find_tip(g, s, mean, bottom, 1) - middle) >
	       (rows + SMOOTHING_CELLS) / (1 - fabs(near));
}

void coverage_check_grid(const struct sinogram *g, const struct scan *s, const float *mean,
			 const struct recipe *recipe, double center, const float *sway,
			 struct evidence *e)
{
	const struct grid *grid = &recipe->grid;
	double most_mm = 0;
	int outside = 0, stride = div_up(g->views, 120);

	for (int k = 0; k < g->views; k += stride) {
		const struct shadow *at = &g->at[k];
		double shift = g->on_belt ? 0 : center + (sway ? sway[k] : 0),
		       mm = fmax(beyond_mm(&g->geo, grid, s->poses[at->view],
					   at->lo + SMOOTHING_CELLS - shift, -1),
				 beyond_mm(&g->geo, grid, s->poses[at->view],
					   at->hi - SMOOTHING_CELLS - shift, 1));

		outside += at->hi >= at->lo && mm > grid->pixel_mm / 2;
		most_mm = at->hi >= at->lo ? fmax(most_mm, mm) : most_mm;
	}
	if (outside * stride >= MIN(STRAY_VIEWS, g->views / STRAY_PARTS + 1))
		evidence_doubt(e, DOUBT_COVERAGE,
			       "the object reaches %.1f mm beyond the grid: raise reconstruct.size "
			       "or reconstruct.pixel_mm",
			       most_mm);
	if (mean && coverage_wants_height(recipe) && is_taller(g, s, mean, grid))
		evidence_doubt(e, DOUBT_COVERAGE,
			       "the object is taller than the grid: raise reconstruct.slices");
}
