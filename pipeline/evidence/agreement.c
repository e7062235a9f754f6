#include "pipeline/evidence/agreement.h"

#include "pipeline/base/numeric.h"
#include "pipeline/evidence/rigid.h"

/* The released bound on a driven object's turn. */
#define MAX_TURN_ERROR 0.12
/* Opposite rays that differ as if by this many pixels halve the contrast of a flaw of three, the
 * least that is sought. */
#define MAX_MISFIT_PIXELS 1.5
/* A flaw strays in every view that is compared, and noise in one of a hundred. */
#define MAX_STRAY_SHARE 0.2
/* The shape's misfit is an RMS over a hundred numbers or more, so that noise never makes it this
 * many times its deviation. */
#define SHAPE_SIGMAS 2.5
/* Hardening and scatter change a view's total by less than this share. */
#define MASS_SHARE 0.2

void agreement_report(const struct motion_finder *f, struct evidence *e)
{
	const struct sinogram *g = &f->sinogram;
	double cell_mm = geometry_cell_mm(&g->geo);

	if (g->on_belt)
		e->figure[FIGURE_OFFSET_MM] = f->center * cell_mm;
	else
		e->figure[FIGURE_CENTER_CELL] = g->geo.center_cell + f->center;
	e->figure[FIGURE_TURN_PERCENT] = 100 * f->found.turn;
	e->figure[FIGURE_SWAY_MM] = f->sway_cells * cell_mm;
}

static double arc_seen_deg(const struct sinogram *g, double turn)
{
	return fabs(degrees(geometry_bearing_rad(&g->geo, sinogram_pose(g, g->views - 1, turn)) -
			    geometry_bearing_rad(&g->geo, sinogram_pose(g, 0, turn))));
}

void agreement_check_bounds(const struct motion_finder *f, bool free, struct evidence *e)
{
	const struct sinogram *g = &f->sinogram;
	struct motion m = f->found;
	double most = MAX(MAX_SHIFT_SHARE * g->geo.cells, 2 * SMOOTHING_CELLS), sway = 0,
	       cell_mm = geometry_cell_mm(&g->geo);

	for (int k = 0; m.sway && k < g->views; k++)
		sway = MAX(sway, fabsf(m.sway[k]));
	if (m.turn < -0.5)
		evidence_doubt(e, DOUBT_INCONSISTENT,
			       "the object turns the other way than motion says, or the detector "
			       "is mirrored: run tomogate calibrate");
	if (fabs(m.turn - 1) > MAX_TURN_ERROR && free)
		rigid_check_arc(m.turn, arc_seen_deg(g, m.turn), e);
	else if (fabs(m.turn - 1) > MAX_TURN_ERROR)
		evidence_doubt(e, DOUBT_INCONSISTENT,
			       "the object turned about %.0f%% as far as stated: it slips or "
			       "stalls, or motion.step_deg is wrong",
			       100 * m.turn);
	if (sway > most)
		evidence_doubt(e, DOUBT_INCONSISTENT,
			       "the object moved by %.1f mm during the scan: it was bumped or is "
			       "loose, or the table stalled",
			       sway * cell_mm);
	if (fabs(m.center) > most && g->on_belt)
		evidence_doubt(e, DOUBT_INCONSISTENT,
			       "the object is %.1f mm from its stated place on the belt, too far "
			       "to correct: run tomogate calibrate",
			       m.center * cell_mm);
	else if (fabs(m.center) > most)
		evidence_doubt(e, DOUBT_INCONSISTENT,
			       "the axis has moved to near cell %.1f, too far from "
			       "detector.center_cell to correct: run tomogate calibrate",
			       g->geo.center_cell + m.center);
}

static double most_cells(const struct sinogram *g, double pixel_mm)
{
	return MAX_MISFIT_PIXELS * fmax(pixel_mm / geometry_cell_mm(&g->geo), 1);
}

