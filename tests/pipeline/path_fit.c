/* tomogate calibrate on a path: a rig that is stated wrongly is measured. */
#include <stdlib.h>

#include "pipeline/io/tiff.h"
#include "tests/suites.h"
#include "tests/support/course.h"

#define SMALL                                                                                      \
	"detector={cells: 32, rows: 32, pitch_mm: 1.125, signal: attenuation}; "                   \
	"reconstruct={size: 32, slices: 32, pixel_mm: 0.75}; geometry={source_to_axis_mm: 50, "    \
	"source_to_detector_mm: 75}; motion={views: 36, step_deg: 10}"
#define SMALL_HELIX "detector.rows=24; motion={views: 108, start_z_mm: -15, step_z_mm: 0.28}"

static const struct {
	const char *real, *stated, *options;
	struct {
		const char *key;
		double value, within;
	} found[4];
} rigs[] = {
	{ "geometry.axis_tilt_deg=24",
	  "",
	  "",
	  { { "axis_tilt_deg", 24, 0.2 },
	    { "slant_deg", 0, 0.01 },
	    { "center_cell", 15.5, 0.1 } } },
	{ "detector={slant_deg: 6, center_cell: 16.2}",
	  "",
	  "--path",
	  { { "slant_deg", 6, 0.5 }, { "center_cell", 16.2, 0.1 }, { "axis_tilt_deg", 0, 0.01 } } },
	{ SMALL_HELIX "; detector.tilt_deg=-8",
	  SMALL_HELIX "; motion.step_z_mm=0.22",
	  "",
	  { { "step_z_mm", 0.28, 0.003 }, { " tilt_deg", -8, 1 } } },
};

/* Balls beside the axis, at several heights. */
static void write_scan(const char *settings, double roll_deg)
{
	struct lab *l = lab_open(panel_rig, text_of(SMALL "; %s", settings), NULL, 1);
	const struct rig *rig = &l->config->rig;
	struct error err;

	for (int n = 0; n < 5; n++)
		course_add_ball(l,
				(struct vec3){ 7 * cos(2.4 * n), 7 * sin(2.4 * n), 3.2 * (n - 2) },
				1.6, 5);
	l->line.detector.roll_deg = roll_deg;
	lab_rescan(l);
	ck_assert(!tiff_write(&(struct stack){ rig->views, rig->geo.rows, rig->geo.cells,
					       l->line.scan, INFINITY },
			      "scan.tif", &err));
	lab_close(l);
}

static const char *calibrate(const char *stated, const char *options)
{
	const char *sets = "";

	for (char *rest = text_of(SMALL "; %s", stated), *one; (one = strsep(&rest, ";"));)
		sets = one[strspn(one, " ")] ? text_of("%s --set '%s'", sets, one) : sets;
	file_put("rig.yaml", panel_rig);
	struct outcome o =
		shell("tomogate calibrate -c rig.yaml %s %s scan.tif >found.yaml", sets, options);

	ck_assert_msg(!o.status, "%s", o.err);
	ck_assert(
		!shell("tomogate simulate -c rig.yaml -c found.yaml %s --count 0 --out loads", sets)
			 .status);
	return file_get("found.yaml");
}

static double value_of(const char *yaml, const char *key)
{
	assert_has(yaml, text_of("%s: ", key));
	return strtod(strstr(yaml, text_of("%s: ", key)) + strlen(key) + 1, NULL);
}

START_TEST(a_path_is_measured)
{
	write_scan(rigs[_i].real, 0);
	const char *yaml = calibrate(rigs[_i].stated, rigs[_i].options);

	for (int n = 0; n < 4 && rigs[_i].found[n].key; n++)
		ck_assert_msg(fabs(value_of(yaml, rigs[_i].found[n].key) -
				   rigs[_i].found[n].value) < rigs[_i].found[n].within,
			      "%s is off in: %s", rigs[_i].found[n].key, yaml);
}
END_TEST

START_TEST(a_roll_has_the_sign_of_its_key)
{
	write_scan("geometry.axis_tilt_deg=30", 3);
	ck_assert_double_eq_tol(
		value_of(calibrate("geometry.axis_tilt_deg=30; detector.roll_deg=1", ""),
			 "roll_deg"),
		3, 0.3);
}
END_TEST

void suite_path_fit(TCase *tc)
{
	add_table_test(tc, a_path_is_measured, rigs);
	tcase_add_test(tc, a_roll_has_the_sign_of_its_key);
}
