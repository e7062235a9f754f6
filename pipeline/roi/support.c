#include "pipeline/roi/support.h"

#include "pipeline/base/numeric.h"
#include "pipeline/classify/reference/outline.h"
#include "pipeline/roi/traces.h"

/* An outline is the edge of the solid object, not of its blur. */
#define EDGE_SHARE 0.04f
/* A shape is believed if the tangents touch it to within this many cells, RMS. */
#define MAX_MISFIT_CELLS 0.8
/* On a narrower arc the tangents leave the ends of the object open. */
#define NARROW_ARC_DEG 150
/* An oval must fit this much better than a circle. Its unseen ends are less sure, so it is given
 * this share of its radius to spare. */
#define OVAL_SHARE 0.85
#define OVAL_SLACK 0.03
enum { SHAPE_SIDES = 180 };

struct support {
	const struct recipe *recipe;
	struct traces *traces;
	struct polygon outline;
	struct outline *known; /* or NULL */
	uint8_t *mask;
};

struct support *support_create(const struct recipe *recipe, struct arena *arena)
{
	struct support *sp = arena_new(arena, struct support, 1);

	if (!sp)
		return NULL;
	sp->recipe = recipe;
	sp->mask = arena_new(arena, uint8_t, recipe_slice_count(recipe));
	sp->traces = recipe->auto_support ? traces_create(recipe, 1, arena) : NULL;
	sp->known = recipe->reference_support ? outline_create(recipe, arena) : NULL;
	return arena->failed ? NULL : sp;
}

/* A convex shape by how far it reaches in the direction n: a centre, a radius and, with five terms,
 * the second harmonic that makes it an oval. */
static void shape_basis(struct point n, double *basis)
{
	basis[0] = n.x;
	basis[1] = n.y;
	basis[2] = 1;
	basis[3] = n.x * n.x - n.y * n.y;
	basis[4] = 2 * n.x * n.y;
}

/* Returns the RMS misfit in mm, or INFINITY. */
static double fit_shape(const struct support *sp, const struct scan *s, struct fit *fit)
{
	double basis[5], squares = 0;
	int count = 0;

	for (int k = 0; k < 2 * s->views; k++) {
		int side = k % 2 ? 1 : -1;
		struct ray_line t;

		if (!traces_tangent(sp->traces, s, k / 2, side, &t))
			continue;
		shape_basis((struct point){ side * t.normal.x, side * t.normal.y }, basis);
		fit_add(fit, basis, side * t.offset_mm);
		squares += t.offset_mm * t.offset_mm;
		count++;
	}

	struct fit sums = *fit;

	if (count < 2 * fit->terms || fit_solve(fit) ||
	    3 * hypot(fit->x[3], fit->x[4]) >= fit->x[2])
		return INFINITY;
	for (int i = 0; i < fit->terms; i++)
		squares -= fit->x[i] * sums.x[i];
	return sqrt(fabs(squares) / count);
}

static void clip_to_shape(struct polygon *p, const struct fit *fit, double slack_mm)
{
	for (int k = 0; k < SHAPE_SIDES; k++) {
		struct ray_line line = {
			{ cos(2 * M_PI * k / SHAPE_SIDES), sin(2 * M_PI * k / SHAPE_SIDES) }, 0
		};
		double basis[5];

		shape_basis(line.normal, basis);
		for (int i = 0; i < fit->terms; i++)
			line.offset_mm += fit->x[i] * basis[i];
		polygon_clip(p, line, 1, slack_mm);
	}
}

static void estimate_outline(struct support *sp, const struct scan *s)
{
	double cell_mm = geometry_cell_mm(&sp->recipe->rig->geo);
	bool narrow = poses_arc_deg(&sp->recipe->rig->geo, s->poses, s->views) < NARROW_ARC_DEG;

	traces_find(sp->traces, s, EDGE_SHARE);
	traces_hull(sp->traces, s, cell_mm, &sp->outline);
	struct fit circle = { .terms = 3 }, oval = { .terms = 5 };
	double circle_mm = fit_shape(sp, s, &circle),
	       oval_mm = narrow ? fit_shape(sp, s, &oval) : INFINITY;
	bool is_oval = oval_mm < OVAL_SHARE * circle_mm;
	double misfit_mm = is_oval ? oval_mm : circle_mm;

	if (misfit_mm < MAX_MISFIT_CELLS * cell_mm)
		clip_to_shape(&sp->outline, is_oval ? &oval : &circle,
			      is_oval ? misfit_mm + OVAL_SLACK * oval.x[2] : misfit_mm);
}

static void resample(uint8_t *mask, const struct grid *g, const uint8_t *source,
		     const struct grid *full)
{
	for (int j = 0; j < g->size.ny; j++) {
		struct point from = grid_from_mm(full, grid_to_mm(g, 0, j)),
			     next = grid_from_mm(full, grid_to_mm(g, 1, j));

		for (int i = 0; i < g->size.nx; i++) {
			long x = lround(from.x + i * (next.x - from.x)),
			     y = lround(from.y + i * (next.y - from.y));

			*mask++ = x >= 0 && x < full->size.nx && y >= 0 && y < full->size.ny &&
				  source[y * full->size.nx + x];
		}
	}
}

const uint8_t *support_find(struct support *sp, const struct scan *s, const struct grid *g,
			    const struct slices *hull)
{
	const uint8_t *given = s->outline_side ? s->outline : sp->recipe->support;

	if (given) {
		resample(sp->mask, g, given, &sp->recipe->grid);
	} else if (sp->known && !s->general && outline_find(sp->known, s, g, sp->mask)) {
		return sp->mask;
	} else if (sp->traces && s->general && hull) {
		for (int i = 0; i < g->size.nx * g->size.ny; i++)
			sp->mask[i] = hull[i].hi > 0;
	} else if (sp->traces && !s->general) {
		estimate_outline(sp, s);
		polygon_paint(&sp->outline, g, sp->mask);
	} else {
		return NULL;
	}
	return sp->mask;
}
