/* Findings, their measures, and the rules. */
#include "tests/pipeline/defects.h"
#include "tools/profiles.h"

static const struct finding *finding_near(const struct result *r, const char *kind, double x_mm,
					  double y_mm, double within_mm)
{
	for (int i = 0; i < r->findings; i++)
		if (!strcmp(r->finding[i].kind->name, kind) &&
		    hypot(r->finding[i].x_mm - x_mm, r->finding[i].y_mm - y_mm) < within_mm)
			return &r->finding[i];
	ck_abort_msg("no %s near %g, %g", kind, x_mm, y_mm);
	return r->finding;
}

static void add_ring(struct phantom *p, struct point at, double outer_mm, double inner_mm,
		     double per_mm)
{
	phantom_add_disc(p, at, outer_mm, per_mm);
	if (inner_mm > 0)
		phantom_add_disc(p, at, inner_mm, -per_mm);
}

static const char *const grids[] = { "", "reconstruct.roi=none",
				     "reconstruct={size: 700, pixel_mm: 0.1}" };

START_TEST(each_kind_of_tiller_counts_once)
{
	/* Hollow, solid, three that touch around a gap, and one in a sheath. */
	static const double stems[][4] = { { -12, 8, 2, 1.2 }, { 10, 12, 1.6, 0 },
					   { 0, 0, 2, 1.2 },   { 4, 0, 2, 1.3 },
					   { 2, -3.47, 2, 0 }, { -10, -10, 1.8, 1 } };
	static const struct point leaf[] = {
		{ 8, -12 }, { 18, -6 }, { 17.8, -5.65 }, { 7.8, -11.65 }
	};
	struct lab *l = lab_open(profile_hsmart, grids[_i], NULL, 1);

	for (int i = 0; i < COUNT_OF(stems); i++)
		add_ring(lab_phantom(l), (struct point){ stems[i][0], stems[i][1] }, stems[i][2],
			 stems[i][3], 0.024);
	add_ring(lab_phantom(l), (struct point){ -10, -10 }, 2.7, 2.4, 0.018);
	phantom_add_polygon(lab_phantom(l), leaf, COUNT_OF(leaf), 0.024);
	lab_rescan(l);
	ck_assert_int_eq(result_count(lab_inspect(l), "tiller"), COUNT_OF(stems));
	for (int i = 0; i < COUNT_OF(stems); i++)
		ck_assert_double_eq_tol(
			finding_near(&l->result, "tiller", stems[i][0], stems[i][1], 0.2)
				->diameter_mm,
			2 * stems[i][2], 0.3);
	lab_close(l);
}
END_TEST

START_TEST(an_empty_pot_is_rejected)
{
	struct lab *l = lab_open(profile_hsmart, grids[_i], NULL, 1);

	lab_rescan(l);
	ck_assert_int_eq(lab_inspect(l)->verdict, VERDICT_REJECT);
	ck_assert_str_eq(l->result.reason, "tiller");
	lab_close(l);
}
END_TEST

static const double tubes[][2] = { { 1.3, 0.5 }, { 1.8, 0.7 }, { 2.6, 0.8 },
				   { 2.6, 1.4 }, { 4, 1 },     { 1.5, 1.5 } };

/* Beside a stake, a label and the pot's rim. */
START_TEST(each_stem_gets_its_diameter_and_wall)
{
	struct lab *l = lab_open(profile_hsmart, "", NULL, 1);
	const struct point label[] = { { -20, 20 }, { -5, 22 }, { -5.1, 22.9 }, { -20.1, 20.9 } };

	for (int i = 0; i < COUNT_OF(tubes); i++) {
		phantom_add_disc(lab_phantom(l), (struct point){ 12 * i - 30, 0 }, tubes[i][0],
				 0.02);
		phantom_add_disc(lab_phantom(l), (struct point){ 12 * i - 30, 0 },
				 tubes[i][0] - tubes[i][1] + 1e-3, -0.02);
	}
	phantom_add_disc(lab_phantom(l), (struct point){ 10, -20 }, 1.2, 0.6);
	phantom_add_polygon(lab_phantom(l), label, COUNT_OF(label), 0.022);
	phantom_add_disc(lab_phantom(l), (struct point){ 0, 0 }, 70, 0.02);
	phantom_add_disc(lab_phantom(l), (struct point){ 0, 0 }, 68.5, -0.02);
	lab_rescan(l);
	ck_assert_msg(lab_inspect(l)->findings == COUNT_OF(tubes), "%d, the last at %g, %g",
		      l->result.findings, l->result.finding[l->result.findings - 1].x_mm,
		      l->result.finding[l->result.findings - 1].y_mm);
	for (int i = 0; i < COUNT_OF(tubes); i++) {
		const struct finding *f = finding_near(&l->result, "tiller", 12 * i - 30, 0, 0.3);
		double area_mm2 = M_PI * (pow(tubes[i][0], 2) - pow(tubes[i][0] - tubes[i][1], 2));

		ck_assert_double_eq_tol(f->diameter_mm, 2 * tubes[i][0], 0.317 / 2);
		ck_assert_double_eq_tol(f->wall_mm, tubes[i][1], 0.2);
		ck_assert_double_eq_tol(f->wall_area_mm2, area_mm2, 0.25 * area_mm2);
	}
	lab_close(l);
}
END_TEST

