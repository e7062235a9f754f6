#include "pipeline/pose/estimator.h"

#include <string.h>

#include "pipeline/base/numeric.h"
#include "pipeline/pose/shadows.h"

/* The weights' deviation, in equal shares of the whole. Being few, the points need room. */
#define WEIGHT_SHARES 10
/* Water under a tube of 60 to 120 kV takes about this much. */
#define HARDENING_SIGMA 0.1
/* A view whose misfit is over this many times the median counts for less. */
#define OUTLIER_RATIO 3
/* The first steps take the noise's variance as so many times what it is, and so keep to the prior.
 * That falls by this factor at each, down to the misfit. */
#define FIRST_INFLATION 3000
#define DEFLATION 6
/* A level ends with a step that moves the object's rim by less than this, RMS. */
#define SETTLED_MM 0.3
/* Of the finite differences. */
#define NUDGE_MM 1e-4

/* The last two columns of the equations. */
enum { HARDENING_COLUMN = -2, DATA_COLUMN = -1, MAX_COLUMNS = 7 * MATRIX_BLOCK };

/* Low orders are cheap, and have few false minima. A level has about as many columns as a body has
 * moments up to two orders more, which perspective mixes in. */
static const struct level {
	int order, columns, steps;
} levels[] = { { 4, 3 * MATRIX_BLOCK, 10 },
	       { 5, 5 * MATRIX_BLOCK, 2 },
	       { MAX_ORDER, MAX_COLUMNS, 6 } };

struct estimator {
	struct shadows shadows;
	struct rigid_pose *pose;
	double unit[3][MAX_COLUMNS]; /* the points, in a ball of radius 1 */

	/* Of the run in hand: */
	const struct prior *prior;
	struct level level;
	int count; /* of a view's moments */
	double inflation;
	double *trust, *squares; /* per view */
	double *a, *residual;	 /* [view][moment][column], and [view][moment] */
	double gram[MAX_COLUMNS * MAX_COLUMNS], factor[MAX_COLUMNS * MAX_COLUMNS];
	double weights[MAX_COLUMNS], nudged[MAX_MOMENTS * MAX_COLUMNS];
	double *coupling; /* [view][freedom][column]: J^T A, with the gradient as its data */
	struct band hessian;
	double *step;
};

/* Halton's sequence, of which any beginning is evenly spread. */
static double halton(int index, int base)
{
	double value = 0, digit = 1;

	for (; index; index /= base)
		value += (digit /= base) * (index % base);
	return value;
}

/* High moments lie near the skin, so the points are denser there: a quarter of the way from an even
 * spread to a shell. */
static void scatter_points(struct estimator *e)
{
	for (int i = 0; i < MAX_COLUMNS; i++) {
		double z = 2 * halton(i + 1, 3) - 1, rad = 2 * M_PI * halton(i + 1, 2),
		       r = pow(halton(i + 1, 5), 0.25);

		e->unit[0][i] = r * sqrt(1 - z * z) * cos(rad);
		e->unit[1][i] = r * sqrt(1 - z * z) * sin(rad);
		e->unit[2][i] = r * z;
	}
}

struct estimator *estimator_create(const struct rig *rig, struct arena *arena)
{
	struct estimator *e = arena_new(arena, struct estimator, 1);
	size_t views = rig->views;

	if (!e)
		return NULL;
	shadows_init(&e->shadows, rig, arena);
	e->pose = arena_new(arena, struct rigid_pose, views);
	e->trust = arena_new(arena, double, views), e->squares = arena_new(arena, double, views);
	e->a = arena_new(arena, double, views *MAX_MOMENTS *MAX_COLUMNS);
	e->residual = arena_new(arena, double, views *MAX_MOMENTS);
	e->coupling = arena_new(arena, double, views *FREEDOMS *MAX_COLUMNS);
	e->hessian = (struct band){ FREEDOMS * rig->views, PRIOR_BAND,
				    arena_new(arena, double, views *FREEDOMS *PRIOR_BAND) };
	e->step = arena_new(arena, double, views *FREEDOMS);
	scatter_points(e);
	return arena->failed ? NULL : e;
}

static void start_as_stated(struct estimator *e)
{
	for (int k = 0; k < e->shadows.views; k++) {
		const struct view_moments *m = e->shadows.view + k;
		double depth = m->camera.origin.z;

		e->pose[k] =
			(struct rigid_pose){ m->camera.axes,
					     m->whole ? (struct vec3){ m->middle.x * depth,
								       m->middle.y * depth, depth }
						      : m->camera.origin };
		e->trust[k] = m->whole;
	}
	e->inflation = FIRST_INFLATION;
}

/* One over a moment's deviation. */
static double precision(const struct estimator *e, int k, bool first)
{
	return sqrt(e->trust[k]) / shadows_deviation(&e->shadows, k, first);
}

