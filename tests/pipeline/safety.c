/* Each limit between `pass` and `unknown`, tried from both sides. tests/mutants holds the changes
 * that these must catch. */
#include "pipeline/base/clock.h"
#include "tests/suites.h"
#include "tests/support/lab.h"
#include "tools/profiles.h"

#define MU 0.02
#define COUNTS "detector.signal=counts; classify.kind=voids"

enum { VIEWS = 180, CELLS = 128 };

static void assert_outcome(const struct result *r, const char *reason)
{
	ck_assert_msg(!strcmp(r->reason, reason), "%s, not %s: %s", r->reason, reason, r->detail);
	ck_assert_int_eq(r->verdict, strcmp(reason, "ok") != 0 ? VERDICT_UNKNOWN : VERDICT_PASS);
}

static struct lab *scan_sound_part(const char *settings)
{
	struct lab *l = lab_open(plain_rig, text_of(COUNTS "; %s", settings), NULL, 20);

	lab_scan_disc(l, 8, -5, 25, MU);
	return l;
}

START_TEST(a_result_starts_as_unknown)
{
	struct result r = { .verdict = VERDICT_PASS };

	result_reset(&r);
	assert_outcome(&r, "error");
}
END_TEST

START_TEST(scattered_views_may_be_missing_up_to_the_limit)
{
	struct lab *l = scan_sound_part("");

	for (int k = 0; k < VIEWS / 10 + _i; k++)
		for (int cell = 0; cell < CELLS; cell++)
			lab_view(l, 9 * k)[cell] = NAN;
	assert_outcome(lab_inspect(l), _i ? "incomplete" : "ok");
	lab_close(l);
}
END_TEST

static const struct {
	const char *settings;
	double step_deg;
	const char *reason;
} arcs[] = {
	{ "reconstruct.method=sart", 0.9, "ok" },
	{ "reconstruct.method=sart", 0.7, "incomplete" },
	/* With no nominal motion, only the method knows what it needs. */
	{ "motion.step_deg=0", 1.4, "ok" },
	{ "motion.step_deg=0", 0.85, "incomplete" },
};

START_TEST(the_encoder_must_show_most_of_the_arc)
{
	struct lab *l = scan_sound_part(arcs[_i].settings);

	for (int view = 0; view < VIEWS; view++)
		l->poses[view].angle_deg = view * arcs[_i].step_deg;
	lab_rescan(l);
	assert_outcome(lab_inspect(l), arcs[_i].reason);
	lab_close(l);
}
END_TEST

START_TEST(too_few_iterations_are_no_answer)
{
	struct lab *l = scan_sound_part("reconstruct={method: sirt, iterations: 900000, "
					"min_iterations: 900000, tolerance: 0}");

	lab_normalize(l, l->processor.scan);
	assert_outcome(
		lab_judge(l, (struct inspection){ .stop_ns = clock_now_ns() + 1000 * NS_PER_MS }),
		"deadline");
	assert_has(l->result.detail, "a sound answer needs 900000");
	lab_close(l);
}
END_TEST

static const char *const methods[] = { "fbp", "sart" };

START_TEST(a_cancelled_or_overdue_inspection_stops)
{
	struct lab *l = scan_sound_part(text_of("reconstruct.method=%s", methods[_i]));

	for (int overdue = 0; overdue < 2; overdue++) {
		atomic_bool cancel = !overdue;

		lab_normalize(l, l->processor.scan);
		assert_outcome(
			lab_judge(l, (struct inspection){ .stop_ns = overdue, .cancel = &cancel }),
			"deadline");
		ck_assert_int_eq(l->result.region.size.nx, 0);
	}
	assert_outcome(lab_inspect(l), "ok");
	lab_close(l);
}
END_TEST

START_TEST(a_cancelled_inspection_starts_no_stage)
{
	struct lab *l = scan_sound_part("");
	atomic_bool cancel = true;

	lab_normalize(l, l->processor.scan);
	assert_outcome(lab_judge(l, (struct inspection){ .cancel = &cancel }), "deadline");
	ck_assert(!l->processor.scan->examined);
	lab_close(l);
}
END_TEST

/* A mesh of 1600 rods, where the classifier has room for 1024. */
START_TEST(a_count_that_overflows_is_unknown)
{
	struct lab *l = lab_open(plain_rig,
				 "detector={cells: 640, pitch_mm: 0.3}; motion={views: 360, "
				 "step_deg: 1}; classify.kind=tillers",
				 NULL, 0);
	const struct rig *rig = &l->config->rig;
	struct phantom *row = lab_phantom(l);

	for (int j = 0; j < 40; j++) {
		row->shapes = 0;
		for (int i = 0; i < 40; i++)
			phantom_add_disc(row, (struct point){ 2.1 * (i - 19.5), 2.1 * (j - 19.5) },
					 0.7, MU);
		for (int view = 0; view < rig->views; view++)
			phantom_project(row, &rig->geo, rig->poses[view], 0, lab_view(l, view));
	}
	assert_outcome(lab_inspect(l), "quality");
	assert_has(l->result.detail, "than can be counted");
	lab_close(l);
}
END_TEST

