/* Whole fruit in a volume, and its hull. */
#include "pipeline/io/picture.h"
#include "tests/suites.h"
#include "tests/support/lab.h"
#include "tools/profiles.h"

/* The profile's belt, with a coarser panel. */
#define SMALL "detector={cells: 256, rows: 80, pitch_mm: 1.68}; reconstruct.threads=1"
#define FLESH 0.02

static void add_ball(struct lab *l, const double *at, double radius_mm, double per_mm)
{
	phantom_add(lab_phantom(l), (struct shape){ .per_mm = per_mm,
						    .x = at[0],
						    .y = at[1],
						    .z = at[2],
						    .a = radius_mm,
						    .b = radius_mm,
						    .c = radius_mm });
}

static struct lab *open_lane(const char *settings, const char *scene)
{
	struct lab *l = lab_open(profile_fruit_3d, text_of(SMALL "; %s", settings), scene, 2);
	struct wear wear = line_realistic(&l->line);

	detector_wear(&l->line.detector, &wear);
	return l;
}

START_TEST(any_posture_is_judged_and_each_defect_placed)
{
	/* The rollers turn the largest fruit by half a turn. */
	struct lab *l = open_lane("belt.turn_deg_per_mm=-0.85", "whole");
	const struct planted *d = &l->line.specimen.defect;

	for (int i = 4 * _i; i < 4 * _i + 4; i++) {
		line_next(&l->line, i);
		const struct finding *f = picture_worst(lab_inspect(l));
		bool sound = specimen_is_sound(&l->line.specimen);

		ck_assert_msg(!strcmp(l->result.reason, sound ? "ok" : l->line.specimen.truth),
			      "%d is %s: %s", i, l->line.specimen.truth, l->result.detail);
		ck_assert(sound || hypot(hypot(f->x_mm - d->x_mm, f->y_mm - d->y_mm),
					 f->z_mm - d->z_mm) < 5);
	}
	lab_close(l);
}
END_TEST

static const struct {
	double at[3], radius_mm, change;
	const char *rules, *reason;
} balls[] = {
	{ { 0, 0, 0 }, 5, -1, "", "ok" },
	{ { 0, 0, 0 }, 10, -1, "", "cavity" },
	{ { 12, -9, 14 }, 3, -1, "", "cavity" },
	{ { 12, -9, -14 }, 3, -1, "", "cavity" },
	{ { 12, -9, 14 }, 3, -1, "cavity: {min_volume_mm3: 250}", "ok" },
	{ { -10, 8, -14 }, 7, -0.12, "browning: {max_volume_mm3: 400}", "browning" },
	{ { -10, 8, -14 }, 7, -0.12, "browning: {max_volume_mm3: 4000}", "ok" },
	{ { 10, 5, 8 }, 14, 2.5, "", "foreign" },
	{ { 0, 20, 31 }, 1.2, 15, "", "foreign" },
	{ { 0, 10, -25 }, 1.2, 15, "", "foreign" },
};

START_TEST(a_ball_in_a_ball)
{
	struct lab *l = open_lane(text_of("classify.rules={%s}", balls[_i].rules), NULL);

	add_ball(l, (double[]){ 0, 0, 0 }, 33, FLESH);
	add_ball(l, balls[_i].at, balls[_i].radius_mm, balls[_i].change * FLESH);
	lab_rescan(l);
	ck_assert_str_eq(lab_inspect(l)->reason, balls[_i].reason);
	ck_assert_msg(l->result.findings <= 1, "and %s of %g mm3 at depth %g",
		      l->result.finding[1].kind->name, l->result.finding[1].volume_mm3,
		      l->result.finding[1].depth_mm);
	ck_assert_double_eq_tol(l->result.measure[MEASURE_VOLUME_MM3], 4.19 * 33 * 33 * 33, 7000);
	ck_assert_double_eq_tol(l->result.measure[MEASURE_LENGTH_MM], 66, 3);
	lab_close(l);
}
END_TEST

