#include "pipeline/evidence/reach.h"

#include "pipeline/base/numeric.h"
#include "pipeline/classify/classifier.h"
#include "pipeline/evidence/coverage.h"
#include "pipeline/recon/method.h"
#include "pipeline/rig/trajectory.h"

/* Views that are looked at, for each height of the panel. */
enum { PROBES = 24 };
/* A shadow is this many cells wider than its object: one for the averaging, and one for the
 * detector's blur. */
#define BLUR_CELLS 2
/* A shadow has ended once it is under this share of the level at which it counts. Else noise would
 * break a holder that is about as dark as that into pins. */
#define FADED_SHARE 0.5f

struct box {
	struct vec3 lo, hi;
};

/* Of one view. */
struct outline {
	float *sum, *first,
		*last; /* per row: its attenuation, and its ends; last < first if none */
	float *faint;  /* per row: how many cells have not faded */
	float fullest;
};

VECTORISED static void trace_row(struct outline *o, int row, float *restrict column,
				 const float *above, const float *at, const float *below, int cells,
				 float level)
{
	int first = cells, last = -1, faint = 0;
	float sum = 0;

	for (int i = 0; i < cells; i++)
		column[i] = above[i] + at[i] + below[i];
	for (int i = 1; i < cells - 1; i++) {
		float nine = column[i - 1] + column[i] + column[i + 1];
		int dark = -(nine > 9 * level);

		faint += nine > 9 * FADED_SHARE * level;
		first = MIN(first, i | (~dark & INT32_MAX));
		last = MAX(last, i | ~dark);
	}
	for (int i = first; i <= last; i += 3)
		sum += column[i];
	o->sum[row] = sum, o->first[row] = (float)first, o->last[row] = (float)last;
	o->faint[row] = (float)faint;
	o->fullest = MAX(o->fullest, sum);
}

static void trace(struct outline *o, const struct scan *s, int view, float level, float *column)
{
	const float *at = scan_view(s, view);

	o->fullest = 0;
	for (int row = 0; row < s->rows; row++, at += s->cells)
		trace_row(o, row, column, at - (row ? s->cells : 0), at,
			  at + (row < s->rows - 1 ? s->cells : 0), s->cells, level);
}

static bool ray_meets(struct vec3 source, struct vec3 ray, const struct box *b)
{
	const double from[] = { source.x, source.y, source.z }, way[] = { ray.x, ray.y, ray.z },
		     lo[] = { b->lo.x, b->lo.y, b->lo.z }, hi[] = { b->hi.x, b->hi.y, b->hi.z };
	double enter = -INFINITY, leave = INFINITY;

	for (int i = 0; i < 3; i++) {
		double a = (lo[i] - from[i]) / way[i], c = (hi[i] - from[i]) / way[i];

		enter = fmax(enter, fmin(a, c)), leave = fmin(leave, fmax(a, c));
	}
	return enter <= leave;
}

enum { CUT_SIDE, CUT_END, BEYOND_WIDTH, BEYOND_HEIGHT, BEYOND_HELIX, FAULTS };

/* What the object must lie in: the grid's sides; its ends; and the heights that a helix saw over
 * half a turn. */
static void make_boxes(struct box *box, const struct scan *s, const struct recipe *recipe,
		       const struct trajectory *t)
{
	const struct grid *g = recipe->whole ? &recipe->whole->grid : &recipe->grid;
	double slack_mm = BLUR_CELLS * geometry_cell_mm(&recipe->rig->geo),
	       side_mm = g->size.nx * g->pixel_mm / 2 + slack_mm,
	       end_mm = g->size.nz * g->pixel_mm / 2 + slack_mm,
	       spare_mm = t->panel_mm * (0.5 - t->pitch / trajectory_max_pitch(t));
	bool rises = vectors_height_mm(s->vectors + s->views - 1) > vectors_height_mm(s->vectors);

	for (int fault = BEYOND_WIDTH; fault < FAULTS; fault++)
		box[fault] = (struct box){ { -side_mm, -side_mm, -INFINITY },
					   { side_mm, side_mm, INFINITY } };
	if (!coverage_wants_height(recipe))
		return;
	box[BEYOND_HEIGHT].lo.z = -end_mm, box[BEYOND_HEIGHT].hi.z = end_mm;
	if (t->helix && !(rises ? s->has_earlier : s->has_later))
		box[BEYOND_HELIX].lo.z = t->low_mm - spare_mm;
	if (t->helix && !(rises ? s->has_later : s->has_earlier))
		box[BEYOND_HELIX].hi.z = t->high_mm + spare_mm;
}

static bool is_body(const struct outline *o, int row)
{
	return o->sum[row] > BODY_SHARE * o->fullest;
}

/* The object's top row (`step` is -1) or its bottom one (1). Whatever is joined to the body is the
 * object's, however thin, if it ends in view. A holder comes from outside the panel. */
static int find_tip(const struct outline *o, int rows, int step)
{
	int row = step < 0 ? 0 : rows - 1;

	while (row - step >= 0 && row - step < rows && !is_body(o, row))
		row -= step;
	for (int tip = row; tip + step >= 0 && tip + step < rows; tip += step)
		if (o->faint[tip + step] == 0)
			return tip;
	return row;
}

