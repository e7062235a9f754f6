/* Poses from the views alone, and the test of what they leave. */
#include <signal.h>

#include "pipeline/base/rng.h"
#include "pipeline/pose/estimator.h"
#include "tests/suites.h"
#include "tests/support/lab.h"
#include "tools/profiles.h"

#define SMALL "detector={cells: 256, rows: 80, pitch_mm: 1.68}; reconstruct.threads=1"

START_TEST(normal_equations_give_back_what_made_them)
{
	enum { N = 2 * MATRIX_BLOCK, ROWS = 101 };
	static double a[ROWS * N], g[N * N], x[N];
	struct rng rng = { 24 };

	for (int i = 0; i < N - 1; i++)
		x[i] = rng_normal(&rng);
	for (int i = 0; i < ROWS * N; i++)
		a[i] = i % N < N - 1 ? rng_normal(&rng) : matrix_dot(a + i - (N - 1), x, N - 1);
	matrix_add_gram(g, 1, a, ROWS, N);
	ck_assert(matrix_solve(g, N - 1, N));
	for (int i = 0; i < N - 1; i++)
		ck_assert_double_eq_tol(g[(N - 1) * N + i], x[i], 1e-9);
	memset(g, 0, sizeof(g));
	matrix_add_gram(g, -1, a, ROWS, N);
	ck_assert(!matrix_solve(g, N - 1, N));
}
END_TEST

START_TEST(the_polynomials_are_orthonormal_on_the_disc)
{
	enum { SIDE = 200 };
	static double x[SIDE], y[SIDE], inside[SIDE], values[MAX_MOMENTS * SIDE],
		sums[MAX_MOMENTS][MAX_MOMENTS];

	for (int row = 0; row < SIDE; row++) {
		for (int i = 0; i < SIDE; i++) {
			x[i] = (2 * i + 1.0) / SIDE - 1, y[i] = (2 * row + 1.0) / SIDE - 1;
			inside[i] = hypot(x[i], y[i]) < 1;
		}
		moments_of_points(values, SIDE, x, y, inside, SIDE, MAX_ORDER);
		for (int i = 0; i < MAX_MOMENTS * MAX_MOMENTS; i++)
			sums[i / MAX_MOMENTS][i % MAX_MOMENTS] +=
				matrix_dot(values + i / MAX_MOMENTS * SIDE,
					   values + i % MAX_MOMENTS * SIDE, SIDE);
	}
	for (int i = 0; i < MAX_MOMENTS * MAX_MOMENTS; i++)
		ck_assert_double_eq_tol(sums[i / MAX_MOMENTS][i % MAX_MOMENTS] * 4 /
						(M_PI * SIDE * SIDE),
					i % (MAX_MOMENTS + 1) == 0, 0.02);
}
END_TEST

static struct lab *open_lane(const char *settings)
{
	struct lab *l = lab_open(profile_fruit_3d, text_of(SMALL "; %s", settings), "whole", 2);
	struct wear wear = line_realistic(&l->line);

	detector_wear(&l->line.detector, &wear);
	return l;
}

/* An apple of a usual size, with a core. */
static void pick_apple(struct lab *l, int wanted)
{
	l->line.wanted = wanted;
	l->line.fate = line_make(&l->line, &l->line.specimen, 28);
}

static const struct {
	const char *settings;
	double turn, slip, tip_deg, height_mm;
} rolls[] = {
	{ "", 1, 0, 0, 0 },
	{ "", 1.45, 0.2, 10, 8 },
	{ "", 0.9, 0.5, 25, -9 },
	{ "belt.turn_deg_per_mm=0.666667; motion={start_mm: 116.25, step_mm: -7.5, start_deg: 40}",
	  1.2, 0.3, 15, 5 },
};

START_TEST(a_rolling_apple_is_followed)
{
	struct lab *l = open_lane(rolls[_i].settings);

	pick_apple(l, WANT_SOUND);
	l->line.fate.rolling = (struct rolling){ 5, rolls[_i].turn, rolls[_i].height_mm,
						 rolls[_i].slip, radians(rolls[_i].tip_deg) };
	line_scan(&l->line);
	ck_assert_msg(lab_inspect(l)->verdict == VERDICT_PASS, "%s", l->result.detail);
	ck_assert_double_lt(lab_pose_error_deg(l), 1);
	ck_assert_double_eq_tol(l->result.evidence.figure[FIGURE_TURN_PERCENT],
				100 * rolls[_i].turn, 4 + 60 * rolls[_i].slip);
	/* The image is about the point that it turns about, wherever that sits. */
	ck_assert_double_lt(hypot(l->result.region.x_mm, l->result.region.y_mm), 5);
	lab_close(l);
}
END_TEST

