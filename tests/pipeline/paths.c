/* Helices, tilted axes and lists of vectors, from their views to the verdict. */
#include "pipeline/io/vectors_file.h"
#include "tests/suites.h"
#include "tests/support/course.h"

/* Each helix passes the 24 mm of the grid, before a panel of 8 mm. */
static const char *const helices[] = {
	"motion={views: 800, step_z_mm: 0.04}", /* a pitch of 0.3 */
	"motion={views: 400, step_z_mm: 0.08}",
	"motion={views: 240, step_z_mm: 0.13333}",
	"motion={views: 160, step_z_mm: 0.2}", /* 1.5 */
	"motion={views: 200, step_z_mm: 0.16, step_deg: -6}",
	"motion={views: 200, step_z_mm: -0.16, start_z_mm: 16}",
	"motion={views: 200, step_z_mm: 0.16}; geometry={source_to_axis_mm: 64, "
	"source_to_detector_mm: 96}",
	"motion={views: 600, step_z_mm: 0.05333}; detector={cells: 32, center_cell: 7.5}",
	"motion={views: 200, step_z_mm: 0.16}; geometry.beam=parallel; detector.pitch_mm=0.5",
	"motion={views: 200, step_z_mm: 0.16}; reconstruct={method: sart, iterations: 3}",
	"motion={views: 160, step_z_mm: 0.2}; reconstruct={method: sirt, iterations: 30, size: 24, "
	"slices: 24, pixel_mm: 1}",
};

/* An ellipsoid that holds a denser ball; in the middle, near the rim and in the ball. */
START_TEST(a_helix_gives_true_levels)
{
	struct lab *l =
		lab_open(panel_rig,
			 text_of("detector.rows=16; motion.start_z_mm=-16; classify.kind=none; %s",
				 helices[_i]),
			 NULL, 0);

	phantom_add(
		lab_phantom(l),
		(struct shape){ .per_mm = COURSE_PER_MM, .x = 0.5, .a = 10, .b = 9.3, .c = 11.5 });
	course_add_ball(l, (struct vec3){ 5, 3, 0 }, 3.5, 1);
	lab_rescan(l);
	ck_assert_msg(lab_inspect(l)->verdict == VERDICT_PASS, "%s", l->result.detail);
	ck_assert_double_eq_tol(lab_measure(l, 5, 3, 1.5).mean / COURSE_PER_MM, 2, 0.04);
	for (int n = 0; n < 6; n++) {
		struct point at =
			scene_polar((struct point){ 0 }, n ? 6.5 : 1.5, n ? 0.6 + 1.05 * n : 3.7);

		ck_assert_double_eq_tol(lab_measure(l, at.x, at.y, 1.2).mean / COURSE_PER_MM, 1,
					0.02);
	}
	lab_close(l);
}
END_TEST

static const struct {
	const char *settings;
	double height_mm;
} paths[] = {
	{ HELIX, 18 },
	{ HELIX "; reconstruct={method: sart, iterations: 3, hull: always}", 18 },
	{ TILTED, 12 },
	{ TILTED "; reconstruct={method: sart, iterations: 4}", 12 },
	{ TILTED "; motion.views=36; reconstruct.roi=none", 12 },
	{ LAMINOGRAPHY, 5 },
	{ LAMINOGRAPHY "; geometry.axis_tilt_deg=-60; reconstruct={method: sart, iterations: 6}",
	  5 },
	{ LAMINOGRAPHY "; geometry.beam=parallel; detector.pitch_mm=0.5", 5 },
	{ "detector={tilt_deg: 12, slant_deg: -15}", 12 },
};

static const struct vec3 hollow = { 4.1, 2.3, 0.3 };

/* The same rig as a list of vectors, and with its rows counted upwards as ASTRA's often are. */
static struct lab *open_by_vectors(const struct lab *keys, const char *settings)
{
	const struct rig *rig = &keys->config->rig;
	struct vectors flipped[rig->views];
	struct error err;

