/* Parts against their reference, through the real tool. */
#include <stdlib.h>

#include "pipeline/io/png.h"
#include "tests/suites.h"
#include "tests/support/parts.h"
#include "tests/support/plant.h"

#define SOUND ((struct casting){ 0 })
#define TEACH "tomogate teach --rigid -c good/line.yaml --out part.ref "

static void assert_in_part(const json_t *finding, double x_mm, double y_mm, double within_mm)
{
	ck_assert_double_eq_tol(json_number(finding, "part_x_mm"), x_mm, within_mm);
	ck_assert_double_eq_tol(json_number(finding, "part_y_mm"), y_mm, within_mm);
}

/* The simulator says where it planted the first object's defect. */
static void assert_as_planted(const json_t *finding, const char *folder, double within_mm)
{
	const char *at =
		strchr(strstr(file_get(text_of("%s/defects.csv", folder)), "-000,") + 5, ',');

	for (char *axis = "xyz", *end; *axis; axis++, at = end)
		ck_assert_double_eq_tol(json_number(finding, text_of("%c_mm", *axis)),
					strtod(at + 1, &end), within_mm);
}

/* By the mesh; and then by good scans, in the mesh's frame. */
START_TEST(each_fault_is_named_and_placed_and_sound_parts_pass)
{
	const bool volume = _i;
	const double voxel_mm = volume ? 0.8 : 0.4;
	const int each = volume ? 1 : 2;

	parts_begin(volume ? volume_rig : slice_rig);
	parts_scan("good", SOUND, 4, "");
	parts_scan("sound", SOUND, 2 * each, "");
	parts_scan("core", (struct casting){ .core_mm = voxel_mm }, each, "");
	parts_scan("blocked", (struct casting){ .blocked = true }, each, "");
	parts_scan("pore", SOUND, each,
		   text_of("--only flawed --plant hole --defect %g", 2.5 * voxel_mm));
	parts_scan("chip", SOUND, each,
		   text_of("--only flawed --plant chip --defect %g", 5 * voxel_mm));
	parts_scan("stone", SOUND, each,
		   text_of("--only flawed --plant stone --defect %g", 2.5 * voxel_mm));
	for (int by_scans = 0; by_scans < 2; by_scans++) {
		if (by_scans)
			assert_has(shell(TEACH "--mesh part.stl good/object*").out, "4 good parts");
		ck_assert_double_gt(json_number(parts_expect("sound", "", "ok"), "fit.percent"),
				    99);

		const json_t *v = parts_expect("core", "", "missing");

		ck_assert_double_gt(json_number(parts_finding(v, "missing"), "part_x_mm"), 5);
		ck_assert_double_lt(json_number(parts_finding(v, "excess"), "part_x_mm"), -5);
		assert_in_part(parts_finding(parts_expect("blocked", "", "excess"), "excess"), 21,
			       0, 0.5);
		v = parts_finding(parts_expect("pore", "", "void"), "void");
		assert_as_planted(v, "pore", voxel_mm / 2);
		ck_assert_double_eq_tol(json_number(v, "diameter_mm"), 2.5 * voxel_mm,
					0.6 * voxel_mm);
		assert_as_planted(parts_finding(parts_expect("chip", "", "missing"), "missing"),
				  "chip", 2 * voxel_mm);
		assert_as_planted(
			parts_finding(parts_expect("stone", "", "inclusion"), "inclusion"), "stone",
			voxel_mm / 2);
	}
}
END_TEST

START_TEST(a_larger_pore_never_does_better)
{
	parts_begin(slice_rig);
	for (int pixels = 2; pixels <= 14; pixels += 3) {
		parts_scan("pore", (struct casting){ .pore_mm = 0.4 * pixels }, 1, "");
		ck_assert_str_eq(json_text(json_array_get(parts_inspect("pore", ""), 0), "verdict"),
				 "reject");
	}
}
END_TEST

/* A disc of 48 mm, with a bore if that has a radius, and a cube of 1.6 mm if that has a place. */
static void write_disc(const char *path, double bore_radius_mm, double cube_x_mm)
{
	static struct stl s;

	s.count = 0;
	stl_add_tube(&s, (struct vec3){ 0 }, 24, 4, bore_radius_mm, 0);
	stl_add_box(&s, (struct vec3){ 0, 24, 0 }, (struct vec3){ 3, 3, 3 });
	if (cube_x_mm != 0)
		stl_add_box(&s, (struct vec3){ cube_x_mm, -14, 0 }, (struct vec3){ 0.8, 0.8, 0.8 });
	stl_write(&s, path, true);
}

static void begin_with_disc(void)
{
	file_put("rig.yaml", slice_rig);
	write_disc("part.stl", 0, 0);
	ck_assert_int_eq(shell("tomogate teach -c rig.yaml --mesh part.stl --out part.ref").status,
			 0);
}

