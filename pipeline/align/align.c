/* The stage that checks a scan, and corrects it for the way its object really moved. */
#include "pipeline/align/coverage.h"
#include "pipeline/align/motion.h"
#include "pipeline/align/reach.h"
#include "pipeline/align/roll.h"
#include "pipeline/align/stillness.h"
#include "pipeline/base/numeric.h"
#include "pipeline/evidence/rigid.h"
#include "pipeline/stage.h"

/* A roll is corrected if it displaces the object by this many cells. */
#define LEAST_ROLL_CELLS 0.6
/* The mean of nine readings is this many of one's deviations dark less than once in 10^7, even
 * where a detector's blur leaves only five of them independent. */
#define REACH_SIGMAS 2.4f

struct align {
	const struct recipe *recipe;
	struct motion_finder motion;
	struct roll roll;
	float *scratch;
	struct estimator *estimator; /* or NULL */
};

static void *create(const struct recipe *recipe, struct engine *engine, struct arena *arena)
{
	struct align *a = arena_new(arena, struct align, 1);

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
static void take_panel(struct align *a, const struct scan *s)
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

static void straighten_panel(struct align *a, struct scan *s, struct evidence *e)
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

static void examine(struct align *a, struct scan *s)
{
	const struct recipe *r = a->recipe;
	struct motion_finder *f = &a->motion;
	const struct sinogram *g = &f->sinogram;
	const float *mean = s->rows > 1 ? a->roll.mean : NULL;
	struct evidence coverage, consistency;
	bool still = false;

	evidence_reset(&coverage);
	coverage.waived = waived_by(r);
	evidence_reset(&consistency);
	if (mean)
		take_panel(a, s);
	else
		sinogram_take(&f->sinogram, s, r->rig, 0);
	s->evidence.figure[FIGURE_NOISE] = g->noise;
	s->shaded = g->empty < g->views / 2;
	stillness_check_detector(g, s, r->rig, &consistency);
	coverage_check_detector(g, s, mean, r, &coverage);
	f->found = (struct motion){ 0, 1, NULL };
	if (!consistency.doubt && g->hi >= g->lo &&
	    (r->checks.consistency || r->rig->correct.motion)) {
		if (mean)
			straighten_panel(a, s, &consistency);
		s->motion_shows = stillness_check_pauses(g, &consistency);
		still = stillness_check_table(g, s, &consistency);
		if (!still)
			motion_find(f, r->grid.pixel_mm, r->rig->correct.motion, &consistency);
	}
	if (consistency.corrected & ~(unsigned)CORRECTED_ROLL)
		motion_apply(f, s, f->found, f->offset_mm);
	s->serial += consistency.corrected != 0;
	coverage_check_grid(g, s, mean, r, f->found.center, f->found.sway, &coverage);
	if (still && mean)
		stillness_check_rows(&f->sinogram, s, r->rig, mean, &consistency);
	merge_evidence(&s->evidence, &coverage, true);
	merge_evidence(&s->evidence, &consistency, r->checks.consistency);
}

/* False if the views do not give the poses. */
static bool follow(struct align *a, struct scan *s, struct evidence *consistency)
{
	struct estimate estimate;

	if (!estimator_run(a->estimator, s, &prior_of_rolling, a->motion.sinogram.noise, &estimate))
		return false;

	struct course course = course_of(&estimate);

	rigid_test(&estimate, &course, consistency);
	rigid_check_arc(&course, consistency);
	course_apply(&course, &estimate, s);
	return true;
}

/* A general path is as stated, or that of a rolling object. Whether it is the true one shows in the
 * reprojection. */
static void examine_path(struct align *a, struct scan *s)
{
	const struct recipe *r = a->recipe;
	const struct sinogram *g = &a->motion.sinogram;
	struct evidence coverage, consistency;

	evidence_reset(&coverage);
	coverage.waived = waived_by(r);
	evidence_reset(&consistency);
	take_panel(a, s);
	s->evidence.figure[FIGURE_NOISE] = g->noise;
	stillness_check_detector(g, s, r->rig, &consistency);

	bool lost = !s->general && !follow(a, s, &consistency);

	/* The other slabs may have shaded any cell. */
	for (size_t i = 0; r->whole && i < rig_view_count(r->rig); i++)
		a->roll.mean[i] = g->level;
	coverage_check_readings(g, s, a->roll.mean, r, &coverage);
	s->shaded =
		reach_check(s, r, fmaxf(g->level, REACH_SIGMAS * g->noise), a->scratch, &coverage);
	if (lost && s->shaded && !coverage.doubt)
		evidence_doubt(&consistency, DOUBT_INCONSISTENT,
			       "under half of the views show a whole object, so its rolling cannot "
			       "be followed: it is too large, or touches a neighbour or the "
			       "rollers' shadow (see belt.empty)");
	merge_evidence(&s->evidence, &coverage, true);
	merge_evidence(&s->evidence, &consistency, r->checks.consistency);
}

/* An object in doubt is still reconstructed: a plain defect rejects it, and operators want to see.
 */
static bool finish(void *self, struct inspection *job)
{
	struct scan *s = job->scan;

	if (!s->examined)
		(s->general || ((struct align *)self)->estimator ? examine_path : examine)(self, s);
	s->examined = true;
	job->result->evidence = s->evidence;
	return true;
}

const struct stage stage_align = { TIMER_NORMALIZE, STAGE_REWRITES, create, NULL, NULL, finish };
