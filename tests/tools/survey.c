/* tomogate calibrate, on scans of a rig that is not as its configuration says. */
#include <stdlib.h>

#include "tests/suites.h"
#include "tools/profiles.h"

#define TABLE                                                                                      \
	"detector: {cells: 128, pitch_mm: 0.8}\ngeometry: {source_to_axis_mm: 200, "               \
	"source_to_detector_mm: 300}\nmotion: {views: 120, step_deg: 3}\nclassify: {kind: "        \
	"voids}\n"

static struct outcome calibrate(const char *rig, const char *truth)
{
	file_put("rig.yaml", rig);
	file_put("fields.yaml", "detector: {dark: s/dark.tif, flat: s/flat.tif}");
	struct outcome made = shell("tomogate simulate -c rig.yaml --out s --count 4 %s", truth);

	ck_assert_msg(!made.status, "%s", made.err);
	return shell("tomogate calibrate -c rig.yaml -c fields.yaml s/*.tif >measured.yaml");
}

static double measured(const char *key)
{
	const char *at = strstr(file_get("measured.yaml"), text_of("\n  %s: ", key));

	ck_assert_msg(at, "no %s in\n%s%s", key, file_get("measured.yaml"), file_get(".err"));
	return strtod(strcmp(key, "beam_hardening") != 0 ? strchr(at, ':') + 1
							 : strchr(at, ',') + 1,
		      NULL);
}

START_TEST(a_worn_belt_is_measured_from_its_own_fruit)
{
	calibrate(profile_fruit, "--only sound --kv 60 --scatter 8 --lag 4 --offset 2.5 --set "
				 "belt.turn_deg_per_mm=-0.4");
	ck_assert_double_eq_tol(measured("lag"), 0.04, 0.004);
	ck_assert_double_eq_tol(measured("offset_mm"), -2.5, 0.3);
	ck_assert_double_eq_tol(measured("turn_deg_per_mm"), -0.4, 0.012);
	ck_assert_double_eq_tol(measured("scale"), 1, 0.006);
	ck_assert_double_gt(measured("scatter"), 0.05);
	ck_assert_double_gt(measured("beam_hardening"), 0.01);
	ck_assert_int_eq(shell("tomogate inspect -c rig.yaml -c fields.yaml -c measured.yaml "
			       "s/apple*.tif | grep -c '\"verdict\":\"pass\"' | grep -x 4")
				 .status,
			 0);
}
END_TEST

START_TEST(an_afterglow_is_measured)
{
	double sum = 0, frames = 0;

	calibrate("detector: {cells: 192, pitch_mm: 0.5}\ngeometry: {beam: parallel}\nmotion: "
		  "{views: 240, step_deg: 1.5}\nclassify: {kind: voids}\n",
		  "--scene block --afterglow 10");
	char *at = strstr(file_get("measured.yaml"), "afterglow: [");

	ck_assert_msg(at, "%s", file_get("measured.yaml"));
	for (at = strchr(at, '['); *at != ']';) {
		double share = strtod(at + 1, &at);

		sum += share, frames += share * strtod(at + 1, &at);
	}
	ck_assert_double_eq_tol(frames / sum, (4 + 25) / 2.0, 7);
	ck_assert_double_eq_tol(sum, 0.1, 0.025);
}
END_TEST

START_TEST(an_axis_near_the_end_is_found)
{
	calibrate(TABLE, "--set detector.center_cell=9.3");
	ck_assert_double_eq_tol(measured("center_cell"), 9.3, 0.25);
}
END_TEST

START_TEST(an_ideal_rig_needs_nothing)
{
	calibrate(TABLE, "");
	ck_assert_double_eq_tol(measured("center_cell"), 63.5, 0.05);
	assert_has(file_get("measured.yaml"), "shows no lag and no scatter");
	ck_assert_ptr_null(strstr(file_get("measured.yaml"), "motion:"));
}
END_TEST

START_TEST(a_fast_table_gets_its_true_step)
{
	calibrate(TABLE, "--set motion.step_deg=3.1");
	ck_assert_double_eq_tol(measured("step_deg"), 3.1, 0.015);
}
END_TEST

START_TEST(views_may_come_in_any_order)
{
	file_put("rig.yaml", TABLE);
	ck_assert_int_eq(shell("tomogate simulate -c rig.yaml --out s --count 1 --set "
			       "motion.step_deg=137.508 --set detector.center_cell=66.2 && "
			       "tomogate calibrate -c s/line.yaml --set detector.center_cell=~ "
			       "s/part-000.tif >measured.yaml")
				 .status,
			 0);
	ck_assert_double_eq_tol(measured("center_cell"), 66.2, 0.1);
}
END_TEST

START_TEST(a_panel_gives_its_roll_and_centre_row)
{
	calibrate(
		"detector: {cells: 96, rows: 64, pitch_mm: 0.1}\ngeometry: {source_to_axis_mm: 6, "
		"source_to_detector_mm: 30}\nmotion: {views: 90, step_deg: 4}\n"
		"reconstruct: {size: 61, slices: 33, pixel_mm: 0.02}\nclassify: {kind: voids}",
		"--dose 5 --set detector.center_row=35 --mishap roll --mishap-size 0.4 --count 1");
	ck_assert_double_eq_tol(fabs(measured("roll_deg")), 1.6, 0.1);
	ck_assert_double_eq_tol(measured("center_row"), 35, 0.7);
	ck_assert_double_eq_tol(measured("center_cell"), 47.5, 0.1);
}
END_TEST

static const char *const unfit[][2] = { { "stall --mishap-size 1", "stalled" },
					{ "bump --mishap-size 0.7", "moved" },
					{ "freeze --mishap-size 0.5", "frozen" } };

START_TEST(an_inconsistent_scan_is_refused)
{
	struct outcome o = calibrate(TABLE, text_of("--mishap %s", unfit[_i][0]));

	ck_assert_int_eq(o.status, 1);
	assert_has(o.err, "s/part-000.tif");
	assert_has(o.err, unfit[_i][1]);
	ck_assert_str_eq(file_get("measured.yaml"), "");
}
END_TEST

void suite_survey(TCase *tc)
{
	tcase_add_test(tc, a_worn_belt_is_measured_from_its_own_fruit);
	tcase_add_test(tc, an_afterglow_is_measured);
	tcase_add_test(tc, an_axis_near_the_end_is_found);
	tcase_add_test(tc, an_ideal_rig_needs_nothing);
	tcase_add_test(tc, a_fast_table_gets_its_true_step);
	tcase_add_test(tc, views_may_come_in_any_order);
	tcase_add_test(tc, a_panel_gives_its_roll_and_centre_row);
	add_table_test(tc, an_inconsistent_scan_is_refused, unfit);
}
