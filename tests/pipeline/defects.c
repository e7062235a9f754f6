/* Defects at every scale and in every direction, among inserts and among a fruit's own tissues. */
#include "tests/pipeline/defects.h"

#include "tools/profiles.h"

#define MU 0.02
#define VOIDS "reconstruct.threads=1; classify.kind=voids; "

static void add_ball(struct lab *l, double x_mm, double y_mm, double radius_mm, double change)
{
	phantom_add(lab_phantom(l),
		    (struct shape){ .per_mm = MU * change,
				    .x = x_mm,
				    .y = y_mm,
				    .a = radius_mm,
				    .b = radius_mm,
				    .c = l->config->rig.geo.rows > 1 ? radius_mm : 0 });
}

static const char *judge(struct lab *l)
{
	lab_rescan(l);
	return lab_inspect(l)->reason;
}

void assert_worse_never_does_better(struct lab *l, double radius_mm, bool dense, uint64_t seed)
{
	/* Sizes are shares of the radius. One of the two runs up from nothing. */
	static const struct {
		double size, change;
		bool grows;
	} series[] = { { 0.38, -1, true },
		       { 0.38, -0.35, true },
		       { 0.22, -1, false },
		       { 0.38, 3, true },
		       { 0.22, 3, false } };
	enum { STEPS = 7 };
	struct rng rng = rng_stream(seed, 0);

	for (int n = 0; n < (dense ? COUNT_OF(series) : 3); n++) {
		struct point at =
			scene_polar((struct point){ 0 }, radius_mm * rng_uniform(&rng, 0.45, 0.52),
				    scene_angle(&rng));
		bool passed = true;

		for (int step = 0; step <= STEPS; step++) {
			double share = pow((double)step / STEPS, 2);

			lab_phantom(l)->shapes = 0;
			add_ball(l, 0, 0, radius_mm, 1);
			add_ball(l, at.x, at.y,
				 0.01 + radius_mm * series[n].size * (series[n].grows ? share : 1),
				 series[n].change * (series[n].grows ? 1 : share));
			bool passes = !strcmp(judge(l), "ok");

			ck_assert_msg(step ? passed || !passes : passes,
				      "seed %d, series %d, step %d: %s", (int)seed, n, step,
				      l->result.detail);
			passed = passes;
		}
		ck_assert_int_eq(l->result.verdict, VERDICT_REJECT);
	}
}

START_TEST(a_porous_zone_is_a_void_at_any_size_and_cupping_is_none)
{
	struct lab *l = lab_open(plain_rig, VOIDS "detector.signal=counts", NULL, 4);

	detector_wear(&l->line.detector, &(struct wear){ .kv = 60, .scatter = 0.1 });
	add_ball(l, 0, 0, 42, 3);
	ck_assert_str_eq(judge(l), "ok");
	for (int radius_mm = 2; radius_mm <= 16; radius_mm *= 2) {
		lab_phantom(l)->shapes = 1;
		add_ball(l, 14, 6, radius_mm, -1.2);
		ck_assert_msg(!strcmp(judge(l), "void"), "%d mm: %s", radius_mm, l->result.detail);
		ck_assert_double_lt(
			hypotf(l->result.finding[0].x_mm - 14, l->result.finding[0].y_mm - 6), 2);
	}
	lab_close(l);
}
END_TEST

static const double rises_deg[] = { 0, 45, 90 };

START_TEST(a_crack_is_found_however_it_lies)
{
	struct lab *l = lab_open(
		plain_rig,
		VOIDS
		"detector={cells: 64, rows: 49, pitch_mm: 1.2}; motion={views: 60, step_deg: 6}",
		NULL, 2);

	add_ball(l, 0, 0, 17, 1);
	phantom_add(lab_phantom(l), (struct shape){ .per_mm = -MU,
						    .x = 4,
						    .a = 0.17,
						    .b = 7,
						    .c = 7,
						    .angle_rad = 1,
						    .rise_rad = radians(rises_deg[_i]) });
	ck_assert_str_eq(judge(l), "void");
	lab_close(l);
}
END_TEST

/* The second lies in the band. */
static const struct point holes[] = { { -12, 15 }, { 0, 0 } };

START_TEST(the_band_between_pins_is_no_void_and_hides_none)
{
	struct lab *l = lab_open(
		plain_rig,
		VOIDS "detector={cells: 192, pitch_mm: 0.6}; motion={views: 360, step_deg: 1}",
		NULL, 0);

	add_ball(l, 0, 0, 28, 1);
	add_ball(l, -11, -4, 3, 20);
	add_ball(l, 11, 4, 3, 20);
	for (int n = 0; n <= COUNT_OF(holes); n++) {
		lab_phantom(l)->shapes = 3;
		if (n)
			add_ball(l, holes[n - 1].x, holes[n - 1].y, 1.2, -1);
		lab_rescan(l);
		/* As steel hardens the beam. */
		for (float *p = lab_view(l, 0); p < lab_view(l, 360); p++)
			*p -= 0.025f * *p * *p;
		ck_assert_int_eq(result_count(lab_inspect(l), "void"), n > 0);
		ck_assert_int_eq(l->result.verdict, n ? VERDICT_REJECT : VERDICT_PASS);
	}
	lab_close(l);
}
END_TEST