START_TEST(taken_as_driven_it_does_not_pass)
{
	struct lab *l = open_lane("reconstruct.rolling=never");

	pick_apple(l, WANT_SOUND);
	l->line.fate.rolling = (struct rolling){ 5, 1.45, 8, 0.2, radians(10) };
	line_scan(&l->line);
	ck_assert_int_ne(lab_inspect(l)->verdict, VERDICT_PASS);
	ck_assert(!(l->result.evidence.corrected & CORRECTED_POSE));
	lab_close(l);
}
END_TEST

enum fault { SLIDES, SPECK_IN_ONE_VIEW, CHANGES_SHAPE, TOO_TALL };

static const struct {
	const char *reason, *cause;
} faults[] = { [SLIDES] = { "inconsistent", "it slid" },
	       [SPECK_IN_ONE_VIEW] = { "inconsistent", "view 9 " },
	       [CHANGES_SHAPE] = { "inconsistent", "no rolling of one rigid object" },
	       [TOO_TALL] = { "coverage", "of the panel" } };

START_TEST(what_cannot_be_followed_is_unknown_for_its_cause)
{
	struct lab *l = open_lane(_i == TOO_TALL ? "detector.rows=40" : "");
	const struct geometry *geo = &l->config->rig.geo;

	pick_apple(l, WANT_SOUND);
	l->line.fate.rolling = (struct rolling){ 5, _i == SLIDES ? 0.3 : 1, 0, 0.2, 0.1 };
	line_scan(&l->line);
	for (int view = 0; view < l->config->rig.views; view++) {
		int middle = (int)(geo->center_cell +
				   l->config->rig.poses[view].position_mm / geometry_cell_mm(geo));
		bool marked =
			_i == SPECK_IN_ONE_VIEW ? view == 9 : _i == CHANGES_SHAPE && view % 4 < 2;

		for (int i = 0; marked && i < 100; i++)
			lab_view(l, view)[(geo->rows / 2 + 3 + i / 10) * geo->cells + middle +
					  i % 10] *= 0.75f;
	}
	ck_assert_str_eq(lab_inspect(l)->reason, faults[_i].reason);
	assert_has(l->result.detail, faults[_i].cause);
	lab_close(l);
}
END_TEST

#define BELT "-c rig.yaml -c lane.yaml"

static const char *run_belt(const char *settings, const char *objects)
{
	pid_t daemon = process_start(text_of("exec tomogated " BELT " %s 2>log", settings));
	struct outcome o = shell(
		"tomogate simulate " BELT " --rollers --realistic --rate 0 --follow %s", objects);

	kill(daemon, SIGTERM);
	ck_assert_int_eq(process_wait(daemon), 0);
	return text_of("%s%s", o.out, o.err);
}

/* Neighbours and rollers share its frames. An empty carrier among the fruit is of no use to
 * calibrate, and does no harm. */
START_TEST(a_belt_of_rolling_fruit_is_calibrated_and_sorted)
{
	file_put("rig.yaml", profile_fruit_3d);
	file_put("lane.yaml", "detector: {cells: 256, rows: 80, pitch_mm: 1.68}\nverdict: "
			      "{budget_ms: 60000}\njournal: {path: j.db}\n"
			      "belt: {turn_deg_per_mm: -0.85}\nsockets: {frames: 'ipc://f', "
			      "results: 'ipc://r', status: 'ipc://s'}");
	run_belt("--set journal.scans=kept", "--scene empty --count 5");
	ck_assert_msg(!shell("cp -r kept/*-2 e && tomogate calibrate -c e/line.yaml --empty "
			     "empty.tif e/scan.tif >rollers.yaml")
			       .status,
		      "%s", file_get(".err"));
	run_belt("--set journal.scans=few", "--only sound --count 4");
	ck_assert_msg(!shell("tomogate calibrate " BELT
			     " -c rollers.yaml --set 'detector={dark: e/dark.tif, flat: "
			     "e/flat.tif}' e/scan.tif few/*Z-*-[12]/scan.tif >found.yaml")
			       .status,
		      "%s", file_get(".err"));
	assert_has(file_get(".err"), "leaving out e/scan.tif");
	assert_has(file_get("found.yaml"), "from the views of 2 rolling objects");
	/* The simulated belt has no rollers ahead of its first fruit, so that one is not judged. */
	const char *rest =
		strstr(run_belt("-c rollers.yaml -c found.yaml", "--only sound --seed 3 --count 4"),
		       "\n1 ");

	ck_assert_msg(rest && strstr(rest, "\n3 ") && !strstr(rest, "WRONG"), "%s", rest);
}
END_TEST

void suite_pose(TCase *tc)
{
	tcase_add_test(tc, normal_equations_give_back_what_made_them);
	tcase_add_test(tc, the_polynomials_are_orthonormal_on_the_disc);
	add_table_test(tc, a_rolling_apple_is_followed, rolls);
	tcase_add_test(tc, taken_as_driven_it_does_not_pass);
	add_table_test(tc, what_cannot_be_followed_is_unknown_for_its_cause, faults);
	tcase_add_test(tc, a_belt_of_rolling_fruit_is_calibrated_and_sorted);
}
