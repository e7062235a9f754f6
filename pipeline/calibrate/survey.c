#include "pipeline/calibrate/survey.h"

#include <string.h>

#include "pipeline/base/numeric.h"
#include "pipeline/calibrate/plane.h"
#include "pipeline/evidence/agreement.h"
#include "pipeline/evidence/rigid.h"
#include "pipeline/evidence/stillness.h"
#include "pipeline/pose/roll.h"

/* An object that sways by more cells than this is no witness to the rig. */
#define MAX_SWAY_CELLS 1.0
/* A turn that is further off is no setting's fault. */
#define MAX_TURN_RATIO 1.5
/* Over less, neither the turn nor the offset can be told from the object's shape and place. */
#define LEAST_BELT_DEG 100

struct surveyor {
	struct rig rig; /* as it is found to be */
	struct scan *scan;
	struct arena arena;
	struct motion_finder finder;
	struct evidence evidence;
	struct survey *out;
};

/* Each look is with the rig as it is known by then. */
static bool look(struct surveyor *v)
{
	motion_init(&v->finder, &v->rig, &v->arena);
	v->finder.found = motion_as_stated;
	evidence_reset(&v->evidence);
	if (!v->arena.failed)
		sinogram_take(&v->finder.sinogram, v->scan, &v->rig, v->rig.geo.center_row);
	return !v->arena.failed;
}

static int refuse(const struct surveyor *v, struct error *err)
{
	return v->arena.failed
		       ? fail(err, ENOMEM, "out of memory")
		       : fail(err, EDOM, "the scan is itself inconsistent: %s", v->evidence.cause);
}

static void find_motion(struct surveyor *v)
{
	struct motion_finder *f = &v->finder;
	bool applies = motion_find(f, f->sinogram.on_belt);

	agreement_check_mass(f, &v->evidence);
	if (!applies)
		return;
	agreement_report(f, &v->evidence);
	agreement_test(f, geometry_cell_mm(&v->rig.geo), &v->evidence);
	if (v->evidence.figure[FIGURE_SWAY_MM] > MAX_SWAY_CELLS * geometry_cell_mm(&v->rig.geo) &&
	    !f->sinogram.on_belt)
		evidence_doubt(&v->evidence, DOUBT_INCONSISTENT,
			       "the object moved by %.2f mm RMS while it turned",
			       v->evidence.figure[FIGURE_SWAY_MM]);
}

static void straighten(struct surveyor *v)
{
	struct roll roll;

	roll_init(&roll, &v->rig, &v->arena);
	if (v->arena.failed || v->scan->rows == 1 || !roll_applies(&v->finder.sinogram))
		return;
	roll_average(&roll, v->scan);
	roll_find(&roll, &v->rig.geo, v->finder.sinogram.level);
	v->out->value[SURVEY_ROLL_DEG] = v->rig.roll_deg + roll.deg;
	if (isfinite(roll.deg)) {
		roll_remove(&roll, v->scan, &v->rig);
		v->rig.geo.center_cell += roll.center;
	}
}

static int find_axis(struct surveyor *v, double turn, struct error *err)
{
	if (axis_find(&v->out->axis, &v->finder.sinogram, turn, err)) {
		error_prefix(err, "cannot tell where the axis is");
		return -EDOM;
	}
	v->rig.geo.center_cell = v->out->axis.center_cell;
	return 0;
}

static int survey_turntable(struct surveyor *v, struct error *err)
{
	struct motion_finder *f = &v->finder;
	double *value = v->out->value, turn = 1;

	if (find_axis(v, 1, err) || !look(v))
		return -EDOM;
	straighten(v);
	if (!look(v))
		return refuse(v, err);
	if (v->out->axis.direction < 0)
		motion_apply(f, v->scan, (struct motion){ 0, -1, NULL }), look(v);
	find_motion(v);
	if (v->evidence.doubt)
		return refuse(v, err);
	turn = f->found.turn;
	int direction = (v->out->axis.direction < 0) != (turn < 0)
				? -1
				: v->out->axis.direction != 0 || turn < 0;

	if (find_axis(v, fabs(turn), err))
		return -EDOM;
	v->out->axis.direction = direction;
	value[SURVEY_CENTER_CELL] = v->rig.geo.center_cell;
	value[SURVEY_TURN] = direction < 0 ? -fabs(turn) : fabs(turn);
	motion_apply(f, v->scan, (struct motion){ 0, turn, NULL });
	if (look(v) && v->scan->rows > 1 && v->rig.geo.beam != BEAM_PARALLEL)
		value[SURVEY_CENTER_ROW] = plane_find(f, v->scan, &v->rig, &v->arena);
	/* The roll was taken out about the stated row, and the centre is wanted in the true one. */
	if (isfinite(value[SURVEY_CENTER_ROW] + value[SURVEY_ROLL_DEG]))
		value[SURVEY_CENTER_CELL] -= sin(radians(value[SURVEY_ROLL_DEG])) *
					     (value[SURVEY_CENTER_ROW] - v->rig.geo.center_row) *
					     geometry_row_mm(&v->rig.geo) /
					     geometry_cell_mm(&v->rig.geo);
	return 0;
}