	for (int k = 0; k < rig->views; k++)
		flipped[k] = rig->vectors[k], flipped[k].row = vec3_scaled(flipped[k].row, -1);
	ck_assert(!vectors_save("vectors.txt", flipped, rig->views, &rig->geo, &err));
	return lab_open(panel_rig,
			text_of("%s; motion={vectors: vectors.txt, step_z_mm: 9, step_deg: 1}; "
				"geometry={source_to_axis_mm: ~, axis_tilt_deg: 3}",
				settings),
			NULL, 1);
}

START_TEST(a_void_is_placed_within_a_voxel)
{
	struct lab *labs[2] = { lab_open(panel_rig, paths[_i].settings, NULL, 1) };

	labs[1] = open_by_vectors(labs[0], paths[_i].settings);
	for (int n = 0; n < 2; n++) {
		struct lab *l = labs[n];

		course_put_part(l, paths[_i].height_mm);
		lab_rescan(l);
		ck_assert_msg(lab_inspect(l)->verdict == VERDICT_PASS, "%s", l->result.detail);
		course_add_ball(l, hollow, 1, -1);
		lab_rescan(l);
		ck_assert_msg(!strcmp(lab_inspect(l)->reason, "void"), "%s", l->result.detail);
		ck_assert_int_eq(result_count(&l->result, "void"), 1);
		ck_assert_double_lt(course_miss_mm(&l->result, hollow), 0.5);
		lab_close(l);
	}
}
END_TEST

/* The faces of a plate do not show, so a void under one may look open. */
START_TEST(laminography_passes_no_void_under_a_face)
{
	struct lab *l = lab_open(
		panel_rig,
		_i % 2 ? LAMINOGRAPHY : LAMINOGRAPHY "; reconstruct={method: sart, iterations: 6}",
		NULL, 1);
	int place = _i / 2;

	course_put_part(l, 5);
	course_add_ball(l, (struct vec3){ 1.2 + 1.8 * place, -0.7, 1.3 }, 1, -1);
	lab_rescan(l);
	ck_assert_int_ne(lab_inspect(l)->verdict, VERDICT_PASS);
	lab_close(l);
}
END_TEST

START_TEST(a_hole_through_a_plate_is_no_void)
{
	struct lab *l = lab_open(panel_rig, _i ? LAMINOGRAPHY : TILTED, NULL, 1);

	course_put_part(l, 5);
	course_add_cylinder(l, (struct vec3){ 4, 1, 0.1 }, 1.2, 5, -1);
	course_add_cylinder(l, (struct vec3){ -2, -2, 0.1 }, 2, 5, -1);
	lab_rescan(l);
	ck_assert_msg(lab_inspect(l)->verdict == VERDICT_PASS, "%s", l->result.detail);
	lab_close(l);
}
END_TEST

static const struct {
	const char *real, *stated;
	double height_mm;
	bool centred; /* the part is round about the axis, and only its void can tell */
} mistakes[] = {
	{ TILTED, "", 12, false },
	{ TILTED, "geometry.axis_tilt_deg=-20", 12, false },
	{ TILTED, "geometry.axis_tilt_deg=10", 12, false },
	{ TILTED, TILTED "; motion.step_deg=-6", 12, false },
	{ TILTED, TILTED "; detector.center_cell=24.5", 12, false },
	{ TILTED, "", 12, true },
	{ "geometry.axis_tilt_deg=35", "geometry.axis_tilt_deg=10", 10, true },
	{ LAMINOGRAPHY, LAMINOGRAPHY "; geometry.axis_tilt_deg=55", 5, false },
	{ HELIX, HELIX "; motion.step_z_mm=0.12", 18, false },
	{ HELIX, HELIX "; motion.step_deg=6.5", 18, true },
	{ HELIX, HELIX "; motion={step_z_mm: -0.13333, start_z_mm: 16}", 18, false },
	{ HELIX, "detector.rows=16; motion.views=240", 18, false },
};