/* A bit for each fault, in a view that has a shadow. A holder may leave by the top or the bottom.
 */
static unsigned faults_of(const struct outline *o, const struct scan *s, int view,
			  const struct geometry *geo, const struct box *box)
{
	const struct vectors *v = s->vectors + view;
	bool offset = geometry_is_offset(geo, s->poses, s->views);
	double axis = vec3_dot(vectors_pinhole(v, geo).cell, v->source) /
		      vec3_dot(vectors_pinhole(v, geo).depth, v->source);
	int top = find_tip(o, s->rows, -1), bottom = find_tip(o, s->rows, 1);
	unsigned faults = 0;

	for (int row = 0; row < s->rows; row++) {
		if (o->last[row] < o->first[row])
			continue;
		bool own = row >= top && row <= bottom,
		     left = o->first[row] <= (float)s->window[view].lo + 1,
		     right = o->last[row] >= (float)s->window[view].hi - 2;

		faults |= (unsigned)(offset ? (2 * axis < s->cells ? right : left) : left || right)
			  << CUT_SIDE;
		faults |= (unsigned)(own && (row == 0 || row == s->rows - 1)) << CUT_END;
		for (int n = 0; n < 2; n++) {
			struct vec3 ray =
				vectors_ray(v, geo, n ? o->last[row] : o->first[row], row);

			for (int fault = BEYOND_WIDTH; fault < (own ? FAULTS : BEYOND_HEIGHT);
			     fault++)
				faults |= (unsigned)!ray_meets(v->source, ray, box + fault)
					  << fault;
		}
	}
	return faults;
}

/* The share that may be missing is of the views that see one point, and not of all. */
static void check_gaps(const struct scan *s, const struct rig *rig, int seeing, struct evidence *e)
{
	int spare = (int)(seeing * rig->max_missing_percent / 100), missing = 0, run = 0;

	for (int k = 0; k < s->views; k++) {
		missing += (s->state[k] != VIEW_GOOD) -
			   (k >= seeing && s->state[k - seeing] != VIEW_GOOD);
		run = s->state[k] == VIEW_GOOD ? 0 : run + 1;
		if (missing > spare || run > MAX(spare / 2, 2))
			evidence_doubt(e, DOUBT_COVERAGE,
				       "too many of the views that see the height %.1f mm are lost",
				       vectors_height_mm(s->vectors + k));
	}
}

static void report(const int *count, int allowed, struct evidence *e)
{
	if (count[CUT_SIDE] > allowed || count[CUT_END] > allowed)
		evidence_doubt(
			e, DOUBT_COVERAGE,
			"the object runs out of the %s of the panel: it is too large or badly "
			"placed; to scan only a part of it, set checks.coverage to false",
			count[CUT_SIDE] > allowed ? "side" : "top or the bottom");
	if (count[BEYOND_WIDTH] > 1)
		evidence_doubt(e, DOUBT_COVERAGE,
			       "the object reaches beyond the grid: raise reconstruct.size or "
			       "reconstruct.pixel_mm");
	if (count[BEYOND_HEIGHT] > 1)
		evidence_doubt(e, DOUBT_COVERAGE,
			       "the object is taller than the grid: raise reconstruct.slices");
	if (count[BEYOND_HELIX] > 1)
		evidence_doubt(e, DOUBT_COVERAGE,
			       "the helix begins or ends before the object has left the beam; to "
			       "scan only a part of it, set checks.coverage to false");
}

bool reach_check(const struct scan *s, const struct recipe *recipe, float level, float *scratch,
		 struct evidence *e)
{
	const struct geometry *geo = &recipe->rig->geo;
	struct trajectory t = trajectory_of(s->vectors, s->views, geo, &recipe->grid);
	struct outline o = { scratch, scratch + s->rows, scratch + 2 * s->rows,
			     scratch + 3 * s->rows, 0 };
	struct box box[FAULTS];
	int seeing = trajectory_views_seeing(&t, s->views), stride = div_up(seeing, PROBES),
	    count[FAULTS] = { 0 }, probes = 0, shaded = 0;

	make_boxes(box, s, recipe, &t);
	for (int view = 0; view < s->views; view += stride) {
		if (s->state[view] != VIEW_GOOD)
			continue;
		trace(&o, s, view, level, scratch + 4 * s->rows);
		unsigned faults = o.fullest > 0 ? faults_of(&o, s, view, geo, box) : 0;

		for (int fault = 0; fault < FAULTS; fault++)
			count[fault] += (int)(faults >> fault & 1);
		probes++, shaded += o.fullest > 0;
	}
	count[CUT_END] = t.helix || !coverage_wants_height(recipe) ? 0 : count[CUT_END];
	e->figure[FIGURE_SEEN_PERCENT] *=
		1 - (double)MAX(count[CUT_SIDE], count[CUT_END]) / MAX(probes, 1);
	/* A filter spreads what one view lacks over the whole slice. */
	report(count,
	       method_at(recipe->method)->filters ? 1 : (int)(HIDDEN_SHARE * seeing / stride), e);
	if (t.helix)
		check_gaps(s, recipe->rig, seeing, e);
	return shaded > 1;
}