START_TEST(a_quarter_of_the_cells_may_be_dead)
{
	struct lab *l = lab_open(plain_rig, COUNTS, NULL, 20);

	for (int cell = 0; cell < CELLS; cell += _i ? 3 : 5)
		l->line.detector.gain[cell] = 0;
	line_calibrate(&l->line);
	lab_scan_disc(l, 8, -5, 25, MU);
	assert_outcome(lab_inspect(l), _i ? "no-calibration" : "ok");
	lab_close(l);
}
END_TEST

static const struct {
	int every; /* this many cells, one reads `value` */
	float value, brightness;
	const char *reason;
} signals[] = {
	{ 30, NAN, 1, "ok" },		{ 12, NAN, 1, "bad-signal" }, { 30, 65535, 1, "ok" },
	{ 12, 65535, 1, "bad-signal" }, { 0, 0, 0.6f, "ok" },	      { 0, 0, 0.4f, "bad-signal" },
	{ 0, 0, 1.3f, "ok" },		{ 0, 0, 1.5f, "bad-signal" },
};

START_TEST(a_view_may_be_only_so_bad)
{
	struct lab *l = scan_sound_part("");

	for (int i = 0; i < VIEWS * CELLS; i++) {
		float dark = l->line.detector.dark[i % CELLS], *reading = &l->line.scan[i];

		*reading = signals[_i].every && i % signals[_i].every == 0
				   ? signals[_i].value
				   : dark + signals[_i].brightness * (*reading - dark);
	}
	assert_outcome(lab_inspect(l), signals[_i].reason);
	lab_close(l);
}
END_TEST

START_TEST(a_slice_that_is_not_finite_is_an_error)
{
	struct lab *l = scan_sound_part("classify.kind=none; corrections={cells: no, rings: no}");

	lab_normalize(l, l->processor.scan);
	scan_view(l->processor.scan, 7)[60] = _i ? INFINITY : NAN;
	assert_outcome(lab_judge(l, (struct inspection){ 0 }), "error");
	lab_close(l);
}
END_TEST

/* The carriers on both sides hold fruit, and in one view their tops lie on both ends of the
 * detector. */
START_TEST(neighbours_on_a_belt_leave_no_mark)
{
	struct lab *l = lab_open(profile_fruit, "belt.carrier_mm=119", NULL, 1),
		   *alone = lab_open(profile_fruit, "", NULL, 1);
	const struct recipe *r = &l->config->recipe;

	lab_scan_disc(alone, 0, 0, 40, MU);
	for (int view = 0; view < r->rig->views; view++) {
		struct placed row[9];

		for (int k = 0; k < COUNT_OF(row); k++)
			row[k] = (struct placed){ lab_phantom(alone),
						  { 0, r->rig->poses[view].position_mm +
							       (k - 4) * 119 },
						  NULL };
		detector_expose(&l->line.detector, row, COUNT_OF(row), lab_view(l, view));
	}
	assert_outcome(lab_inspect(alone), "ok");
	assert_outcome(lab_inspect(l), "ok");
	ck_assert_double_lt(lab_difference(alone, l), 0.1);
	for (int view = 0; view < r->rig->views; view++)
		for (int cell = 0; cell < r->rig->geo.cells; cell++)
			ck_assert(fabs(geometry_ray(&r->rig->geo, r->rig->poses[view], cell)
					       .offset_mm) < 45 ||
				  fabsf(scan_view(l->processor.scan, view)[cell]) < 0.1f);
	lab_close(alone);
	lab_close(l);
}
END_TEST

START_TEST(fruit_on_both_margins_are_not_air)
{
	struct lab *l = lab_open(plain_rig, "", NULL, 0);

	for (int i = 0; i < VIEWS * CELLS; i++)
		l->line.scan[i] =
			i % CELLS < 20 || i % CELLS >= CELLS - 20 ? (_i ? 1.4f : 0.5f) : 0;
	lab_normalize(l, l->processor.scan);
	ck_assert_int_eq(scan_count_views(l->processor.scan, VIEW_GOOD), VIEWS);
	ck_assert_float_eq_tol(scan_view(l->processor.scan, 0)[CELLS / 2], 0, 1e-3);
	lab_close(l);
}
END_TEST

static void add_ball(struct lab *l, double x_mm, double radius_mm, double per_mm)
{
	phantom_add(lab_phantom(l), (struct shape){ .per_mm = per_mm,
						    .x = x_mm,
						    .a = radius_mm,
						    .b = radius_mm,
						    .c = radius_mm });
}

