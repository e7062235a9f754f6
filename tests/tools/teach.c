/* tomogate teach and tomogate qualify, as a user meets them. */
#include <stdlib.h>

#include "pipeline/base/rng.h"
#include "pipeline/io/tiff.h"
#include "tests/pipeline/defects.h"
#include "tools/measure/detection.h"

#define TAUGHT "--set 'classify={kind: taught, model: model.json}'"

static const char
	table[] = "detector: {cells: 128, pitch_mm: 1.1}\ngeometry: {source_to_axis_mm: 400, "
		  "source_to_detector_mm: 600}\nmotion: {views: 120, step_deg: 3}\n"
		  "reconstruct: {threads: 1}\n",
	panel[] = "detector: {cells: 64, rows: 56, pitch_mm: 1.2}\ngeometry: {source_to_axis_mm: "
		  "200, source_to_detector_mm: 300}\nmotion: {views: 60, step_deg: 6}\n"
		  "reconstruct: {threads: 1}\n";

static void simulate(const char *rig, const char *options)
{
	file_put("rig.yaml", rig);
	ck_assert_msg(!shell("tomogate simulate -c rig.yaml --realistic %s", options).status, "%s",
		      file_get(".err"));
}

static int count_in(const char *text, const char *part)
{
	int count = 0;

	for (; (text = strstr(text, part)); text++)
		count++;
	return count;
}

static const struct {
	const char *rig, *scene;
} products[] = { { table, "citrus" }, { table, "nut" }, { table, "moulding" }, { panel, "pore" } };

START_TEST(sound_samples_teach_what_is_not)
{
	simulate(products[_i].rig,
		 text_of("--scene %s --only sound --count 40 --out s", products[_i].scene));
	simulate(products[_i].rig, text_of("--scene %s --only sound --count 12 --seed 2 --out good",
					   products[_i].scene));
	simulate(products[_i].rig, text_of("--scene %s --only flawed --count 12 --seed 3 --out bad",
					   products[_i].scene));
	struct outcome o =
		shell("tomogate teach -c s/line.yaml --truth s/truth.csv --out model.json s/*.tif");

	ck_assert_msg(!o.status, "%s", o.err);
	assert_has(o.err, "cross-validating: 3 of 3");
	assert_has(o.out, "Expect about 1%");
	assert_has(o.out, "mm: 100%");
	ck_assert_int_ge(
		count_in(shell("tomogate inspect -c s/line.yaml " TAUGHT " good/*-*.tif").out,
			 "\"verdict\":\"pass\""),
		11);
	o = shell("tomogate inspect -c s/line.yaml " TAUGHT " bad/*-*.tif");
	ck_assert_int_ge(count_in(o.out, "\"verdict\":\"reject\""), 11);
	assert_has(o.out, _i < 3 ? "\"score\":" : "\"volume_mm3\":");
}
END_TEST

START_TEST(teaching_is_seeded_checks_its_samples_and_keeps_to_its_rig)
{
	simulate(table, "--scene moulding --only sound --count 14 --out s");
	simulate(table, "--scene moulding --only flawed --count 3 --seed 4 --out bad");
	ck_assert(!shell("for i in 0 1 2; do mv bad/moulding-00$i.tif s/other-$i.tif; done; printf "
			 "'other-0,Sound\\nother-1,short shot\\nother-2,burnt\\n' >>s/truth.csv")
			   .status);
	struct outcome o = shell("tomogate teach -c s/line.yaml --truth s/truth.csv --false-reject "
				 "0.1 --out model.json s/*-*.tif");

	assert_has(o.err, "other-0 is called sound, and is unlike the rest");
	assert_has(o.out, "from 14 sound objects");
	assert_has(o.out, "It finds 2 of the 2 defective");
	ck_assert(!shell("tomogate teach -c s/line.yaml --truth s/truth.csv --false-reject 0.1 "
			 "--out again.json s/*-*.tif && cmp model.json again.json")
			   .status);
	assert_has(shell("tomogate inspect -c s/line.yaml " TAUGHT
			 " --set geometry.source_to_axis_mm=390 --set reconstruct.pixel_mm=0.7333 "
			 "s/other-0.tif")
			   .err,
		   "another rig");
	assert_has(shell("tomogate inspect -c s/line.yaml " TAUGHT
			 " --set reconstruct.method=sart s/other-0.tif")
			   .err,
		   "another reconstruct.method");
	assert_has(shell("sed -i 's/\"gate\": \\[/&1,/' model.json; tomogate inspect -c "
			 "s/line.yaml " TAUGHT " s/other-0.tif")
			   .err,
		   "damaged");
	assert_has(shell("tomogate teach -c s/line.yaml --out few.json s/moulding-00[01].tif").err,
		   "at least 8");
}
END_TEST