START_TEST(a_pin_a_hundred_times_as_dense_is_not_the_part)
{
	struct lab *l = lab_open(
		plain_rig,
		VOIDS "detector={cells: 256, pitch_mm: 0.4}; motion={views: 480, step_deg: 0.75}",
		NULL, 0);

	add_ball(l, 0, 0, 28, 0.25);
	add_ball(l, -9, 2, 2.5, 25);
	add_ball(l, 12, 5, 3, -0.25);
	ck_assert_str_eq(judge(l), "void");
	ck_assert_double_eq_tol(l->result.measure[MEASURE_WIDTH_MM], 56, 2);
	lab_close(l);
}
END_TEST

START_TEST(shading_is_no_inclusion_and_a_spot_is)
{
	struct lab *l = lab_open(plain_rig, VOIDS, NULL, 4);

	add_ball(l, 0, 0, 42, 1);
	for (int layer = 0; layer < 14; layer++)
		add_ball(l, 0, 0, 22 - 1.4 * layer, 0.05);
	judge(l);
	ck_assert_int_eq(result_count(&l->result, "inclusion"), 0);
	lab_phantom(l)->shapes = 1;
	add_ball(l, 30, 0, 3, 0.9);
	judge(l);
	ck_assert_int_eq(result_count(&l->result, "inclusion"), 1);
	lab_close(l);
}
END_TEST

/* No one patch reaches the limit. */
START_TEST(flesh_that_is_uneven_all_over_does_not_pass)
{
	struct lab *l = lab_open(plain_rig, "reconstruct.threads=1; classify.kind=fruit", NULL, 4);

	add_ball(l, 0, 0, 36, 1);
	for (int n = 0; n < 10; n++) {
		struct point at = scene_polar((struct point){ 0 }, 25, n * M_PI / 5);

		add_ball(l, at.x, at.y, 7.5, n % 2 ? 0.04 : -0.04);
	}
	ck_assert_str_eq(judge(l), "quality");
	assert_has(l->result.detail, "uneven");
	lab_close(l);
}
END_TEST

/* Besides a core that is 18% denser. */
static const struct {
	double x_mm, radius_mm, change;
	const char *reason;
} tissues[] = { { 0, 1, 0, "ok" },
		{ 25, 5, 0.12, "watercore" },
		{ -24, 6, -0.12, "browning" },
		{ 0, 17, 0.18, "watercore" },
		{ 19, 18, -0.1, NULL } };

START_TEST(a_dense_core_is_sound_and_hides_no_disorder)
{
	struct lab *l = lab_open(profile_fruit, "", NULL, 1);

	add_ball(l, 0, 0, 38, 1);
	for (int layer = 0; layer < 3; layer++)
		add_ball(l, 0.5, 0, 18 - 2 * layer, 0.06);
	add_ball(l, tissues[_i].x_mm, 0, tissues[_i].radius_mm, tissues[_i].change);
	const char *reason = judge(l);

	if (tissues[_i].reason)
		ck_assert_str_eq(reason, tissues[_i].reason);
	else
		ck_assert_int_eq(l->result.verdict, VERDICT_REJECT);
	lab_close(l);
}
END_TEST

START_TEST(a_worse_defect_at_any_place_never_does_better)
{
	struct lab *l = lab_open(
		plain_rig, _i % 2 ? "reconstruct.threads=1; classify.kind=fruit" : VOIDS, NULL, 4);

	assert_worse_never_does_better(l, 32, _i % 2, _i / 2);
	lab_close(l);
}
END_TEST

void add_defect_tests(TCase *tc)
{
	tcase_add_test(tc, a_porous_zone_is_a_void_at_any_size_and_cupping_is_none);
	add_table_test(tc, a_crack_is_found_however_it_lies, rises_deg);
	tcase_add_test(tc, the_band_between_pins_is_no_void_and_hides_none);
	tcase_add_test(tc, a_pin_a_hundred_times_as_dense_is_not_the_part);
	tcase_add_test(tc, shading_is_no_inclusion_and_a_spot_is);
	tcase_add_test(tc, flesh_that_is_uneven_all_over_does_not_pass);
	add_table_test(tc, a_dense_core_is_sound_and_hides_no_disorder, tissues);
	tcase_add_loop_test(tc, a_worse_defect_at_any_place_never_does_better, 0, 6);
}