START_TEST(a_second_fruit_is_unknown)
{
	struct lab *l = open_lane("", NULL);

	add_ball(l, (double[]){ -24 - _i * 2, 0, 0 }, 24, FLESH);
	add_ball(l, (double[]){ 21 + _i * 4, 0, 0 }, 21, FLESH);
	lab_rescan(l);
	ck_assert_str_eq(lab_inspect(l)->reason, "coverage");
	assert_has(l->result.detail, "2 fruit");
	lab_close(l);
}
END_TEST

START_TEST(a_stone_alone_is_no_fruit)
{
	struct lab *l = open_lane("", NULL);

	add_ball(l, (double[]){ 0, 0, 0 }, 14, 0.08);
	lab_rescan(l);
	ck_assert_str_eq(lab_inspect(l)->reason, "foreign");
	lab_close(l);
}
END_TEST

static const char *const methods[] = { "method: sart",
				       "method: sart, backend: scalar, iterations: 1",
				       "method: sirt, iterations: 12, relaxation: 1.8",
				       "method: fbp" };

START_TEST(the_hull_loses_nothing)
{
	double error[2];

	for (int i = 0; i < 2; i++) {
		struct lab *l = lab_open(
			profile_fruit_3d,
			text_of(SMALL "; classify.kind=none; reconstruct={size: 48, slices: 48, "
				      "pixel_mm: 2.4, roi: none, hull: %s, %s}",
				i ? "always" : "never", methods[_i]),
			"whole", 2);

		line_next(&l->line, 1);
		ck_assert_int_eq(lab_inspect(l)->region.size.nx < 44, i);
		error[i] = lab_metrics(l).rmse_per_mm;
		lab_close(l);
	}
	ck_assert_double_lt(error[1], 1.05 * error[0]);
}
END_TEST

START_TEST(rollers_are_learnt_and_taken_out)
{
	file_put("rig.yaml", profile_fruit_3d);
	file_put("small.yaml", "detector: {cells: 256, rows: 80, pitch_mm: 1.68}");
	ck_assert_int_eq(shell("tomogate simulate -c rig.yaml -c small.yaml --rollers --scene "
			       "empty --count 2 --out e && tomogate simulate -c rig.yaml -c "
			       "small.yaml --rollers --only sound --count 2 --out s")
				 .status,
			 0);
	ck_assert_ptr_null(strstr(shell("tomogate inspect -c s/line.yaml s/fruit-*.tif").out,
				  "\"verdict\":\"pass\""));
	assert_has(shell("tomogate calibrate -c e/line.yaml --empty mixed.tif e/carrier-000.tif "
			 "s/fruit-000.tif")
			   .err,
		   "not empty");
	ck_assert_int_eq(shell("tomogate calibrate -c e/line.yaml --empty empty.tif "
			       "e/carrier-*.tif >rollers.yaml")
				 .status,
			 0);
	assert_has(shell("tomogate inspect -c s/line.yaml -c rollers.yaml --out o s/fruit-*.tif | "
			 "grep -c '\"verdict\":\"pass\"'; ls o")
			   .out,
		   "2\nfruit-000-planes.png");
	assert_has(shell("tomogate inspect -c e/line.yaml -c rollers.yaml e/carrier-000.tif").out,
		   "\"reason\":\"empty\"");
	assert_has(shell("tomogate inspect -c e/line.yaml --set belt.empty=e/carrier-000.tif "
			 "e/carrier-000.tif")
			   .err,
		   "calibrate --empty");
}
END_TEST

void suite_fruit(TCase *tc)
{
	tcase_add_loop_test(tc, any_posture_is_judged_and_each_defect_placed, 0, 3);
	add_table_test(tc, a_ball_in_a_ball, balls);
	tcase_add_loop_test(tc, a_second_fruit_is_unknown, 0, 2);
	tcase_add_test(tc, a_stone_alone_is_no_fruit);
	add_table_test(tc, the_hull_loses_nothing, methods);
	tcase_add_test(tc, rollers_are_learnt_and_taken_out);
}