static const char *judge_discs(struct lab *l, double radius_mm, double per_mm, int count)
{
	lab_phantom(l)->shapes = 0;
	for (int n = 0; n < count; n++)
		phantom_add_disc(lab_phantom(l), (struct point){ n ? -26 : 21, n ? -8 : 8 },
				 radius_mm, per_mm);
	lab_rescan(l);
	return lab_inspect(l)->reason;
}

static const char *judge_hole(struct lab *l, double radius_mm)
{
	lab_phantom(l)->shapes = 0;
	phantom_add_disc(lab_phantom(l), (struct point){ 0, 0 }, 18, 0.02);
	phantom_add_disc(lab_phantom(l), (struct point){ 1, 0 }, radius_mm, -0.02);
	lab_rescan(l);
	return lab_inspect(l)->reason;
}

/* Each of these is flawless wherever one looks. */
START_TEST(what_is_wrong_only_as_a_whole_does_not_pass)
{
	struct lab *l = lab_open(table, "", NULL, 1);
	const struct rig *rig = &l->config->rig;
	struct rng rng = rng_stream(1, 0);
	struct error err;

	ck_assert(!line_write_folder(&l->line, "s", 0, false, &err));
	for (int n = 0; n < 16; n++) {
		lab_scan_disc(l, rng_uniform(&rng, 15, 22), rng_uniform(&rng, -3, 3),
			      rng_uniform(&rng, 17.5, 18.5), rng_uniform(&rng, 0.0197, 0.0203));
		ck_assert(!tiff_write(
			&(struct stack){ 1, rig->views, rig->geo.cells, l->line.scan, UINT16_MAX },
			text_of("s/disc-%d.tif", n), &err));
	}
	lab_close(l);
	ck_assert(!shell("tomogate teach -c s/line.yaml --out model.json s/disc-*.tif").status);
	l = lab_open(table, "classify={kind: taught, model: model.json}", NULL, 1);
	ck_assert_str_eq(judge_discs(l, 18, 0.02, 1), "ok");
	ck_assert_str_eq(judge_discs(l, 18, 0.015, 1), "light");
	ck_assert_str_eq(judge_discs(l, 18, 0.025, 1), "dense");
	ck_assert_float_gt(l->result.finding[l->result.findings - 1].share_percent, 90);
	judge_discs(l, 14, 0.02, 1);
	ck_assert_int_eq(l->result.verdict, VERDICT_REJECT);
	ck_assert_int_eq(result_count(&l->result, "missing"), 1);
	ck_assert_str_eq(judge_discs(l, 18, 0.02, 2), "coverage");
	assert_has(l->result.detail, "2 objects");
	assert_worse_never_does_better(l, 18, true, 1);
	lab_close(l);

	/* No least size of a place hides the whole, nor a shell that is empty. */
	l = lab_open(
		table,
		"classify={kind: taught, model: model.json, rules: {anomaly: {min_area_mm2: 60}}}",
		NULL, 1);
	ck_assert_str_eq(judge_discs(l, 18, 0.03, 1), "dense");
	judge_discs(l, 3.9, 0.02, 1);
	ck_assert_int_eq(result_count(&l->result, "missing"), 1);
	ck_assert_str_eq(judge_hole(l, 2), "ok");
	judge_hole(l, 15);
	ck_assert_int_eq(l->result.verdict, VERDICT_REJECT);
	ck_assert_int_eq(result_count(&l->result, "hollow"), 1);
	for (const struct finding *f = l->result.finding;
	     f < l->result.finding + l->result.findings; f++)
		if (!strcmp(f->kind->name, "hollow"))
			ck_assert_double_eq_tol(f->diameter_mm, 30, 3);
	lab_close(l);

	/* Only its cultivar tells that all of a fruit has browned. */
	for (int taught = 0; taught < 2; taught++) {
		l = lab_open(table,
			     taught ? "classify={kind: fruit, model: model.json}"
				    : "classify.kind=fruit",
			     NULL, 1);
		ck_assert_str_eq(judge_discs(l, 18, 0.02, 1), "ok");
		ck_assert_str_eq(judge_discs(l, 18, 0.015, 1), taught ? "browning" : "ok");
		if (taught)
			assert_worse_never_does_better(l, 18, true, 2);
		lab_close(l);
	}
}
END_TEST