/* Each defect is a ball in the middle of a volume; the stem is one too. */
static const struct {
	const char *settings;
	double body_mm, ball_mm, per_mm;
	const char *reason;
} volumes[] = {
	{ "classify.kind=fruit", 0, 3, -MU, "cavity" },
	{ "classify.kind=tillers", -1, 4, MU, "ok" },
	{ "classify={kind: voids, rules: {void: {min_volume_mm3: 50}}}", 0, 3, -MU, "void" },
	{ "classify={kind: voids, rules: {void: {min_volume_mm3: 200}}}", 0, 3, -MU, "ok" },
};

START_TEST(a_volume_is_judged_in_its_middle)
{
	struct lab *l = lab_open(
		plain_rig,
		text_of("detector.rows=20; checks.coverage=no; %s", volumes[_i].settings), NULL, 0);

	if (volumes[_i].body_mm >= 0)
		phantom_add_disc(lab_phantom(l), (struct point){ 0, 0 }, 30, MU);
	add_ball(l, 18, volumes[_i].ball_mm, volumes[_i].per_mm);
	lab_rescan(l);
	ck_assert_str_eq(lab_inspect(l)->reason, volumes[_i].reason);
	lab_close(l);
}
END_TEST

START_TEST(a_faint_tiller_between_bright_ones_is_counted)
{
	struct lab *l = lab_open(profile_hsmart, "", NULL, 1);

	phantom_add_disc(lab_phantom(l), (struct point){ 0, 0 }, 1, 0.007);
	for (int side = -1; side <= 1; side += 2)
		phantom_add_disc(lab_phantom(l), scene_polar((struct point){ 0, 0 }, 3.5, side),
				 2.5, 0.028);
	lab_rescan(l);
	ck_assert_int_eq(lab_inspect(l)->findings, 3);
	lab_close(l);
}
END_TEST

START_TEST(findings_past_the_list_still_count)
{
	struct lab *l = lab_open(plain_rig,
				 "detector={cells: 400, pitch_mm: 0.4}; classify={kind: voids, "
				 "rules: {void: {max_count: 280}}}",
				 NULL, 0);

	phantom_add_disc(lab_phantom(l), (struct point){ 0, 0 }, 45, MU);
	for (int row = 0; row < 17; row++)
		for (int column = 0; column < 17; column++)
			phantom_add_disc(lab_phantom(l),
					 (struct point){ 3.5 * (column - 8), 3.5 * (row - 8) }, 0.9,
					 -MU);
	lab_rescan(l);
	ck_assert_int_eq(lab_inspect(l)->verdict, VERDICT_REJECT);
	assert_has(l->result.detail, "289 found");
	ck_assert_int_eq(l->result.findings, MAX_FINDINGS);
	lab_close(l);
}
END_TEST

static const struct {
	const char *settings;
	double radius_mm, per_mm;
} crumbs[] = {
	{ "classify.kind=voids", 0, 0 },
	{ "classify.kind=voids; reconstruct.roi=amer", 1.8, MU },
	{ "classify.kind=fruit", 8, MU },
};

START_TEST(noise_and_crumbs_are_no_object)
{
	struct lab *l = lab_open(plain_rig, text_of(COUNTS "; %s", crumbs[_i].settings), NULL, 1);

	lab_scan_disc(l, 10, 0, crumbs[_i].radius_mm + 1e-3, crumbs[_i].per_mm);
	ck_assert_str_eq(lab_inspect(l)->reason, "empty");
	ck_assert_int_eq(l->result.verdict, VERDICT_REJECT);
	lab_close(l);
}
END_TEST

void suite_safety(TCase *tc)
{
	tcase_add_test(tc, a_result_starts_as_unknown);
	tcase_add_loop_test(tc, scattered_views_may_be_missing_up_to_the_limit, 0, 2);
	add_table_test(tc, the_encoder_must_show_most_of_the_arc, arcs);
	tcase_add_test(tc, too_few_iterations_are_no_answer);
	add_table_test(tc, a_cancelled_or_overdue_inspection_stops, methods);
	tcase_add_test(tc, a_cancelled_inspection_starts_no_stage);
	tcase_add_test(tc, a_count_that_overflows_is_unknown);
	tcase_add_loop_test(tc, a_quarter_of_the_cells_may_be_dead, 0, 2);
	add_table_test(tc, a_view_may_be_only_so_bad, signals);
	tcase_add_loop_test(tc, a_slice_that_is_not_finite_is_an_error, 0, 2);
	tcase_add_test(tc, neighbours_on_a_belt_leave_no_mark);
	tcase_add_loop_test(tc, fruit_on_both_margins_are_not_air, 0, 2);
	add_table_test(tc, a_volume_is_judged_in_its_middle, volumes);
	tcase_add_test(tc, a_faint_tiller_between_bright_ones_is_counted);
	tcase_add_test(tc, findings_past_the_list_still_count);
	add_table_test(tc, noise_and_crumbs_are_no_object, crumbs);
}