static double misfit_without_stripes(struct motion_finder *f, struct motion m)
{
	opposite_strays(&f->opposite, &f->sinogram, m, 0);
	return opposite_compare(&f->opposite, &f->sinogram, m, f->opposite.stripes).misfit_cells;
}

/* The search for a motion may have followed them, so the stated one is tried too. */
bool agreement_check_stripes(struct motion_finder *f, double pixel_mm, struct evidence *e)
{
	const double most = most_cells(&f->sinogram, pixel_mm);

	e->ringed = f->paired && f->misfit_cells > most &&
		    fmin(misfit_without_stripes(f, f->found),
			 misfit_without_stripes(f, motion_as_stated)) < most;
	if (e->ringed)
		evidence_doubt(
			e, DOUBT_QUALITY,
			"the views are full of stripes, which draw rings: take a new flat field");
	return e->ringed;
}

static void test_opposites(struct motion_finder *f, double pixel_mm, struct evidence *e)
{
	const struct sinogram *g = &f->sinogram;
	double cells = f->misfit_cells, strays = opposite_strays(&f->opposite, g, f->found, cells);

	e->figure[FIGURE_MISFIT_MM] = cells * geometry_cell_mm(&g->geo);
	if (!(cells <= most_cells(g, pixel_mm)))
		evidence_doubt(e, DOUBT_INCONSISTENT,
			       "opposite views differ as if by %.2f mm: the object moved, or the "
			       "table slipped or stalled",
			       e->figure[FIGURE_MISFIT_MM]);
	else if (strays > MAX_STRAY_SHARE)
		evidence_doubt(e, DOUBT_INCONSISTENT,
			       "%.0f%% of the views show something that their opposites do not: "
			       "the object moved, or the table slipped or stalled",
			       100 * strays);
}

static void test_shape(const struct motion_finder *f, struct evidence *e)
{
	const struct shape_moments *m = &f->shape;
	double misfit = shape_misfit(m, &f->sinogram, f->found.turn),
	       excess = sqrt(fmax(misfit * misfit - m->noise * m->noise, 0));

	/* A displacement by this much changes a moment by about as much. */
	e->figure[FIGURE_MISFIT_MM] = excess * f->centroid.radius_mm / 2;
	if (!(misfit <= SHAPE_SIGMAS * m->noise + m->tolerance))
		evidence_doubt(e, DOUBT_INCONSISTENT,
			       "the views are not those of one object that turns as stated: it "
			       "wobbled, slipped or stalled, or the rig needs tomogate calibrate");
}

void agreement_test(struct motion_finder *f, double pixel_mm, struct evidence *e)
{
	if (f->paired)
		test_opposites(f, pixel_mm, e);
	else
		test_shape(f, e);
}

/* A long path hardens the beam and lowers the total, but then the peak rises. Matter that comes or
 * goes moves both one way. */
static bool is_odd(const struct motion_finder *f, int k)
{
	const struct sinogram *g = &f->sinogram;
	const struct centroid *c = &f->centroid;
	double mass = c->at[k].mass / c->mass - 1, peak = g->at[k].peak / g->peak - 1,
	       most = MASS_SHARE + BEYOND_NOISE_SIGMAS * c->mass_noise / c->mass;

	return mass > 0 ? mass > most && peak > 0 : mass < -most && peak < mass / 2;
}

void agreement_check_mass(const struct motion_finder *f, struct evidence *e)
{
	const struct sinogram *g = &f->sinogram;
	int odd = 0;

	for (int k = 0; f->tracked && k < g->views; k++)
		odd += f->centroid.at[k].due && !shadow_is_cut(&g->at[k]) && is_odd(f, k);
	if (!f->tracked && !g->on_belt && !g->cut && g->peak > 4 * g->level)
		odd = g->empty;
	if (odd * STRAY_PARTS >= g->views)
		evidence_doubt(e, DOUBT_INCONSISTENT,
			       "%d of %d views show much more or less than the others: the object "
			       "came late, left early or fell, or something else crossed the beam",
			       odd, g->views);
}