/* What each point adds to a view's moments, over their deviations. */
VECTORISED static void cast_points(const struct estimator *e, int k, struct rigid_pose pose,
				   double *out)
{
	const struct view_moments *m = e->shadows.view + k;
	const double mm = e->shadows.radius_mm;
	const struct rotation r = { vec3_scaled(pose.turn.x, mm), vec3_scaled(pose.turn.y, mm),
				    vec3_scaled(pose.turn.z, mm) };
	const double *px = e->unit[0], *py = e->unit[1], *pz = e->unit[2],
		     scale = precision(e, k, false), first = precision(e, k, true) / scale,
		     per_radius = 1 / m->radius;
	const int n = MAX(e->level.columns, MATRIX_BLOCK);
	double x[MAX_COLUMNS], y[MAX_COLUMNS], weight[MAX_COLUMNS];

	for (int i = 0; i < n; i++) {
		double near = 1 / (r.z.x * px[i] + r.z.y * py[i] + r.z.z * pz[i] + pose.place_mm.z);

		x[i] = ((r.x.x * px[i] + r.x.y * py[i] + r.x.z * pz[i] + pose.place_mm.x) * near -
			m->middle.x) *
		       per_radius;
		y[i] = ((r.y.x * px[i] + r.y.y * py[i] + r.y.z * pz[i] + pose.place_mm.y) * near -
			m->middle.y) *
		       per_radius;
		weight[i] = scale * near * near;
	}
	moments_of_points(out, n, x, y, weight, n, e->level.order);
	for (int i = 0; i < n; i++)
		out[i] *= first;
}

static double *rows_of(const struct estimator *e, int k)
{
	return e->a + (size_t)k * e->count * e->level.columns;
}

/* Hardening may change the shape of the readings, but not their sum. */
static void write_equations(struct estimator *e, int k)
{
	const struct view_moments *m = e->shadows.view + k;
	const int n = e->level.columns;
	double *end = rows_of(e, k) + n;

	cast_points(e, k, e->pose[k], rows_of(e, k));
	for (int j = 0; j < e->count; j++, end += n) {
		double p = precision(e, k, !j);

		end[HARDENING_COLUMN] =
			p * (e->shadows.mean_reading * m->of_readings[j] - m->of_squares[j]);
		end[DATA_COLUMN] = p * m->of_readings[j];
	}
}

static bool solve_for(struct estimator *e, double *x)
{
	const int n = e->level.columns;

	if (!matrix_solve(e->factor, n - 1, n))
		return false;
	memcpy(x, e->factor + (n - 1) * n, (n - 1) * sizeof(*x));
	return true;
}

/* The best weights for the poses as they are, and what those leave. */
static bool fit_weights(struct estimator *e)
{
	const int n = e->level.columns;

	memset(e->gram, 0, sizeof(double) * n * n);
	for (int k = 0; k < e->shadows.views; k++) {
		if (!e->shadows.view[k].whole)
			continue;
		write_equations(e, k);
		matrix_add_gram(e->gram, 1, rows_of(e, k), e->count, n);
	}
	for (int i = 0; i < n + HARDENING_COLUMN; i++)
		e->gram[i * n + i] += pow(n / (WEIGHT_SHARES * e->shadows.mass), 2);
	e->gram[(n + HARDENING_COLUMN) * (n + 1)] += e->inflation * pow(HARDENING_SIGMA, -2);
	memcpy(e->factor, e->gram, sizeof(double) * n * n);
	if (!solve_for(e, e->weights))
		return false;
	for (int k = 0; k < e->shadows.views; k++) {
		double *left = e->residual + k * MAX_MOMENTS;
		const double *row = rows_of(e, k);

		for (int j = 0; e->shadows.view[k].whole && j < e->count; j++, row += n)
			left[j] = row[n + DATA_COLUMN] - matrix_dot(row, e->weights, n - 1);
		e->squares[k] = e->shadows.view[k].whole
					? matrix_dot(left, left, e->count) / e->trust[k]
					: 0;
	}
	return true;
}

static struct rigid_pose moved(struct rigid_pose pose, const double *step)
{
	return (struct rigid_pose){
		rotation_after(
			rotation_by((struct vec3){ step[TURN], step[TURN + 1], step[TURN + 2] }),
			pose.turn),
		vec3_step(pose.place_mm, 1,
			  (struct vec3){ step[PLACE], step[PLACE + 1], step[PLACE + 2] })
	};
}