/* It is no spot, and moves none of the reference's surfaces. */
START_TEST(a_wide_round_cavity_is_a_void)
{
	begin_with_disc();
	write_disc("hollow.stl", 12, 0);
	parts_scan("hollow", SOUND, 1, "--from hollow.stl");
	ck_assert_double_eq_tol(
		json_number(parts_finding(parts_expect("hollow", "", "void"), "void"),
			    "diameter_mm"),
		24, 2);
}
END_TEST

#define FREE_ZONE                                                                                  \
	"--set 'classify.zones=[{name: free, at_mm: [%d, %d], radius_mm: 10, tolerance_mm: "       \
	".inf}]'"

/* At the very side of the reference's grid, and beyond it. */
START_TEST(a_small_body_beside_the_part_passes_only_in_a_zone_that_is_not_judged)
{
	begin_with_disc();
	write_disc("two.stl", 0, _i ? 29 : 27.2);
	parts_scan("two", SOUND, 1, "--from two.stl");
	parts_expect("two", "", "coverage");
	parts_expect("two", text_of(FREE_ZONE, 0, 24), "coverage");
	parts_expect("two", text_of(FREE_ZONE, 24, -14), "ok");
}
END_TEST

START_TEST(no_other_product_and_no_doubtful_scan_passes)
{
	const char *lenient =
		"--set 'classify.rules={missing: {max_count: 99}, excess: {max_count: 99}}'";

	parts_begin(slice_rig);
	parts_scan("good", SOUND, 4, "");
	ck_assert_int_eq(shell(TEACH "good/object*").status, 0);
	parts_scan("mirrored", (struct casting){ .mirrored = true }, 3, "");
	parts_expect("mirrored", "", "missing");
	parts_expect("mirrored", "--set classify.reference.either_side=1", "ok");
	parts_scan("smaller", SOUND, 2, "--scale 0.8");
	assert_has(json_text(parts_expect("smaller", lenient, "mismatch"), "detail"),
		   "surface follows");
	parts_scan("lighter", SOUND, 1, "--attenuation 0.048");
	assert_has(json_text(parts_expect("lighter", "", "mismatch"), "detail"),
		   "attenuation is 8");
	parts_scan("stray", (struct casting){ .with_stray = true }, 2, "");
	assert_has(json_text(parts_expect("stray", "", "coverage"), "detail"), "besides the part");
	parts_scan("dim", SOUND, 1, "--dose 0.004");
	parts_expect("dim", "", "quality");
	parts_expect("good", "--set reconstruct.size=100 --set checks.coverage=true", "coverage");
	ck_assert_int_eq(
		shell("tomogate simulate -c rig.yaml --scene empty --count 1 --out none && "
		      "mv none/*-000.tif none/object-000.tif")
			.status,
		0);
	parts_expect("none", "", "empty");
}
END_TEST

START_TEST(a_flawed_part_is_not_taught)
{
	parts_begin(slice_rig);
	parts_scan("good", SOUND, 6, "");
	parts_scan("bad", (struct casting){ .pore_mm = 1.5 }, 1, "");

	/* It comes first, and so gives the frame. */
	struct outcome o = shell("cp bad/object-000.tif odd.tif && " TEACH "odd.tif good/object*");

	assert_has(o.err, "odd was left out");
	assert_has(o.out, "6 good parts");
	parts_expect("bad", "", "void");
	parts_expect("good", "", "ok");
	assert_has(shell(TEACH "good/object-00[01].tif").err, "takes at least 3");
}
END_TEST

/* Pixels of that colour, which libpng gives as its grey. */
static int count_grey(const char *path, int grey)
{
	struct stack picture;
	struct error err;
	int count = 0;

	ck_assert_msg(!png_read(&picture, path, &err), "%s", err.text);
	for (size_t i = 0; i < stack_count(&picture); i++)
		count += fabsf(picture.data[i] - (float)grey) < 2;
	stack_free(&picture);
	return count;
}

START_TEST(the_picture_shows_the_deviation_and_qualify_finds_pores)
{
	enum { GREY_OF_BLUE = 103 };

	parts_begin(slice_rig);
	parts_scan("good", SOUND, 2, "");
	parts_scan("wide", (struct casting){ .wider_mm = 1 }, 1, "");
	parts_expect("wide", "--out wide/seen", "missing");
	parts_expect("good", "--out good/seen", "ok");
	ck_assert_int_gt(count_grey("wide/seen/object-000.png", GREY_OF_BLUE),
			 count_grey("good/seen/object-000.png", GREY_OF_BLUE) + 150);

	struct outcome o = shell("tomogate qualify -c good/line.yaml --set classify.kind=reference "
				 "--set classify.model=part.ref --defects 30 good/object*");

	ck_assert_msg(!o.status, "%s", o.err);

	const char *pores =
		strstr(o.out, "void (-100%), found nine times in ten with 95% confidence: ");

	ck_assert_msg(pores, "%s", o.out);
	ck_assert_double_lt(strtod(strchr(pores, ':') + 1, NULL), 2.5 * 0.4);
}
END_TEST

