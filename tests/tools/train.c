/* Training NN-hFBP, and its model file. */
#include <stdlib.h>

#include "tests/suites.h"

static const char rig[] = "detector: {cells: 96, pitch_mm: 1.25}\ngeometry: {source_to_axis_mm: "
			  "400, source_to_detector_mm: 500}\n"
			  "motion: {views: 16, step_deg: 12.5}\nreconstruct: {roi: none}\n";

#define WITH_MODEL "--set 'reconstruct={method: nn-hfbp, model: model.json}'"

static double rmse_with(const char *settings)
{
	const char *score = strstr(
		shell("tomogate inspect -c s/line.yaml --reference s/slices %s s/apple-005.tif",
		      settings)
			.out,
		"rmse_per_mm\":");

	ck_assert_msg(score, "%s", file_get(".err"));
	return strtod(score + strlen("rmse_per_mm\":"), NULL);
}

static void make_apples(void)
{
	file_put("rig.yaml", rig);
	ck_assert(!shell("tomogate simulate -c rig.yaml --scene apple --count 6 --slices --out s")
			   .status);
}

START_TEST(a_trained_network_beats_fbp_on_an_unseen_apple)
{
	make_apples();
	ck_assert(!shell("tomogate simulate -c rig.yaml --scene apple --count 5 --set "
			 "'motion={views: 200, step_deg: 1.8}' --out d")
			   .status);
	struct outcome o =
		shell("tomogate train -c rig.yaml --examples 15000 --epochs 25 --out model.json %s",
		      _i ? "--dense d/line.yaml d/apple-*.tif" : "s/slices/apple-00[0-4].tif");

	ck_assert_msg(!o.status, "%s", o.err);
	assert_has(o.err, "1 held out");
	assert_has(o.err, "epoch  10");
	ck_assert_double_lt(rmse_with(WITH_MODEL), 0.8 * rmse_with(""));
}
END_TEST

static const char *const refusals[][2] = {
	{ "true", NULL },
	{ "echo 'detector: {pitch_mm: 1.3}' >other.yaml",
	  "detector.pitch_mm is 1.25 in the model and 1.3 in the configuration" },
	{ "echo 'motion: {step_deg: 13}' >other.yaml", "angles in degrees" },
	{ "head -c 900 again.json >model.json", "damaged" },
	{ "sed '/\"biases\"/{n;s/[0-9]\\./9&/}' again.json >model.json", "checksum" },
	{ "sed 's/\"version\": 1/\"version\": 2/' again.json >model.json", "format version 2" },
};

START_TEST(a_model_is_seeded_and_tied_to_its_rig)
{
	make_apples();
	ck_assert(!shell("for m in model again; do tomogate train -c rig.yaml --examples 2000 "
			 "--epochs 1 --out "
			 "$m.json s/slices/apple-00[01].tif; done; cmp model.json again.json")
			   .status);
	for (int i = 0; i < COUNT_OF(refusals); i++) {
		struct outcome o = shell(": >other.yaml; %s; tomogated --check -c rig.yaml -c "
					 "other.yaml " WITH_MODEL,
					 refusals[i][0]);

		ck_assert_int_eq(o.status, refusals[i][1] ? 2 : 0);
		assert_has(o.err, refusals[i][1] ? refusals[i][1] : "valid");
	}
	assert_has(shell("tomogate train -c rig.yaml --out m s/apple-00[01].tif").err,
		   "use --dense");
}
END_TEST

static double error_in_a_cone(const char *method)
{
	return strtod(strstr(shell("tomogate inspect -c t/line.yaml --set 'reconstruct={%s}' "
				   "--reference t/slices t/fruit-000.tif",
				   method)
				     .out,
			     "rmse_per_mm\":") +
			      13,
		      NULL);
}

START_TEST(a_network_beats_fdk_in_a_cone)
{
	file_put("rig.yaml", "detector: {cells: 96, rows: 32, pitch_mm: 4.5}\ngeometry: "
			     "{source_to_axis_mm: 400, source_to_detector_mm: 500}\n"
			     "motion: {views: 16, start_mm: -112.5, step_mm: 15, step_deg: "
			     "-10}\nreconstruct: {size: 32, slices: 32, pixel_mm: 3.6}\nclassify: "
			     "{kind: fruit}\nchecks: {quality: false}");
	ck_assert(!shell("tomogate simulate -c rig.yaml --only sound --slices --count 5 --out s && "
			 "tomogate simulate -c rig.yaml --only sound --slices --count 1 --seed 9 "
			 "--out t")
			   .status);
	ck_assert_msg(!shell("tomogate train -c s/line.yaml --examples 20000 --epochs 30 --out "
			     "model.json s/slices/*.tif")
			       .status,
		      "%s", file_get(".err"));
	ck_assert_double_lt(error_in_a_cone("method: nn-hfbp, model: model.json"),
			    0.9 * error_in_a_cone("method: fbp"));
}
END_TEST

void suite_train(TCase *tc)
{
	tcase_add_test(tc, a_network_beats_fdk_in_a_cone);
	tcase_add_loop_test(tc, a_trained_network_beats_fbp_on_an_unseen_apple, 0, 2);
	tcase_add_test(tc, a_model_is_seeded_and_tied_to_its_rig);
}