START_TEST(a_path_that_is_stated_wrongly_never_passes)
{
	struct lab *real = lab_open(panel_rig, mistakes[_i].real, NULL, 1),
		   *l = lab_open(panel_rig, mistakes[_i].stated, NULL, 1);

	course_put_part(real, mistakes[_i].height_mm);
	if (mistakes[_i].centred) {
		lab_phantom(real)->shape->x = lab_phantom(real)->shape->y = 0;
		course_add_ball(real, (struct vec3){ 5.5, 0, 0 }, 0.9, -1);
	}
	lab_rescan(real);
	memcpy(l->line.scan, real->line.scan, rig_scan_count(&l->config->rig) * sizeof(float));
	ck_assert_int_ne(lab_inspect(l)->verdict, VERDICT_PASS);
	lab_close(real);
	lab_close(l);
}
END_TEST

/* The part bobs by too little for its edges to tell, but each view moves as a whole. */
START_TEST(views_that_wander_up_and_down_do_not_pass)
{
	struct lab *l = lab_open(panel_rig, TILTED, NULL, 1);
	const struct rig *rig = &l->config->rig;
	struct vectors bobbing[rig->views];
	struct error err;

	for (int k = 0; k < rig->views; k++)
		bobbing[k] = vectors_moved(rig->vectors + k, rig->poses[k], rig->poses[k],
					   0.16 * sin(6 * M_PI * k / rig->views));
	ck_assert(!vectors_save("vectors.txt", bobbing, rig->views, &rig->geo, &err));
	struct lab *real = lab_open(panel_rig, "motion.vectors=vectors.txt", NULL, 1);

	course_put_part(real, 12);
	lab_rescan(real);
	memcpy(l->line.scan, real->line.scan, rig_scan_count(rig) * sizeof(float));
	ck_assert_str_eq(lab_inspect(l)->reason, "inconsistent");
	lab_close(real);
	lab_close(l);
}
END_TEST

static const struct {
	const char *settings;
	double height_mm;
	int lost; /* views, in one gap */
	const char *cause;
} unseen[] = {
	{ HELIX "; reconstruct.slices=100", 36, 0, "the helix begins or ends before" },
	{ HELIX "; reconstruct.slices=100; motion.start_z_mm=-28", 18, 0,
	  "the helix begins or ends before" },
	{ HELIX "; reconstruct.slices=100; motion.start_z_mm=-4", 18, 0,
	  "the helix begins or ends before" },
	{ HELIX "; reconstruct.slices=28", 18, 0, "taller than the grid" },
	{ HELIX "; reconstruct.size=30", 18, 0, "beyond the grid" },
	{ HELIX "; detector.cells=34", 18, 0, "out of the side of the panel" },
	{ HELIX, 18, 8, "of the views that see the height" },
	{ TILTED "; detector.rows=26", 12, 0, "out of the top or the bottom" },
};

START_TEST(what_a_path_has_not_seen_does_not_pass)
{
	struct lab *l = lab_open(panel_rig, unseen[_i].settings, NULL, 1);

	course_put_part(l, unseen[_i].height_mm);
	lab_rescan(l);
	lab_normalize(l, l->processor.scan);
	memset(l->processor.scan->state + l->config->rig.views / 2, VIEW_MISSING, unseen[_i].lost);
	ck_assert_str_eq(lab_judge(l, (struct inspection){ 0 })->reason, "coverage");
	assert_has(l->result.detail, unseen[_i].cause);
	lab_close(l);
}
END_TEST

/* The grid ends at 5 mm, and the panel at 12. The last holders cast a shadow that only just counts.
 */
static const struct {
	double tip_mm, share;
	bool passes;
} pins[] = { { 10, 1, false },	 { -10, 1, false },   { 4.5, 1, true },	  { -30, 1, true },
	     { -30, 0.4, true }, { -30, 0.42, true }, { -30, 0.44, true } };

