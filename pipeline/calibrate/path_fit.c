/* Gauss and Newton's method on what a coarse SART leaves of the views, from the best of a few tilts
 * and pitches; and then, if the object is a few balls, on the middles of their shadows. Only those
 * are sharp enough to show how the panel leans. A setting leaves its stated value only if the scan
 * says so: on a plain circle, for one, a panel's tilt only tapers the object, and nothing tells it
 * from a tapered one. */
#include "pipeline/calibrate/path_fit.h"

#include <string.h>

#include "pipeline/base/numeric.h"
#include "pipeline/calibrate/balls.h"
#include "pipeline/calibrate/remainder.h"

enum { ROUNDS = 6, HALVINGS = 3 };
#define MAX_TILT_DEG 60
#define TILT_STEP_DEG 10
/* A scan of more degrees than this may be a helix. */
#define HELIX_DEG 540
#define MAX_PITCH 1.5
#define PITCH_STEP 0.25
/* Another path is plainly better if it leaves less than this share of the squares. */
#define PLAIN_SHARE 0.6
/* A setting has changed if it lies so many deviations from what was stated. */
#define CHANGE_SIGMAS 3
/* A step of fewer deviations than this is the last. */
#define SETTLED_SIGMAS 0.25
/* The errors of a ball's middle follow its place among the cells, and are alike in about so many
 * views. */
#define BALLS_TOGETHER 4.0
/* A fit that leaves more of the views than this, RMS, has not found the path. */
#define MAX_MISFIT_PERCENT 8

struct fitter {
	const struct rig *rig;
	const struct scan *scan;
	struct remainder *remainder;
	const struct balls *balls; /* once it is set, they give what is left */
	struct vectors *path;
	struct path_settings stated, now,
		held;		    /* the last is where a setting with no prior stays */
	struct path_settings nudge; /* each moves the object's shadow by some tenths of a cell */
	struct path_settings prior; /* how far off a stated value may be; 0 holds it */
	double squares, variance;   /* of `left`; and of one reading that is independent */
	bool rises, changes_only;
	size_t count;
	float *left, *slope[PATH_SETTINGS];
	double normal[PATH_SETTINGS][PATH_SETTINGS], pull[PATH_SETTINGS]; /* per nudge */
};

/* The views have been straightened by the stated roll already. Heights are taken about the middle
 * view, where the object then stays. */
static double try_path(struct fitter *f, struct path_settings p, float *left)
{
	const struct rig *rig = f->rig;
	const double *at = p.at,
		     roll_rad = radians(at[PATH_ROLL_DEG] - f->stated.at[PATH_ROLL_DEG]);
	struct mounting m = { at[PATH_AXIS_TILT_DEG], at[PATH_TILT_DEG], at[PATH_SLANT_DEG] };
	struct geometry geo = rig->geo;
	double across = (geo.cells - 1) / 2.0 - at[PATH_CENTER_CELL],
	       down = (geo.rows - 1) / 2.0 - geo.center_row;

	geo.center_cell = at[PATH_CENTER_CELL];
	for (int k = 0; k < rig->views; k++) {
		struct vectors v =
			vectors_of_pose(&geo, m, f->scan->poses[k],
					(rig->z_mm[0] + rig->z_mm[rig->views - 1]) / 2 +
						(k - (rig->views - 1) / 2.0) * at[PATH_STEP_Z_MM]);
		struct vec3 normal = vec3_unit(vec3_cross(v.cell, v.row)),
			    center = vec3_step(vec3_step(v.middle, -across, v.cell), -down, v.row);

		v.cell = vec3_turned(v.cell, normal, -roll_rad);
		v.row = vec3_turned(v.row, normal, -roll_rad);
		v.middle = vec3_step(vec3_step(center, across, v.cell), down, v.row);
		f->path[k] = v;
	}
	return f->balls ? balls_remainder(f->balls, f->path, left)
			: remainder_for(f->remainder, f->path, f->changes_only, left);
}

static void search(struct fitter *f, int setting, double step, double most)
{
	struct path_settings trial = f->now;

	for (int n = -(int)lround(most / step); n * step <= most * 1.001; n++) {
		trial.at[setting] = n * step;
		double squares = try_path(f, trial, f->left);

		if (squares < f->squares)
			f->squares = squares, f->now = trial;
	}
}

