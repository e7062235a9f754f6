/* The stage that checks a scan, and corrects it for the way its object really moved. */
#include "pipeline/base/numeric.h"
#include "pipeline/evidence/agreement.h"
#include "pipeline/evidence/coverage.h"
#include "pipeline/evidence/reach.h"
#include "pipeline/evidence/rigid.h"
#include "pipeline/evidence/stillness.h"
#include "pipeline/pose/motion.h"
#include "pipeline/pose/roll.h"
#include "pipeline/stage.h"

/* A roll is corrected if it displaces the object by this many cells. */
#define LEAST_ROLL_CELLS 0.6
/* The mean of nine readings is this many of one's deviations dark less than once in 10^7, even
 * where a detector's blur leaves only five of them independent. */
#define REACH_SIGMAS 2.4f

struct examine {
	const struct recipe *recipe;
	struct motion_finder motion;
	struct roll roll;
	float *scratch;
	struct estimator *estimator; /* or NULL */
};

static void *create(const struct recipe *recipe, struct engine *engine, struct arena *arena)
{
	struct examine *a = arena_new(arena, struct examine, 1);

	(void)engine;
	if (a) {
		a->recipe = recipe;
		motion_init(&a->motion, recipe->rig, arena);
		a->scratch =
			arena_new(arena, float, 4 * recipe->rig->geo.rows + recipe->rig->geo.cells);
		a->estimator = recipe->rolls ? estimator_create(recipe->rig, arena) : NULL;
		roll_init(&a->roll, recipe->rig, arena);
	}
	return a;
}

/* Only the source's plane is a fan. If the object is not in it, its fullest row has to do. */
static void take_panel(struct examine *a, const struct scan *s)
{
	const struct rig *rig = a->recipe->rig;
	double most = 0, middle = 0;
	int fullest = 0;

	roll_average(&a->roll, s);
	for (int row = 0; row < s->rows; row++) {
		float sum = 0;

		for (int i = 0; i < s->cells; i++)
			sum += a->roll.mean[(size_t)row * s->cells + i];
		fullest = sum > most ? row : fullest;
		most = MAX(most, sum);
		middle = row == lround(rig->geo.center_row) ? sum : middle;
	}
	sinogram_take(&a->motion.sinogram, s, rig,
		      4 * middle > most ? rig->geo.center_row : fullest);
}

static void straighten_panel(struct examine *a, struct scan *s, struct evidence *e)
{
	const struct rig *rig = a->recipe->rig;
	const struct sinogram *g = &a->motion.sinogram;

	if (!roll_applies(g))
		return;
	roll_find(&a->roll, &rig->geo, g->level);
	e->figure[FIGURE_ROLL_DEG] = rig->roll_deg + a->roll.deg;
	if (isnan(a->roll.deg) || a->roll.moved_cells < LEAST_ROLL_CELLS)
		return;
	if (fabs(a->roll.deg) > MAX_ROLL_DEG || !rig->correct.motion) {
		evidence_doubt(
			e, DOUBT_INCONSISTENT,
			"the panel is rolled against the axis: set detector.roll_deg to %.2f",
			e->figure[FIGURE_ROLL_DEG]);
		return;
	}
	roll_remove(&a->roll, s, rig);
	e->corrected |= CORRECTED_ROLL;
	take_panel(a, s);
}

/* A doubt that is switched off must not hide a lesser one that is not. */
static unsigned waived_by(const struct recipe *r)
{
	return (unsigned)!r->checks.quality << DOUBT_QUALITY | (unsigned)!r->checks.coverage
								       << DOUBT_COVERAGE;
}

/* Checks that are switched off still give their figures. */
static void merge_evidence(struct evidence *e, const struct evidence *found, bool wanted)
{
	for (int i = 0; i < FIGURES; i++)
		e->figure[i] = isnan(found->figure[i]) ? e->figure[i] : found->figure[i];
	e->corrected |= found->corrected;
	if (wanted)
		evidence_doubt(e, found->doubt, "%s", found->cause);
}

static unsigned corrections_of(struct motion m, bool on_belt)
{
	return (m.center == 0 ? 0
		: on_belt     ? CORRECTED_OFFSET
			      : CORRECTED_CENTER) |
	       (m.turn != 1 ? CORRECTED_TURN : 0) | (m.sway ? CORRECTED_SWAY : 0);
}