START_TEST(a_panel_follows_each_stem_and_gives_its_lean)
{
	static const double leans_deg[] = { 0, 8, 22 };
	struct lab *l = lab_open(profile_hsmart,
				 "detector={cells: 192, rows: 64, center_cell: ~}; motion={views: "
				 "120, step_deg: 3}; reconstruct={size: ~, slices: ~}",
				 NULL, 2);

	for (int i = 0; i < 2 * COUNT_OF(leans_deg); i++) {
		int stem = i / 2;

		phantom_add(lab_phantom(l),
			    (struct shape){ .per_mm = i % 2 ? -0.02 : 0.02,
					    .x = 14 * stem - 14,
					    .a = 300,
					    .b = i % 2 ? 1.2 : 2,
					    .c = i % 2 ? 1.2 : 2,
					    .angle_rad = 1.2,
					    .rise_rad = radians(90 - leans_deg[stem]) });
	}
	lab_rescan(l);
	ck_assert_int_eq(result_count(lab_inspect(l), "tiller"), COUNT_OF(leans_deg));
	for (int i = 0; i < COUNT_OF(leans_deg); i++) {
		ck_assert_double_eq_tol(
			finding_near(&l->result, "tiller", 14 * i - 14, 0, 0.5)->lean_deg,
			leans_deg[i], 1);
		ck_assert_double_eq_tol(
			finding_near(&l->result, "tiller", 14 * i - 14, 0, 0.5)->diameter_mm, 4,
			0.2);
	}
	lab_close(l);
}
END_TEST

static const struct {
	const char *kind;
	double x_mm, radius_mm, change;
	const char *reason;
} blemishes[] = {
	{ "browning", 20, 6, -0.12, "browning" }, { "watercore", -18, 5, 0.12, "watercore" },
	{ "cavity", 22, 2.5, -1, "cavity" },	  { "foreign", -24, 1, 8, "foreign" },
	{ "foreign", 2, 1, 8, "foreign" },	  { "dent", 33.5, 2.4, -0.2, "ok" },
};

static void scan_apple(struct lab *l, int blemish, double flesh)
{
	lab_phantom(l)->shapes = 0;
	phantom_add_disc(lab_phantom(l), (struct point){ 0, 0 }, 36, flesh);
	for (int k = 0; k < 5; k++)
		add_ring(lab_phantom(l), scene_polar((struct point){ 0, 0 }, 6, k * 1.257 + 0.6),
			 2.5, 1, -flesh);
	if (blemish >= 0)
		phantom_add(
			lab_phantom(l),
			(struct shape){ .per_mm = flesh * blemishes[blemish].change,
					.x = blemishes[blemish].x_mm,
					.a = blemishes[blemish].radius_mm,
					.b = blemishes[blemish].radius_mm *
					     (!strcmp(blemishes[blemish].kind, "dent") ? 3 : 1) });
	lab_rescan(l);
}

START_TEST(a_blemish_is_named_and_placed_whatever_the_flesh)
{
	struct lab *l = lab_open(profile_fruit, "", NULL, 1);

	for (int dense = 0; dense < 2; dense++) {
		scan_apple(l, _i, dense ? 0.028 : 0.014);
		ck_assert_str_eq(lab_inspect(l)->reason, blemishes[_i].reason);
		const struct finding *f =
			finding_near(&l->result, blemishes[_i].kind, blemishes[_i].x_mm, 0, 1.5);

		ck_assert_double_eq_tol(f->depth_mm, 36 - fabs(blemishes[_i].x_mm), 1.5);
		if (strcmp(blemishes[_i].kind, "dent") != 0)
			ck_assert_double_eq_tol(f->diameter_mm, 2 * blemishes[_i].radius_mm, 2);
	}
	lab_close(l);
}
END_TEST