START_TEST(a_pin_that_ends_in_view_is_no_holder)
{
	struct lab *l = lab_open(panel_rig, "detector.tilt_deg=5; reconstruct.slices=20", NULL, 1);
	double tip_mm = pins[_i].tip_mm, foot_mm = 0.1 + copysign(3, tip_mm);

	course_put_part(l, 6);
	course_add_cylinder(l, (struct vec3){ 0, 0, (foot_mm + tip_mm) / 2 }, 2,
			    fabs(tip_mm - foot_mm), pins[_i].share);
	lab_rescan(l);
	ck_assert_msg((lab_inspect(l)->verdict == VERDICT_PASS) == pins[_i].passes, "%s",
		      l->result.detail);
	if (!pins[_i].passes)
		assert_has(l->result.detail, "taller than the grid");
	lab_close(l);
}
END_TEST

/* They are few among all views and leave no wide gap, but many among those that see one height. */
START_TEST(views_lost_here_and_there_count_by_height)
{
	struct lab *l = lab_open(panel_rig, HELIX, NULL, 1);

	course_put_part(l, 18);
	lab_rescan(l);
	lab_normalize(l, l->processor.scan);
	for (int view = 100; view < 140; view += 4)
		l->processor.scan->state[view] = VIEW_MISSING;
	ck_assert_str_eq(lab_judge(l, (struct inspection){ 0 })->reason, "coverage");
	assert_has(l->result.detail, "of the views that see the height");
	lab_close(l);
}
END_TEST

START_TEST(dart_follows_a_helix)
{
	struct lab *l = lab_open(panel_rig,
				 HELIX "; classify.kind=none; reconstruct={method: dart, "
				       "iterations: 5, size: 24, slices: 24, pixel_mm: 1}",
				 NULL, 1);

	course_put_part(l, 18);
	course_add_ball(l, hollow, 3, -1);
	lab_rescan(l);
	lab_inspect(l);
	ck_assert_double_gt(lab_metrics(l).mcc, 0.95);
	lab_close(l);
}
END_TEST

START_TEST(working_ahead_changes_no_voxel)
{
	struct lab *labs[2];

	for (int n = 0; n < 2; n++) {
		struct lab *l = labs[n] =
			lab_open(panel_rig, HELIX "; reconstruct.roi=none", NULL, 1);

		course_put_part(l, 18);
		lab_rescan(l);
		lab_normalize(l, l->processor.scan);
		for (int views = 7; n && views < 240; views += 7)
			inspector_advance(l->processor.inspector[0], l->processor.scan, views);
		ck_assert((l->processor.scan->stage_ms[TIMER_RECONSTRUCT] > 0) == n);
		ck_assert_int_eq(lab_judge(l, (struct inspection){ 0 })->verdict, VERDICT_PASS);
	}
	ck_assert_double_eq(lab_difference(labs[0], labs[1]), 0);
	lab_close(labs[0]);
	lab_close(labs[1]);
}
END_TEST

void suite_paths(TCase *tc)
{
	add_table_test(tc, a_helix_gives_true_levels, helices);
	add_table_test(tc, a_void_is_placed_within_a_voxel, paths);
	tcase_add_loop_test(tc, laminography_passes_no_void_under_a_face, 0, 8);
	tcase_add_loop_test(tc, a_hole_through_a_plate_is_no_void, 0, 2);
	add_table_test(tc, a_path_that_is_stated_wrongly_never_passes, mistakes);
	tcase_add_test(tc, views_that_wander_up_and_down_do_not_pass);
	add_table_test(tc, what_a_path_has_not_seen_does_not_pass, unseen);
	add_table_test(tc, a_pin_that_ends_in_view_is_no_holder, pins);
	tcase_add_test(tc, views_lost_here_and_there_count_by_height);
	tcase_add_test(tc, dart_follows_a_helix);
	tcase_add_test(tc, working_ahead_changes_no_voxel);
}