static const struct {
	const char *command, *message;
} refusals[] = {
	{ "head -c -9 part.ref >m", "damaged or cut short" },
	{ "cp part.ref m && printf UU | dd of=m bs=1 seek=20000 conv=notrunc",
	  "checksum does not match" },
	{ "sed 's/\"scans\": 0/\"scans\": 9/' part.ref >m", "checksum does not match" },
	{ "sed 's/\"version\": 1/\"version\": 2/' part.ref >m", "format version 2" },
	{ "cp part.stl m", "is not a model" },
	{ ": >m", "is not a model" },
	{ "mkdir m", "not a file" },
	{ "tomogate teach -c rig.yaml --set reconstruct.pixel_mm=0.5 --mesh part.stl --out m",
	  "reconstruct.pixel_mm is 0.5 in the model" },
	{ "tomogate teach -c rig.yaml --mesh part.stl --scale 25.4 --out m",
	  "--scale gives the mm" },
	{ "tomogate teach -c rig.yaml --mesh part.stl --slice 9 --out m", "from z = -8 to 8 mm" },
	{ "tomogate teach -c rig.yaml --mesh part.stl --out part.stl", "is not overwritten" },
	{ "tomogate teach -c rig.yaml --mesh open.stl --out m", "open.stl" },
};

START_TEST(what_is_no_reference_is_refused_with_the_cause)
{
	static struct stl open;

	parts_begin(slice_rig);
	stl_add_box(&open, (struct vec3){ 0 }, (struct vec3){ 9, 9, 9 });
	open.count--;
	stl_write(&open, "open.stl", false);

	struct outcome o = shell("%s && tomogate inspect -c rig.yaml --set classify.kind=reference "
				 "--set classify.model=m none.tif",
				 refusals[_i].command);

	ck_assert_int_ne(o.status, 0);
	assert_has(o.err, refusals[_i].message);
}
END_TEST

START_TEST(a_stored_reference_still_judges)
{
	file_put("rig.yaml", file_get(source("tests/stored/reference-v1/rig.yaml")));
	ck_assert_int_eq(shell("cp %s .", source("tests/stored/reference-v1/part.ref")).status, 0);
	parts_scan("sound", SOUND, 2, "");
	parts_scan("blocked", (struct casting){ .blocked = true }, 1, "");
	parts_expect("sound", "", "ok");
	assert_in_part(parts_finding(parts_expect("blocked", "", "excess"), "excess"), 21, 0, 0.5);
}
END_TEST

static double mean_score(const char *folder, const char *support)
{
	json_t *verdicts = parts_inspect(
		       folder, text_of("--set reconstruct.support=%s --reference %s/slices",
				       support, folder)),
	       *v;
	double sum = 0;
	size_t i;

	json_array_foreach (verdicts, i, v)
		sum += json_number(v, "score.mcc");
	return sum / (double)i;
}

/* The belt's travel alone gives 45 degrees. A part with more to it than its reference must not be
 * cut to that shape. */
START_TEST(on_a_belt_the_reference_gives_the_outline)
{
	parts_begin(
		"detector: {cells: 384, pitch_mm: 1.2}\n"
		"geometry: {source_to_axis_mm: 300, source_to_detector_mm: 420}\n"
		"motion: {views: 32, start_mm: -124, step_mm: 8}\n"
		"reconstruct: {method: dart, roi: none, size: 96, pixel_mm: 0.8, threads: 1}\n");
	parts_scan("sound", SOUND, 4, "--slices");
	parts_scan("more", (struct casting){ .stock_mm = 8 }, 2, "--slices");
	ck_assert_double_gt(mean_score("sound", "reference"), mean_score("sound", "auto") + 0.02);
	ck_assert_double_gt(mean_score("more", "auto"), 0.5);
	ck_assert_double_eq(mean_score("more", "reference"), mean_score("more", "auto"));
}
END_TEST

void suite_reference(TCase *tc)
{
	tcase_add_loop_test(tc, each_fault_is_named_and_placed_and_sound_parts_pass, 0, 2);
	tcase_add_test(tc, a_larger_pore_never_does_better);
	tcase_add_test(tc, a_wide_round_cavity_is_a_void);
	tcase_add_loop_test(
		tc, a_small_body_beside_the_part_passes_only_in_a_zone_that_is_not_judged, 0, 2);
	tcase_add_test(tc, no_other_product_and_no_doubtful_scan_passes);
	tcase_add_test(tc, a_flawed_part_is_not_taught);
	tcase_add_test(tc, the_picture_shows_the_deviation_and_qualify_finds_pores);
	add_table_test(tc, what_is_no_reference_is_refused_with_the_cause, refusals);
	tcase_add_test(tc, a_stored_reference_still_judges);
	tcase_add_test(tc, on_a_belt_the_reference_gives_the_outline);
}
