/* A region holds the whole object, and little else. */
#include "tests/suites.h"
#include "tests/support/lab.h"
#include "tools/profiles.h"

static bool holds(const struct grid *region, struct point at, double radius_mm)
{
	struct point p = grid_from_mm(region, at);
	double r = radius_mm / region->pixel_mm - 0.5;

	return p.x >= r && p.y >= r && p.x <= region->size.nx - 1 - r &&
	       p.y <= region->size.ny - 1 - r;
}

static const char *const rigs[] = {
	"",
	"geometry={source_to_axis_mm: 90, source_to_detector_mm: 135}",
	"geometry.beam=parallel; detector.pitch_mm=0.8; motion.step_deg=-1",
	"detector.cells=320; reconstruct={size: 128, pixel_mm: 0.8, method: sart}; "
	"motion={step_deg: -0.7, start_mm: -60, step_mm: 0.67}",
};

START_TEST(amer_lies_along_a_row_of_rods)
{
	for (int seed = 0; seed < 5; seed++) {
		struct lab *l =
			lab_open(plain_rig, text_of("%s; reconstruct.roi=amer", rigs[_i]), NULL, 1);
		struct rng rng = rng_stream(seed, 0);
		double angle = scene_angle(&rng);
		struct point middle = scene_polar((struct point){ 0 }, 15, scene_angle(&rng));

		for (int k = -2; k <= 2; k++)
			phantom_add_disc(lab_phantom(l), scene_polar(middle, 11 * k, angle), 2,
					 0.03);
		lab_rescan(l);
		const struct grid *region = &lab_inspect(l)->region;

		for (int k = -2; k <= 2; k++)
			ck_assert_msg(holds(region, scene_polar(middle, 11 * k, angle), 2),
				      "seed %d", seed);
		ck_assert_msg(region->size.nx * region->size.ny < 128 * 128 / 5, "seed %d: %d x %d",
			      seed, region->size.nx, region->size.ny);
		ck_assert_double_eq_tol(lab_measure(l, middle.x, middle.y, 1).mean, 0.03, 0.004);
		lab_close(l);
	}
}
END_TEST

static const char *const rois[] = { "amer", "aroi" };

START_TEST(an_empty_scan_and_a_full_field_work)
{
	struct lab *l = lab_open(
		plain_rig, text_of("reconstruct.roi=%s; classify.kind=voids", rois[_i]), NULL, 1);

	lab_rescan(l);
	ck_assert_str_eq(lab_inspect(l)->reason, "empty");
	ck_assert_int_lt(l->result.region.size.nx, 32);
	lab_scan_disc(l, 0, 0, 49, 0.02);
	ck_assert_str_eq(lab_inspect(l)->reason, "ok");
	ck_assert_int_eq(l->result.region.size.nx, 128);
	lab_close(l);
}
END_TEST

/* In any one view it is hardly above the noise. */
START_TEST(a_faint_far_tiller_is_not_cut_off)
{
	struct lab *l = lab_open(profile_hsmart, text_of("reconstruct.roi=%s", rois[_i]), NULL, 1);

	phantom_add_disc(lab_phantom(l), (struct point){ 5, 5 }, 2.5, 0.025);
	phantom_add_disc(lab_phantom(l), (struct point){ -60, 45 }, 1, 0.005);
	lab_rescan(l);
	ck_assert_int_eq(result_count(lab_inspect(l), "tiller"), 2);
	lab_close(l);
}
END_TEST

START_TEST(aroi_trims_a_volume)
{
	struct lab *l = lab_open(plain_rig,
				 "geometry.beam=cone; detector.rows=64; motion={views: 60, "
				 "step_deg: 6}; reconstruct.roi=aroi",
				 NULL, 1);

	phantom_add(lab_phantom(l),
		    (struct shape){ .per_mm = 0.05, .x = 6, .z = 4, .a = 8, .b = 8, .c = 8 });
	lab_rescan(l);
	const struct grid *region = &lab_inspect(l)->region;

	ck_assert_int_lt(region->size.nx, 60);
	ck_assert_int_lt(region->size.nz, 36);
	ck_assert_double_gt(lab_metrics(l).correlation, 0.97);
	lab_close(l);
}
END_TEST

void suite_roi(TCase *tc)
{
	add_table_test(tc, amer_lies_along_a_row_of_rods, rigs);
	add_table_test(tc, an_empty_scan_and_a_full_field_work, rois);
	add_table_test(tc, a_faint_far_tiller_is_not_cut_off, rois);
	tcase_add_test(tc, aroi_trims_a_volume);
}
