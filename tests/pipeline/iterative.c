/* Few views, narrow arcs, belts and cones. */
#include "pipeline/base/clock.h"
#include "tests/suites.h"
#include "tests/support/lab.h"
#include "tools/profiles.h"

static double mcc_of(const char *geo, const char *settings)
{
	struct lab *l = lab_open(geo, settings, "part", 1);

	lab_scan_specimen(l, 2);
	ck_assert_msg(lab_inspect(l)->verdict != VERDICT_UNKNOWN, "%s", l->result.detail);
	double mcc = lab_metrics(l).mcc;

	lab_close(l);
	return mcc;
}

START_TEST(knowledge_helps_on_a_belt)
{
	const char *motion = _i ? "motion.step_deg=0" : "";
	double sirt = mcc_of(
		profile_belt,
		text_of("%s; reconstruct={method: sirt, support: none}; checks.quality=false",
			motion));
	double eod_dart = mcc_of(profile_belt, motion);

	ck_assert_double_gt(eod_dart, _i ? 0.95 : 0.98);
	ck_assert_double_gt(eod_dart, sirt + 0.01);
}
END_TEST

START_TEST(truncated_views_on_a_belt_work)
{
	ck_assert_double_gt(mcc_of(profile_belt, "detector.cells=560; reconstruct.roi=amer"), 0.97);
}
END_TEST

START_TEST(dart_takes_several_levels)
{
	struct lab *l = lab_open(plain_rig,
				 "motion={views: 12, step_deg: 16}; reconstruct={method: dart, "
				 "levels: [0.01, 0.03]}",
				 NULL, 1);

	phantom_add_disc(lab_phantom(l), (struct point){ 0, 0 }, 35, 0.01);
	phantom_add_disc(lab_phantom(l), (struct point){ 12, 9 }, 10, 0.02);
	lab_rescan(l);
	lab_inspect(l);
	ck_assert_double_eq_tol(lab_measure(l, 12, 9, 7).mean, 0.03, 1e-6);
	ck_assert_double_eq_tol(lab_measure(l, -14, -9, 12).mean, 0.01, 1e-6);
	lab_close(l);
}
END_TEST

static const char *const methods[] = { "sirt", "sart", "dart" };

static struct lab *belt_with(const char *method, const char *more)
{
	struct lab *l = lab_open(
		profile_belt,
		text_of("reconstruct={method: %s, size: 96, pixel_mm: 0.7}; %s", method, more),
		"part", 1);

	lab_scan_specimen(l, 2);
	lab_inspect(l);
	return l;
}

START_TEST(results_repeat_on_any_number_of_threads)
{
	struct lab *one = belt_with(methods[_i], "reconstruct.threads=1"),
		   *three = belt_with(methods[_i], "reconstruct.threads=3");

	lab_inspect(three);
	ck_assert_double_eq(lab_difference(one, three), 0);
	lab_close(one);
	lab_close(three);
}
END_TEST

START_TEST(iterations_end_in_time_or_say_so)
{
	struct lab *l = belt_with(methods[_i], "reconstruct.min_iterations=6");
	int unhurried = l->result.iterations;
	atomic_bool cancelled = true;

	ck_assert_int_ne(lab_judge(l, (struct inspection){ .hurry_ns = 1 })->verdict,
			 VERDICT_UNKNOWN);
	ck_assert_int_eq(l->result.iterations, 6);
	ck_assert_int_gt(unhurried, 6);
	ck_assert_str_eq(lab_judge(l, (struct inspection){ .stop_ns = clock_now_ns() })->reason,
			 "deadline");
	ck_assert_int_eq(l->result.verdict, VERDICT_UNKNOWN);
	ck_assert_int_eq(lab_judge(l, (struct inspection){ .cancel = &cancelled })->verdict,
			 VERDICT_UNKNOWN);
	lab_close(l);
}
END_TEST

START_TEST(iterations_end_when_converged)
{
	struct lab *l = belt_with(methods[_i], "reconstruct={iterations: 3000, tolerance: 0.01}");

	ck_assert_int_lt(l->result.iterations, 500);
	lab_close(l);
}
END_TEST

START_TEST(bounds_and_smoothing_hold)
{
	struct lab *rough = belt_with("sart", "reconstruct.max_per_mm=0.02"),
		   *smooth = belt_with("sart", "reconstruct.tv_per_mm=0.002"),
		   *plain = belt_with("sart", "version=1");

	for (int i = 0; i < 96 * 96; i++)
		ck_assert(rough->volume[i] >= 0 && rough->volume[i] <= 0.02f);
	ck_assert_double_lt(lab_metrics(smooth).rmse_per_mm, lab_metrics(plain).rmse_per_mm);
	lab_close(rough);
	lab_close(smooth);
	lab_close(plain);
}
END_TEST

static const char *const cone_settings[] = {
	"", "reconstruct={method: sirt, iterations: 20, relaxation: 1.8}", "reconstruct.method=fbp"
};

START_TEST(solder_balls_show_their_void)
{
	struct lab *l = lab_open(profile_solder, cone_settings[_i], NULL, 1);
	const struct shape *hole = NULL;

	for (int index = 0; !hole; index++) {
		scene_make(&scene_solder, &l->line.specimen, 1, index, &l->config->recipe.grid);
		for (int i = 0; i < lab_phantom(l)->shapes; i++)
			hole = lab_phantom(l)->shape[i].per_mm < 0 ? &lab_phantom(l)->shape[i]
								   : hole;
	}
	lab_rescan(l);
	const struct finding *found = lab_inspect(l)->finding;
	double volume_mm3 = 4 * M_PI / 3 * pow(hole->a, 3),
	       share = 100 * pow(hole->a / hole[-1].a, 3);

	ck_assert_double_ge(lab_metrics(l).correlation, 0.95);
	ck_assert_int_eq(l->result.findings, 1);
	ck_assert_double_lt(
		hypot(hypot(found->x_mm - hole->x, found->y_mm - hole->y), found->z_mm - hole->z),
		0.02);
	ck_assert_double_eq_tol(found->volume_mm3, volume_mm3, 0.3 * volume_mm3);
	ck_assert_double_eq_tol(found->share_percent, share, 0.3 * share);
	lab_close(l);
}
END_TEST

void suite_iterative(TCase *tc)
{
	tcase_add_loop_test(tc, knowledge_helps_on_a_belt, 0, 2);
	tcase_add_test(tc, truncated_views_on_a_belt_work);
	tcase_add_test(tc, dart_takes_several_levels);
	add_table_test(tc, results_repeat_on_any_number_of_threads, methods);
	add_table_test(tc, iterations_end_in_time_or_say_so, methods);
	add_table_test(tc, iterations_end_when_converged, methods);
	tcase_add_test(tc, bounds_and_smoothing_hold);
	add_table_test(tc, solder_balls_show_their_void, cone_settings);
}