/* The view's block of J^T J, J^T A and J^T r. */
static void add_view(struct estimator *e, int k)
{
	const int n = e->level.columns, points = n + HARDENING_COLUMN;
	const double *rows = rows_of(e, k);
	double model[MAX_MOMENTS], slope[FREEDOMS][MAX_MOMENTS];

	for (int j = 0; j < e->count; j++)
		model[j] = matrix_dot(rows + j * n, e->weights, points);
	for (int f = 0; f < FREEDOMS; f++) {
		double step[FREEDOMS] = { 0 }, *out = e->coupling + (k * FREEDOMS + f) * n;

		step[f] = f < PLACE ? NUDGE_MM / e->shadows.radius_mm : NUDGE_MM;
		cast_points(e, k, moved(e->pose[k], step), e->nudged);
		for (int j = 0; j < e->count; j++) {
			slope[f][j] =
				(matrix_dot(e->nudged + j * n, e->weights, points) - model[j]) /
				step[f];
			matrix_add_row(out, slope[f][j], rows + j * n, n - 1);
		}
		out[n + DATA_COLUMN] =
			matrix_dot(slope[f], e->residual + k * MAX_MOMENTS, e->count);
		for (int g = 0; g <= f; g++)
			*band_at(&e->hessian, k * FREEDOMS + f, k * FREEDOMS + g) =
				matrix_dot(slope[f], slope[g], e->count);
	}
}

/* With H = J^T J + priors = L L^T, and C = L^-1 J^T A, the weights' step solves
 * (A^T A - C^T C) dw = -C^T L^-1 g, and the poses' follows from it. Returns how far the object's
 * rim moves, RMS; or NAN. */
static double move_poses(struct estimator *e)
{
	const int n = e->level.columns, rows = e->hessian.size;
	double change[MAX_COLUMNS], squares = 0;

	memset(e->coupling, 0, sizeof(double) * rows * n);
	memset(e->hessian.at, 0, sizeof(double) * rows * e->hessian.width);
	for (int k = 0; k < e->shadows.views; k++)
		if (e->shadows.view[k].whole)
			add_view(e, k);
	prior_add(e->prior, e->inflation, e->pose, e->shadows.view,
		  (struct pose_equations){ &e->hessian, e->coupling + n + DATA_COLUMN, n });
	if (!band_factor(&e->hessian))
		return NAN;
	band_forward(&e->hessian, e->coupling, n);
	memcpy(e->factor, e->gram, sizeof(double) * n * (n - 1));
	memset(e->factor + n * (n - 1), 0, sizeof(double) * n);
	matrix_add_gram(e->factor, -1, e->coupling, rows, n);
	if (!solve_for(e, change))
		return NAN;
	for (int i = 0; i < rows; i++)
		e->step[i] = e->coupling[(i + 1) * n + DATA_COLUMN] -
			     matrix_dot(e->coupling + i * n, change, n - 1);
	band_backward(&e->hessian, e->step);
	for (int k = 0; k < e->shadows.views; k++) {
		const double *step = e->step + k * FREEDOMS;

		e->pose[k] = moved(e->pose[k], step);
		squares += matrix_dot(step + TURN, step + TURN, 3);
	}
	return e->shadows.radius_mm * sqrt(squares / e->shadows.views);
}

static void weigh_views(struct estimator *e)
{
	double median = shadows_median(&e->shadows, e->squares);

	e->inflation = fmax(fmax(median / e->count, e->inflation / DEFLATION), 1);
	for (int k = 0; k < e->shadows.views; k++)
		if (e->shadows.view[k].whole)
			e->trust[k] =
				fmin(1, OUTLIER_RATIO * fmax(median, e->count) / e->squares[k]);
}

static bool fit_level(struct estimator *e, struct level level)
{
	e->level = level;
	e->count = MOMENTS_UP_TO(level.order);
	for (int step = 0; step < level.steps; step++) {
		double inflation = e->inflation, mm = fit_weights(e) ? move_poses(e) : NAN;

		if (isnan(mm))
			return false;
		weigh_views(e);
		if (mm < SETTLED_MM && inflation < DEFLATION * e->inflation)
			break;
	}
	return true;
}

static void turn_to_first_view(struct estimator *e)
{
	struct rotation back =
		rotation_after(rotation_inverse(e->pose->turn), e->shadows.view->camera.axes);

	for (int k = 0; k < e->shadows.views; k++)
		e->pose[k].turn = rotation_after(e->pose[k].turn, back);
}

bool estimator_run(struct estimator *e, const struct scan *s, const struct prior *prior,
		   double noise, struct estimate *out)
{
	const struct shadows *sh = &e->shadows;

	if (!shadows_measure(&e->shadows, s, noise))
		return false;
	e->prior = prior;
	start_as_stated(e);
	for (int i = 0; i < COUNT_OF(levels); i++)
		if (!fit_level(e, levels[i]))
			return false;
	if (!fit_weights(e))
		return false;
	turn_to_first_view(e);

	double bend = e->weights[MAX_COLUMNS + HARDENING_COLUMN];

	*out = (struct estimate){ .count = sh->views,
				  .whole_views = sh->whole,
				  .views = sh->view,
				  .poses = e->pose,
				  .hardening = bend / (1 - bend * sh->mean_reading),
				  .squares = e->squares,
				  .freedom = MAX_MOMENTS - FREEDOMS -
					     (double)MAX_COLUMNS / sh->whole };
	return true;
}