/* A recipe for fruit inherits the lane's model, which is of another rig here. */
START_TEST(fruit_passes_over_a_model_of_version_1)
{
	simulate(table, "--scene disc --only sound --count 1 --out s");
	struct outcome o = shell("tomogate inspect -c s/line.yaml --set 'classify={kind: fruit, "
				 "model: %s}' s/disc-000.tif",
				 source("tests/stored/taught-v1/model.json"));

	ck_assert_msg(strstr(o.out, "\"verdict\":"), "%s", o.err);
}
END_TEST

static double qualified_mm(const char *settings)
{
	struct outcome o =
		shell("tomogate qualify -c s/line.yaml --set 'line=<b>&' --set "
		      "'classify={kind: voids, %s}' --defects 120 --out q.html s/*-*.tif",
		      settings);

	ck_assert_msg(!o.status, "%s", o.err);
	assert_has(o.out, "Of 4 sound objects, 0 were rejected");
	return strtod(strstr(o.out, "confidence: ") + 12, NULL);
}

START_TEST(qualify_finds_the_size_that_a_rule_sets)
{
	simulate(table, "--scene disc --count 4 --out s");
	ck_assert_double_eq_tol(qualified_mm("rules: {void: {min_area_mm2: 28.3}}"), 6.9, 0.9);
	ck_assert_double_eq_tol(qualified_mm(""), 1.3, 0.6);
	assert_has(file_get("q.html"), "&#60;b&#62;&#38;");
	ck_assert_int_eq(count_in(file_get("q.html"), "<circle"), 3 * 120);
	assert_has(file_get("q.html"), "<td>disc-003<td>ok");
	assert_has(file_get("q.html"), "120 views of 128");
	assert_has(shell("tomogate qualify -c s/line.yaml --set classify.kind=voids --defects 30 "
			 "s/disc-000.tif")
			   .out,
		   "30 were planted, and it takes about 100");
	assert_has(
		shell("tomogate qualify -c s/line.yaml --set classify.kind=tillers s/disc-000.tif")
			.err,
		"seeks no defects");
}
END_TEST

/* Steep, shallow, nearly level at the top, and level below nine in ten. */
static const struct {
	double steepness, ceiling;
	int least_given; /* of the runs, that give a size */
} curves[] = { { 6, 1, 34 }, { 2.5, 1, 4 }, { 6, 0.93, 0 }, { 6, 0.85, 0 } };

START_TEST(the_bound_holds_nineteen_times_in_twenty)
{
	const int runs = 40;
	const struct detection truth = { 2, curves[_i].steepness, curves[_i].ceiling, 0, 0 };
	struct rng rng = rng_stream(1, _i);
	struct attempt attempts[150];
	int broken = 0, given = 0;

	for (int run = 0; run < runs; run++) {
		int count = run % 2 ? COUNT_OF(attempts) : 30;

		for (int i = 0; i < count; i++) {
			attempts[i].diameter_mm = exp(rng_uniform(&rng, -0.5, 2.5));
			attempts[i].found =
				rng_chance(&rng, detection_chance(&truth, attempts[i].diameter_mm));
		}
		double bound_mm = detection_fit(attempts, count).confident_mm;

		given += 2 * isfinite(bound_mm);
		broken += isfinite(bound_mm) && detection_chance(&truth, bound_mm) < 0.9;
	}
	ck_assert_int_le(broken, runs / 20);
	ck_assert_int_ge(given * 40, curves[_i].least_given * runs);
}
END_TEST

void suite_teach(TCase *tc)
{
	add_table_test(tc, sound_samples_teach_what_is_not, products);
	tcase_add_test(tc, teaching_is_seeded_checks_its_samples_and_keeps_to_its_rig);
	tcase_add_test(tc, what_is_wrong_only_as_a_whole_does_not_pass);
	tcase_add_test(tc, fruit_passes_over_a_model_of_version_1);
	tcase_add_test(tc, qualify_finds_the_size_that_a_rule_sets);
	add_table_test(tc, the_bound_holds_nineteen_times_in_twenty, curves);
}