static double dot(const float *a, const float *b, size_t count)
{
	double sum = 0;

	for (size_t i = 0; i < count; i++)
		sum += a[i] * b[i];
	return sum;
}

/* By central differences, which the blur of resampling does not bias. */
static void linearise(struct fitter *f)
{
	for (int a = 0; a < PATH_SETTINGS; a++) {
		struct path_settings more = f->now, less = f->now;

		if (f->prior.at[a] == 0)
			continue;
		more.at[a] += f->nudge.at[a] / 2, less.at[a] -= f->nudge.at[a] / 2;
		try_path(f, more, f->slope[a]);
		try_path(f, less, f->left);
		for (size_t i = 0; i < f->count; i++)
			f->slope[a][i] -= f->left[i];
	}
	f->squares = try_path(f, f->now, f->left);
	f->variance =
		(f->balls ? BALLS_TOGETHER : REMAINDER_TOGETHER) * f->squares / (double)f->count;
	for (int a = 0; a < PATH_SETTINGS; a++) {
		f->pull[a] = -dot(f->slope[a], f->left, f->count);
		for (int b = 0; b < PATH_SETTINGS; b++)
			f->normal[a][b] = dot(f->slope[a], f->slope[b], f->count);
	}
}

/* x becomes the solution of the normal equations with the priors, for that right side. */
static void solve(const struct fitter *f, struct path_settings prior, double *x, bool with_priors)
{
	double normal[PATH_SETTINGS][PATH_SETTINGS];

	memcpy(normal, f->normal, sizeof(normal));
	for (int a = 0; a < PATH_SETTINGS; a++) {
		double firmness =
			f->variance *
				pow(f->nudge.at[a] / fmax(prior.at[a], 1e-6 * f->nudge.at[a]), 2) +
			1e-12;

		normal[a][a] += firmness;
		x[a] += with_priors ? firmness * (f->held.at[a] - f->now.at[a]) / f->nudge.at[a]
				    : 0;
	}
	if (solve_spd(*normal, x, PATH_SETTINGS))
		memset(x, 0, PATH_SETTINGS * sizeof(*x));
}

static struct path_settings best_step(const struct fitter *f, double share)
{
	struct path_settings next = f->now;
	double x[PATH_SETTINGS];

	memcpy(x, f->pull, sizeof(x));
	solve(f, f->prior, x, true);
	for (int a = 0; a < PATH_SETTINGS; a++)
		next.at[a] = f->prior.at[a] > 0 ? next.at[a] + share * x[a] * f->nudge.at[a]
						: f->held.at[a];
	return next;
}

static double error_of(const struct fitter *f, struct path_settings prior, int setting)
{
	double x[PATH_SETTINGS] = { 0 };

	x[setting] = 1;
	solve(f, prior, x, false);
	return sqrt(f->variance * x[setting]) * f->nudge.at[setting];
}

static void descend(struct fitter *f)
{
	for (int round = 0, moved = true; moved && round < ROUNDS; round++) {
		linearise(f);
		moved = false;
		for (int n = 0; n < HALVINGS; n++) {
			struct path_settings next = best_step(f, pow(0.5, n));

			if (try_path(f, next, f->left) > f->squares + f->variance)
				continue;
			for (int a = 0; a < PATH_SETTINGS; a++)
				moved |= f->prior.at[a] > 0 &&
					 fabs(next.at[a] - f->now.at[a]) >
						 SETTLED_SIGMAS * error_of(f, f->prior, a);
			f->now = next;
			break;
		}
	}
}

/* Hold the least changed setting at its stated value, for as long as that is within its error. */
static void hold_unchanged(struct fitter *f, struct path_settings *error)
{
	for (int held = 0; held >= 0;) {
		struct path_settings next = best_step(f, 1);
		double least = CHANGE_SIGMAS;

		held = -1;
		for (int a = 0; a < PATH_SETTINGS; a++) {
			if (f->prior.at[a] == 0)
				continue;
			double sigma = error_of(f, f->prior, a),
			       change = fabs(next.at[a] - f->stated.at[a]) / sigma;

			error->at[a] = sigma < f->prior.at[a] / 2 ? sigma : INFINITY;
			if (change < least)
				least = change, held = a;
		}
		if (held >= 0)
			f->prior.at[held] = 0;
	}
	f->now = best_step(f, 1);
}