/* Leaves what is to be corrected in `found`. */
static void find_and_test(struct examine *a, struct evidence *coverage, struct evidence *e)
{
	const struct recipe *r = a->recipe;
	struct motion_finder *f = &a->motion;
	const struct sinogram *g = &f->sinogram;
	bool applies = motion_find(f, false);

	agreement_check_mass(f, e);
	if (!applies) {
		if (r->checks.consistency)
			evidence_doubt(coverage, DOUBT_COVERAGE,
				       "its motion could not be checked: too few views show all of "
				       "the object, "
				       "and no line is measured twice");
		return;
	}
	if (agreement_check_stripes(f, r->grid.pixel_mm, e) && r->checks.quality) {
		motion_adopt(f, motion_as_stated);
		return;
	}
	agreement_report(f, e);
	agreement_check_bounds(f, r->lies_free, e);
	if (!r->rig->correct.motion &&
	    fmax(fabs(f->found.center), f->sway_cells) + motion_turn_cells(g, f->found.turn) / 2 >
		    r->grid.pixel_mm / geometry_cell_mm(&g->geo))
		evidence_doubt(e, DOUBT_INCONSISTENT,
			       "the object did not move as stated, and corrections.motion is off");
	if (!r->rig->correct.motion || e->doubt == DOUBT_INCONSISTENT)
		motion_adopt(f, motion_as_stated);
	e->corrected |= corrections_of(f->found, g->on_belt);
	agreement_test(f, r->grid.pixel_mm, e);
}

static void examine_plane(struct examine *a, struct scan *s, struct evidence *coverage,
			  struct evidence *consistency)
{
	const struct recipe *r = a->recipe;
	struct motion_finder *f = &a->motion;
	const struct sinogram *g = &f->sinogram;
	const float *mean = s->rows > 1 ? a->roll.mean : NULL;
	bool still = false;

	s->shaded = g->empty < g->views / 2;
	coverage_check_detector(g, s, mean, r, coverage);
	f->found = motion_as_stated;
	if (!consistency->doubt && g->hi >= g->lo &&
	    (r->checks.consistency || r->rig->correct.motion)) {
		if (mean)
			straighten_panel(a, s, consistency);
		s->motion_shows = stillness_check_pauses(g, consistency);
		still = stillness_check_table(g, s, consistency);
		if (!still)
			find_and_test(a, coverage, consistency);
	}
	if (consistency->corrected & ~(unsigned)CORRECTED_ROLL)
		motion_apply(f, s, f->found);
	s->serial += consistency->corrected != 0;
	coverage_check_grid(g, s, mean, r, f->found.center, f->found.sway, coverage);
	if (still && mean)
		stillness_check_rows(&f->sinogram, s, r->rig, mean, consistency);
}

/* False if the views do not give the poses. */
static bool follow(struct examine *a, struct scan *s, struct evidence *consistency)
{
	struct estimate estimate;

	if (!estimator_run(a->estimator, s, &prior_of_rolling, a->motion.sinogram.noise, &estimate))
		return false;

	struct course course = course_of(&estimate);

	rigid_test(&estimate, &course, consistency);
	rigid_check_arc(course.turn, course.arc_deg, consistency);
	course_apply(&course, &estimate, s);
	return true;
}

/* A general path is as stated, or that of a rolling object. Whether it is the true one shows in the
 * reprojection. */
static void examine_path(struct examine *a, struct scan *s, struct evidence *coverage,
			 struct evidence *consistency)
{
	const struct recipe *r = a->recipe;
	const struct sinogram *g = &a->motion.sinogram;
	bool lost = !s->general && !follow(a, s, consistency);

	/* The other slabs may have shaded any cell. */
	for (size_t i = 0; r->whole && i < rig_view_count(r->rig); i++)
		a->roll.mean[i] = g->level;
	coverage_check_readings(g, s, a->roll.mean, r, coverage);
	s->shaded =
		reach_check(s, r, fmaxf(g->level, REACH_SIGMAS * g->noise), a->scratch, coverage);
	if (lost && s->shaded && !coverage->doubt)
		evidence_doubt(consistency, DOUBT_INCONSISTENT,
			       "under half of the views show a whole object, so its rolling cannot "
			       "be followed: it is too large, or touches a neighbour or the "
			       "rollers' shadow (see belt.empty)");
}

static void examine(struct examine *a, struct scan *s)
{
	const struct recipe *r = a->recipe;
	struct sinogram *g = &a->motion.sinogram;
	struct evidence coverage, consistency;

	evidence_reset(&coverage);
	evidence_reset(&consistency);
	coverage.waived = waived_by(r);
	consistency.waived = coverage.waived;
	if (s->rows > 1)
		take_panel(a, s);
	else
		sinogram_take(g, s, r->rig, 0);
	s->evidence.figure[FIGURE_NOISE] = g->noise;
	stillness_check_detector(g, s, r->rig, &consistency);
	(s->general || a->estimator ? examine_path : examine_plane)(a, s, &coverage, &consistency);
	/* Stripes look like shadows, at the edges too. */
	merge_evidence(&s->evidence, &coverage,
		       !r->checks.consistency || !consistency.ringed || !consistency.doubt);
	s->evidence.ringed = consistency.ringed;
	merge_evidence(&s->evidence, &consistency, r->checks.consistency);
}

/* An object in doubt is still reconstructed: a plain defect rejects it, and operators want to see.
 */
static bool finish(void *self, struct inspection *job)
{
	struct scan *s = job->scan;

	if (!s->examined)
		examine(self, s);
	s->examined = true;
	job->result->evidence = s->evidence;
	return true;
}

const struct stage stage_examine = { TIMER_NORMALIZE, STAGE_REWRITES, create, NULL, NULL, finish };