START_TEST(a_core_is_no_defect_and_no_fruit_is_empty)
{
	struct lab *l = lab_open(profile_fruit, "", NULL, 1);

	lab_rescan(l);
	ck_assert_int_eq(lab_inspect(l)->verdict, VERDICT_REJECT);
	ck_assert_str_eq(l->result.reason, "empty");
	scan_apple(l, -1, 0.02);
	ck_assert_int_eq(lab_inspect(l)->verdict, VERDICT_PASS);
	ck_assert_int_eq(l->result.findings, 0);
	lab_close(l);
}
END_TEST

/* The part has holes of 50 and 13 mm2, 2.2% of it together, and a notch that is no hole. */
static const struct {
	const char *rule;
	int count, verdict;
} rules[] = {
	{ "", 2, VERDICT_REJECT },
	{ "max_count: 2", 2, VERDICT_PASS },
	{ "max_count: 1", 2, VERDICT_REJECT },
	{ "min_count: 2", 2, VERDICT_PASS },
	{ "min_count: 3", 2, VERDICT_REJECT },
	{ "min_area_mm2: 20", 1, VERDICT_REJECT },
	{ "min_area_mm2: 60", 0, VERDICT_PASS },
	{ "max_area_mm2: 70", 2, VERDICT_PASS },
	{ "max_area_mm2: 55", 2, VERDICT_REJECT },
	{ "max_percent: 2.6", 2, VERDICT_PASS },
	{ "max_percent: 2", 2, VERDICT_REJECT },
	/* A slice has no volumes. */
	{ "max_volume_mm3: 0", 2, VERDICT_REJECT },
	{ "max_volume_mm3: 1e6, max_count: 9", 2, VERDICT_REJECT },
	{ "max_volume_mm3: 0, min_area_mm2: 60", 0, VERDICT_PASS },
	{ "min_volume_mm3: 1e6", 2, VERDICT_REJECT },
};

static const char *const limits[] = { "max_count", "max_area_mm2", "max_volume_mm3", "max_percent",
				      "max_part_percent" };
/* Each finds that kind in a body with a hole, or in a stem. */
static const struct {
	const char *classifier, *kind;
	double body_mm;
} seekers[] = { { "voids", "void", 30 }, { "fruit", "cavity", 30 }, { "tillers", "tiller", 0 } };

/* As a rule it rejects, and as a grade's it is refused or not met: in a slice and in a volume. */
START_TEST(nothing_that_is_found_keeps_to_a_limit_of_0)
{
	const char *kind = seekers[_i / 2].kind;
	double body_mm = seekers[_i / 2].body_mm;

	for (int n = 0; n < COUNT_OF(limits); n++) {
		bool gradable = _i % 2 || strcmp(limits[n], "max_volume_mm3") != 0;
		struct lab *l = lab_open(
			plain_rig,
			text_of("detector.rows=%d; motion={views: 90, step_deg: 4}; "
				"checks.coverage=no; classify={kind: %s, rules: {%s: {%s: 0}}}; "
				"grades=[{name: a, outlet: 1, verdict: reject, %s: {%s: 0}}]",
				_i % 2 ? 12 : 1, seekers[_i / 2].classifier, kind, limits[n], kind,
				gradable ? limits[n] : "max_count"),
			NULL, 0);

		if (body_mm)
			phantom_add_disc(lab_phantom(l), (struct point){ 0, 0 }, body_mm, 0.02);
		phantom_add(lab_phantom(l), (struct shape){ .per_mm = body_mm ? -0.02 : 0.02,
							    .x = 18,
							    .a = 3,
							    .b = 3,
							    .c = body_mm ? 3 : 0 });
		lab_rescan(l);
		ck_assert_msg(!strcmp(lab_inspect(l)->reason, kind), "%s: %s", limits[n],
			      l->result.reason);
		ck_assert_int_eq(l->result.verdict, VERDICT_REJECT);
		ck_assert_int_eq(l->result.grade, 0);
		ck_assert_int_eq(!strstr(l->result.detail, "not measured"),
				 !strstr(l->config->warning.text, limits[n]));
		lab_close(l);
	}
}
END_TEST

START_TEST(rules_decide)
{
	struct lab *l = lab_open(
		plain_rig, text_of("classify={kind: voids, rules: {void: {%s}}}", rules[_i].rule),
		NULL, 1);

	phantom_add_disc(lab_phantom(l), (struct point){ 0, 0 }, 30, 0.02);
	phantom_add_disc(lab_phantom(l), (struct point){ -10, 12 }, 4, -0.02);
	phantom_add_disc(lab_phantom(l), (struct point){ 9, -3 }, 2, -0.02);
	phantom_add_disc(lab_phantom(l), (struct point){ 0, -27 }, 4, -0.02);
	lab_rescan(l);
	ck_assert_int_eq(lab_inspect(l)->verdict, rules[_i].verdict);
	ck_assert_int_eq(result_count(&l->result, "void"), rules[_i].count);
	if (rules[_i].count)
		ck_assert_double_eq_tol(finding_near(&l->result, "void", -10, 12, 0.3)->area_mm2,
					50, 4);
	lab_close(l);
}
END_TEST

