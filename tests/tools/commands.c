/* The command line, as a user meets it. */
#include <stdlib.h>

#include "pipeline/io/stack_file.h"
#include "pipeline/io/tiff.h"
#include "tests/suites.h"
#include "tests/support/plant.h"

static const char *const programs[] = {
	"tomogated",	      "tomogate",	 "tomogate inspect", "tomogate send",
	"tomogate simulate",  "tomogate status", "tomogate watch",   "tomogate export",
	"tomogate calibrate", "tomogate train",	 "tomogate bench",   "tomogate selftest",
	"tomogate keygen",    "tomogate teach",	 "tomogate qualify"
};

START_TEST(each_has_help_and_refuses_nonsense)
{
	assert_has(shell("%s --help", programs[_i]).out, text_of("Usage: %s", programs[_i]));
	assert_has(shell("%s --version", programs[_i]).out, " 1.");
	struct outcome o = shell("%s --nonsense", programs[_i]);

	ck_assert_int_eq(o.status, 2);
	assert_has(o.err, "--nonsense");
}
END_TEST

static void make_scans(const char *more)
{
	file_put("rig.yaml", small_rig);
	ck_assert_msg(
		!shell("tomogate simulate -c rig.yaml --out s --count 3 --slices %s", more).status,
		"%s", file_get(".err"));
}

START_TEST(inspect_writes_verdicts_pictures_and_scores)
{
	struct stack slice;
	struct error err;

	make_scans("");
	struct outcome o = shell("tomogate -c s/line.yaml inspect --out o/deep --truth s/truth.csv "
				 "--reference s/slices s/*.tif");

	ck_assert_int_eq(o.status, 0);
	assert_has(o.out, "\"seq\":3,\"object\":\"part-002\"");
	assert_has(o.out, "\"correlation\":0.9");
	assert_has(o.err, "mean absolute error: 0.000 over 3 objects");
	ck_assert(!stack_read(&slice, "o/deep/part-001.tif", &err) && slice.rows == 64 &&
		  slice.columns == 64);
	stack_free(&slice);
	ck_assert(!stack_read(&slice, "o/deep/part-001.png", &err) && slice.rows == 64);
	stack_free(&slice);
	assert_has(shell("tomogate inspect -c s/line.yaml --out s s/part-000.tif").err,
		   "is not overwritten");
	assert_has(shell("tomogate simulate -c rig.yaml --out s").err, "is there already");
}
END_TEST

START_TEST(a_bad_file_is_named_and_stops_no_batch)
{
	static float pixels[64 * 64];
	struct error err;

	make_scans("");
	file_put("text.tif", "hello");
	ck_assert(!tiff_write(&(struct stack){ 1, 64, 60, pixels, INFINITY }, "turned.tif", &err));
	ck_assert(!tiff_write(&(struct stack){ 1, 59, 64, pixels, INFINITY }, "short.tif", &err));
	ck_assert(!tiff_write(&(struct stack){ 1, 60, 50, pixels, INFINITY }, "narrow.tif", &err));
	struct outcome o = shell("tomogate inspect -c s/line.yaml gone.tif text.tif turned.tif "
				 "short.tif narrow.tif s/part-001.tif");

	ck_assert_int_eq(o.status, 1);
	assert_has(o.err, "gone.tif: No such file");
	assert_has(o.err, "text.tif: it is not a readable TIFF");
	assert_has(o.err, "turned.tif: it looks transposed");
	assert_has(o.err, "short.tif: it has the wrong shape: 59 views");
	assert_has(o.err, "narrow.tif: it has the wrong shape");
	assert_has(o.out, "\"object\":\"part-001\"");
}
END_TEST

START_TEST(calibrate_gives_yaml_that_mends_the_rig)
{
	make_scans("--set detector.center_cell=34.3 --set motion.step_deg=-6");
	file_put("guess.yaml", "detector: {dark: s/dark.tif, flat: s/flat.tif}");
	ck_assert_int_eq(
		shell("tomogate calibrate -c rig.yaml -c guess.yaml s/part-001.tif >measured.yaml")
			.status,
		0);
	ck_assert_double_eq_tol(
		strtod(strstr(file_get("measured.yaml"), "center_cell:") + 12, NULL), 34.3, 0.1);
	assert_has(file_get("measured.yaml"), "step_deg: -6");
	assert_has(shell("tomogate inspect -c rig.yaml -c guess.yaml -c measured.yaml --truth "
			 "s/truth.csv s/part*.tif")
			   .err,
		   "3 exact");
}
END_TEST

START_TEST(simulate_follows_a_live_daemon)
{
	struct plant *p =
		plant_open("detector: {dark: none, flat: none}\nsockets: {frames_bind: true}");
	struct outcome o = shell("tomogate simulate -c rig.yaml -c base.yaml -c lane.yaml --count "
				 "3 --rate 0 --follow");

	ck_assert_int_eq(o.status, 0);
	assert_has(o.out, "3 of 3 right");
	assert_has(shell("tomogate status -c base.yaml --timeout-ms 20000").out, "\"seq\":3");
	plant_close(p);
}
END_TEST

START_TEST(failures_have_their_exit_status)
{
	file_put("rig.yaml", small_rig);
	ck_assert_int_eq(shell("tomogated --check -c rig.yaml").status, 0);
	ck_assert_int_eq(shell("tomogated --check -c rig.yaml --set detector.cells=0").status, 2);
	ck_assert_int_eq(shell("tomogated").status, 2);
	ck_assert_int_eq(shell("tomogate inspect -c gone.yaml a.tif").status, 2);
	ck_assert_int_eq(
		shell("tomogate status --set sockets.status=ipc://nobody --timeout-ms 50").status,
		1);
	ck_assert_int_eq(shell("tomogate export --set journal.path=gone.db").status, 1);
	assert_has(shell("tomogate bench -c rig.yaml --only x").out, "configured");
}
END_TEST

void suite_tools(TCase *tc)
{
	add_table_test(tc, each_has_help_and_refuses_nonsense, programs);
	tcase_add_test(tc, inspect_writes_verdicts_pictures_and_scores);
	tcase_add_test(tc, a_bad_file_is_named_and_stops_no_batch);
	tcase_add_test(tc, calibrate_gives_yaml_that_mends_the_rig);
	tcase_add_test(tc, simulate_follows_a_live_daemon);
	tcase_add_test(tc, failures_have_their_exit_status);
}