static int survey_belt(struct surveyor *v, struct error *err)
{
	struct motion_finder *f = &v->finder;

	find_motion(v);
	if (!f->tracked || f->sinogram.arc_deg < LEAST_BELT_DEG)
		return fail(err, EDOM,
			    "on a belt it takes a whole object in half of the views or more, seen "
			    "over 100 degrees");
	if (fabs(f->found.turn) > MAX_TURN_RATIO || fabs(f->found.turn) < 1 / MAX_TURN_RATIO)
		evidence_doubt(&v->evidence, DOUBT_INCONSISTENT,
			       "the object turned %.0f%% as far as stated: it did not roll, or "
			       "motion is far off",
			       100 * f->found.turn);
	if (v->evidence.doubt)
		return refuse(v, err);
	motion_apply(f, v->scan, f->found);
	v->out->value[SURVEY_TURN] = f->found.turn;
	v->out->value[SURVEY_OFFSET_MM] = f->found.center * geometry_cell_mm(&v->rig.geo);
	v->out->value[SURVEY_SCALE] =
		centroid_fit(&f->centroid, &f->sinogram, f->found.turn, CENTROID_SCALED).scale;
	return 0;
}

/* A fruit's height trades against the belt's scale, which so stays as stated. False if it cannot be
 * followed. */
static bool survey_rolling(struct surveyor *v)
{
	struct estimator *estimator = estimator_create(&v->rig, &v->arena);
	struct evidence evidence;
	struct estimate estimate;

	if (!estimator || !estimator_run(estimator, v->scan, &prior_of_rolling,
					 v->finder.sinogram.noise, &estimate))
		return false;

	struct course course = course_of(&estimate);

	evidence_reset(&evidence);
	rigid_test(&estimate, &course, &evidence);
	if (evidence.doubt)
		return false;
	v->out->rolled = true;
	v->out->value[SURVEY_TURN] = course.turn;
	v->out->value[SURVEY_OFFSET_MM] = course.off_mm.x;
	v->out->value[SURVEY_SQUARE] = estimate.hardening;
	return true;
}

/* It needs the views as they were read, and not smoothed. */
static void fit_hardening(struct surveyor *v, struct backend *be)
{
	const struct scan *s = v->scan;
	struct geometry line = v->rig.geo;
	float *rows = arena_new(&v->arena, float, (size_t)s->views * s->cells);
	struct pose *poses = arena_new(&v->arena, struct pose, s->views);
	int views = 0, row = (int)CLAMP(lround(line.center_row), 0, s->rows - 1);

	line.rows = 1;
	for (int view = 0; !v->arena.failed && view < s->views; view++)
		if (s->state[view] == VIEW_GOOD)
			memcpy(rows + (size_t)views++ * s->cells,
			       scan_view(s, view) + (size_t)row * s->cells,
			       s->cells * sizeof(float));
	if (views && !hardening_fit(&v->out->hardening, rows, &line, poses,
				    scan_good_poses(s, poses), be, &v->out->why_no_hardening))
		v->out->value[SURVEY_SQUARE] = v->out->hardening.square;
}

static int survey(struct surveyor *v, bool rolls, struct backend *be, struct error *err)
{
	const struct sinogram *g = &v->finder.sinogram;

	if (!look(v))
		return refuse(v, err);
	stillness_check_detector(g, v->scan, &v->rig, &v->evidence);
	/* A round object on a moved axis cannot be told from one that stands still beside it. */
	if (g->hi >= g->lo && !stillness_check_pauses(g, &v->evidence))
		stillness_check_table(g, v->scan, &v->evidence);
	if (v->evidence.doubt)
		return refuse(v, err);
	if (rolls && survey_rolling(v))
		return 0;
	int status = g->on_belt ? survey_belt(v, err) : survey_turntable(v, err);

	if (!status)
		fit_hardening(v, be);
	return v->arena.failed ? refuse(v, err) : status;
}

int survey_scan(struct survey *out, struct scan *s, const struct rig *rig, bool rolls,
		struct backend *be, struct error *err)
{
	struct surveyor v = { .rig = *rig, .scan = s, .out = out };

	*out = (struct survey){ 0 };
	for (int i = 0; i < SURVEYED; i++)
		out->value[i] = NAN;
	int status = survey(&v, rolls, be, err);

	arena_free(&v.arena);
	return status;
}