/* SART settles sooner at a lesser tilt, which shows in all views alike. The tilt itself shows in
 * how the shadow rises and falls as it goes round. */
static void refine_axis_tilt(struct fitter *f, struct path_settings *error)
{
	f->changes_only = true;
	f->held = f->now, f->held.at[PATH_AXIS_TILT_DEG] = f->stated.at[PATH_AXIS_TILT_DEG];
	f->prior = (struct path_settings){ { [PATH_AXIS_TILT_DEG] = MAX_TILT_DEG / 2.0 } };
	descend(f);
	hold_unchanged(f, error);
	f->changes_only = false;
}

static int fit(struct fitter *f, struct path_found *out, bool only_gross, struct arena *arena,
	       struct error *err)
{
	const struct rig *rig = f->rig;
	double turns = poses_arc_deg(&rig->geo, f->scan->poses, rig->views) / 360,
	       per_pitch_mm = rig->geo.rows * geometry_row_mm(&rig->geo) * turns / rig->views,
	       as_stated = f->squares = try_path(f, f->now, f->left);

	f->nudge = (struct path_settings){ { 0.5, 1, 4, 4, 3, 0.04 * per_pitch_mm } };
	const struct path_settings prior = { { rig->geo.cells / 4.0, 5, 10, 10, 30,
					       f->rises ? per_pitch_mm : 0 } };

	f->prior = prior;
	f->prior.at[PATH_TILT_DEG] = f->prior.at[PATH_SLANT_DEG] = 0;
	if (f->rises)
		search(f, PATH_STEP_Z_MM, PITCH_STEP * per_pitch_mm, MAX_PITCH * per_pitch_mm);
	else
		search(f, PATH_AXIS_TILT_DEG, TILT_STEP_DEG, MAX_TILT_DEG);
	if (only_gross && !(f->squares < PLAIN_SHARE * as_stated))
		return 0;
	for (int a = 0; a < PATH_SETTINGS; a++)
		out->error.at[a] = INFINITY;
	descend(f);
	out->misfit_percent =
		100 * sqrt(try_path(f, f->now, f->left) / remainder_of_nothing(f->remainder));
	if (!(out->misfit_percent <= MAX_MISFIT_PERCENT))
		return fail(
			err, EDOM,
			"no tilt or rise explains it, and the best leaves %.0f%% of the views: the "
			"object moved, is missing or leaves the grid, or the turn is not as stated",
			out->misfit_percent);
	struct image rough = remainder_volume(f->remainder);

	if ((f->balls = balls_find(&rough, f->scan, &rig->geo, f->path, arena))) {
		f->count = balls_count(f->balls), f->prior = prior;
		descend(f);
	}
	hold_unchanged(f, &out->error);
	if (!f->rises && !f->balls)
		refine_axis_tilt(f, &out->error);
	out->value = f->now;
	return 1;
}

int path_fit(struct path_found *out, const struct scan *s, const struct recipe *recipe,
	     struct path_settings stated, bool only_gross, struct backend *be, struct error *err)
{
	struct arena arena = { 0 };
	bool rises = poses_arc_deg(&recipe->rig->geo, s->poses, s->views) > HELIX_DEG ||
		     stated.at[PATH_STEP_Z_MM] != 0;
	struct fitter f = { recipe->rig,
			    s,
			    remainder_create(s, recipe, rises, be, &arena),
			    .path = arena_new(&arena, struct vectors, s->views),
			    .stated = stated,
			    .now = stated,
			    .held = stated,
			    .rises = rises };

	size_t most = 2 * (size_t)MAX_BALLS * s->views;

	f.count = f.remainder ? remainder_count(f.remainder) : 0;
	f.left = arena_new(&arena, float, MAX(f.count, most));
	for (int a = 0; a < PATH_SETTINGS; a++)
		f.slope[a] = arena_new(&arena, float, MAX(f.count, most));
	int status = f.remainder && !arena.failed ? fit(&f, out, only_gross, &arena, err)
						  : fail(err, ENOMEM, "out of memory");

	arena_free(&arena);
	return status;
}