/* Of a disc of 0.02/mm. The last two numbers are the semi-axes of what is in it. */
static const struct {
	double x_mm, y_mm, change, a_mm, b_mm;
	int voids, inclusions;
} inside[] = {
	{ 5, 9, -1, 0.45, 0.45, 1, 0 }, { -8, 3, -1, 6, 0.12, 1, 0 },
	{ 0, 25.5, -1, 0.14, 5, 1, 0 }, { 6, -4, -0.1, 6, 6, 0, 0 },
	{ 6, -4, 20, 2, 2, 0, 1 },
};

START_TEST(pores_cracks_and_other_materials_are_told_apart)
{
	struct lab *l = lab_open(plain_rig,
				 "detector={cells: 256, pitch_mm: 0.6}; motion={views: 360, "
				 "step_deg: 1}; classify.kind=voids",
				 NULL, 2);

	detector_wear(&l->line.detector, &(struct wear){ .kv = 80, .scatter = 0.05 });
	for (int holed = 0; holed < 2; holed++) {
		lab_phantom(l)->shapes = 0;
		phantom_add_disc(lab_phantom(l), (struct point){ 0, 0 }, 30, 0.02);
		phantom_add(lab_phantom(l), (struct shape){ .per_mm = 0.02 * inside[_i].change,
							    .x = inside[_i].x_mm,
							    .y = inside[_i].y_mm,
							    .a = inside[_i].a_mm,
							    .b = inside[_i].b_mm });
		phantom_add_disc(lab_phantom(l), (struct point){ -12, -14 }, 3, -0.02 * holed);
		lab_rescan(l);
		ck_assert_int_eq(result_count(lab_inspect(l), "void"), inside[_i].voids + holed);
		ck_assert_int_eq(result_count(&l->result, "inclusion"), inside[_i].inclusions);
		ck_assert_int_eq(l->result.verdict,
				 inside[_i].voids + holed ? VERDICT_REJECT : VERDICT_PASS);
	}
	ck_assert_double_eq_tol(l->result.measure[MEASURE_POROSITY_PERCENT], 1.05, 0.15);
	lab_close(l);
}
END_TEST

START_TEST(a_rule_limits_the_worst_ball)
{
	struct lab *l =
		lab_open(profile_solder,
			 text_of("classify.rules.void.max_part_percent=%d", _i ? 4 : 8), NULL, 2);

	for (int i = 0; i < 8; i++) {
		double radius = i < 4 ? 0.2 : i < 6 ? 0.078 : 0.06;

		phantom_add(lab_phantom(l), (struct shape){ .per_mm = i < 4 ? 1.8 : -1.8 * (i < 7),
							    .x = i & 1 ? 0.27 : -0.27,
							    .y = i & 2 ? 0.27 : -0.27,
							    .a = radius,
							    .b = radius,
							    .c = radius });
	}
	lab_rescan(l);
	ck_assert_msg(lab_inspect(l)->verdict == (_i ? VERDICT_REJECT : VERDICT_PASS), "%s",
		      l->result.detail);
	ck_assert_int_eq(l->result.parts, 4);
	for (const struct part_found *p = l->result.part; p < l->result.part + 4; p++)
		ck_assert_double_eq_tol(p->void_percent,
					p->y_mm < 0   ? 5.9
					: p->x_mm < 0 ? 2.7
						      : 0,
					1.3);
	lab_close(l);
}
END_TEST

void suite_classify(TCase *tc)
{
	add_defect_tests(tc);
	tcase_add_test(tc, each_stem_gets_its_diameter_and_wall);
	tcase_add_test(tc, a_panel_follows_each_stem_and_gives_its_lean);
	add_table_test(tc, pores_cracks_and_other_materials_are_told_apart, inside);
	tcase_add_loop_test(tc, a_rule_limits_the_worst_ball, 0, 2);
	add_table_test(tc, each_kind_of_tiller_counts_once, grids);
	add_table_test(tc, an_empty_pot_is_rejected, grids);
	add_table_test(tc, a_blemish_is_named_and_placed_whatever_the_flesh, blemishes);
	tcase_add_test(tc, a_core_is_no_defect_and_no_fruit_is_empty);
	add_table_test(tc, rules_decide, rules);
	tcase_add_loop_test(tc, nothing_that_is_found_keeps_to_a_limit_of_0, 0,
			    2 * COUNT_OF(seekers));
}
