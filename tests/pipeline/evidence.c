/* What a pass needs: views that agree, all of the object seen, and little enough noise. */
#include <stdlib.h>
#include <string.h>

#include "pipeline/base/numeric.h"
#include "tests/suites.h"
#include "tests/support/lab.h"
#include "tools/profiles.h"

#define MU 0.025
#define PART "detector={cells: 192, pitch_mm: 0.8, signal: counts}; classify.kind=voids"
#define PANEL                                                                                      \
	"detector={cells: 64, rows: 56, pitch_mm: 2.4, signal: counts}; motion={views: 60, "       \
	"step_deg: 6}; classify.kind=voids"

static void befall(struct lab *l, const char *mishap, double size)
{
	l->line.fate = (struct fate){ mishap_named(mishap), size, 0.4, 0.5, 1, 0.7, .turn = 1,
				      .sway_views = 0.09 };
	line_scan(&l->line);
}

/* A round part with a pore of four pixels, or without. */
static void make_part(struct lab *l, double x_mm, bool flawed)
{
	double pixel_mm = l->config->recipe.grid.pixel_mm, ball = l->config->rig.geo.rows > 1;

	lab_phantom(l)->shapes = 0;
	phantom_add(lab_phantom(l),
		    (struct shape){ .per_mm = MU, .x = x_mm, .a = 28, .b = 28, .c = 28 * ball });
	if (flawed)
		phantom_add(lab_phantom(l), (struct shape){ .per_mm = -MU,
							    .x = x_mm + 9,
							    .y = 12,
							    .z = 12 * ball,
							    .a = 2.2 * pixel_mm,
							    .b = 2.2 * pixel_mm,
							    .c = 2.2 * pixel_mm * ball });
}

static const struct {
	const char *rig;
	double x_mm;
	const char *mishap;
	double size;
	unsigned corrected;
} mended[] = {
	{ PART, 0, "none", 0, 0 },
	{ PART, 8, "none", 0, 0 },
	{ PART, 8, "axis", 0.55, CORRECTED_CENTER },
	{ PART, 8, "slip", 0.35, CORRECTED_TURN },
	{ PART, 8, "bump", 0.4, CORRECTED_SWAY },
	{ PART, 0, "sway", 0.4, CORRECTED_SWAY },
	{ PART "; motion.views=91; geometry.beam=parallel", 8, "axis", 0.5, CORRECTED_CENTER },
	{ PART
	  "; motion={views: 60, step_deg: 3, start_mm: -15, step_mm: 0.5}; reconstruct.method=sart",
	  0, "bump", 0.4, CORRECTED_SWAY },
	{ PANEL, 0, "none", 0, 0 },
	{ PANEL, 12, "roll", 0.6, CORRECTED_ROLL },
	{ PANEL, 8, "dead-rows", 0.1, 0 },
};

START_TEST(what_the_data_still_hold_is_judged)
{
	struct lab *l = lab_open(plain_rig, mended[_i].rig, NULL, 1);

	for (int flawed = 0; flawed < 2; flawed++) {
		make_part(l, mended[_i].x_mm, flawed);
		befall(l, mended[_i].mishap, mended[_i].size);
		const struct result *r = lab_inspect(l);

		ck_assert_msg(!strcmp(r->reason, flawed ? "void" : "ok"), "%s: %s", r->reason,
			      r->detail);
		ck_assert_int_eq(r->findings, flawed);
		ck_assert_uint_eq(mended[_i].corrected
					  ? r->evidence.corrected & mended[_i].corrected
					  : r->evidence.corrected,
				  mended[_i].corrected);
	}
	lab_close(l);
}
END_TEST

static const struct {
	const char *rig;
	double x_mm;
	const char *mishap;
	double size;
	const char *reason, *cause;
	const char *check, *without; /* the switch that it hangs on, and the reason with that off */
} lost[] = {
	{ PART, 8, "stall", 1, "inconsistent", "table has stalled", "consistency", "ok" },
	{ PART, 0, "stall", 1, "inconsistent", "table has stalled", NULL, NULL },
	{ PANEL, 0, "stall", 1, "inconsistent", "table has stalled", NULL, NULL },
	{ PART, 8, "stall", 0.6, "inconsistent", "a part of the scan", NULL, NULL },
	{ PART, 0, "stall", 0.8, "inconsistent", "table has stalled", NULL, NULL },
	{ PART, 14, "slip", 0.65, "inconsistent", "as far as stated", NULL, NULL },
	{ PART, 1.5, "slip", 0.76, "inconsistent", "as far as stated", NULL, NULL },
	{ PART, 14, "jerk", 0.8, "inconsistent", "moved", NULL, NULL },
	{ PART, 16, "reverse", 1, "inconsistent", "the other way", NULL, NULL },
	{ PART, 0, "freeze", 0.5, "inconsistent", "frozen", "consistency", "quality" },
	{ PART, 4, "axis", 0.85, "inconsistent", "axis has moved to near cell 109.", NULL, NULL },
	{ PART, 8, "late", 0.45, "inconsistent", "came late", NULL, NULL },
	{ PANEL, 12, "roll", 0.85, "inconsistent", "roll_deg to 7.", NULL, NULL },
	{ PART, 0, "outside", 0.6, "coverage", "beyond the field", "coverage", "ok" },
	{ PART "; reconstruct={size: 110, pixel_mm: 0.53}", 8, "none", 0, "coverage",
	  "beyond the grid", "coverage", "ok" },
	{ PART "; motion={views: 60, step_deg: 1}", 8, "none", 0, "coverage", "span 60", "coverage",
	  "ok" },
	{ PART, 8, "dead-cells", 0.5, "coverage", "dead cells", "coverage", "quality" },
	{ PANEL, 8, "dead-rows", 0.7, "coverage", "dead cells", NULL, NULL },
	{ PANEL "; detector.rows=28", 8, "none", 0, "coverage", "top of the panel", "coverage",
	  "ok" },
	{ PANEL "; reconstruct.slices=24", 8, "none", 0, "coverage", "taller than the grid",
	  "coverage", "ok" },
	{ PART, 8, "weak", 0.75, "quality", "source is weak", "quality", "ok" },
};

/* Where the fault shows only in the flaw, the part has one. */
START_TEST(what_they_do_not_is_unknown_with_its_cause)
{
	struct lab *l = lab_open(plain_rig, lost[_i].rig, NULL, 1);

	make_part(l, lost[_i].x_mm, !strcmp(lost[_i].mishap, "stall") && lost[_i].x_mm == 0);
	befall(l, lost[_i].mishap, lost[_i].size);
	ck_assert_int_eq(lab_inspect(l)->verdict, VERDICT_UNKNOWN);
	assert_has(l->result.detail, lost[_i].cause);
	ck_assert_str_eq(l->result.reason, lost[_i].reason);
	ck_assert_int_eq(result_count(&l->result, NULL), 0);
	lab_close(l);
	if (!lost[_i].check)
		return;
	l = lab_open(plain_rig, text_of("%s; checks.%s=false", lost[_i].rig, lost[_i].check), NULL,
		     1);
	make_part(l, lost[_i].x_mm, false);
	befall(l, lost[_i].mishap, lost[_i].size);
	ck_assert_str_eq(lab_inspect(l)->reason, lost[_i].without);
	lab_close(l);
}
END_TEST

/* At twice the stated turn a faint pore still nearly meets its opposite. It is under the
 * size that is sought, so that not all are caught. */
START_TEST(a_smeared_pore_shows_in_the_reprojection)
{
	struct lab *l = lab_open(plain_rig,
				 "detector={pitch_mm: 0.8, signal: counts}; "
				 "geometry.beam=parallel; classify.kind=voids",
				 NULL, 1);
	const struct rig *rig = &l->config->rig;
	int reprojected = 0;

	for (int n = 0; n < 6; n++) {
		lab_phantom(l)->shapes = 0;
		phantom_add_disc(lab_phantom(l), (struct point){ 0 }, 28, 0.02);
		phantom_add_disc(lab_phantom(l), (struct point){ 15 * cos(n), 15 * sin(n) }, 1.3,
				 -0.02);
		for (int view = 0; view < rig->views; view++)
			l->poses[view].angle_deg = 2 * rig->poses[view].angle_deg;
		lab_rescan(l);
		memcpy(l->poses, rig->poses, rig->views * sizeof(struct pose));
		reprojected += lab_inspect(l)->verdict == VERDICT_UNKNOWN &&
			       strstr(l->result.detail, "that the image does not");
	}
	ck_assert_int_ge(reprojected, 2);
	lab_close(l);
}
END_TEST

START_TEST(a_plain_defect_rejects_though_part_is_unseen)
{
	struct lab *l = lab_open(plain_rig, PART, NULL, 1);

	make_part(l, -28, true);
	befall(l, "none", 0);
	ck_assert_str_eq(lab_inspect(l)->reason, "void");
	ck_assert_int_eq(l->result.evidence.doubt, DOUBT_COVERAGE);
	ck_assert_double_lt(l->result.evidence.figure[FIGURE_SEEN_PERCENT], 90);
	lab_close(l);
}
END_TEST

/* A thin pin reaches this high from a ball. The grid ends at 24 mm, and the panel at about 49. */
static const struct {
	double tip_mm;
	const char *reason;
} pins[] = { { 22, "ok" }, { 40, "coverage" }, { -40, "coverage" }, { -200, "ok" } };

START_TEST(what_is_thin_may_leave_the_grid_only_as_a_holder)
{
	struct lab *l =
		lab_open(plain_rig, PANEL "; reconstruct={slices: 28, pixel_mm: 1.7}", NULL, 1);
	double tip_mm = pins[_i].tip_mm, foot_mm = copysign(16, tip_mm);

	lab_phantom(l)->shapes = 0;
	phantom_add(lab_phantom(l), (struct shape){ .per_mm = MU, .a = 28, .b = 28, .c = 18 });
	phantom_add(lab_phantom(l), (struct shape){ .per_mm = MU,
						    .z = (tip_mm + foot_mm) / 2,
						    .a = 5,
						    .b = 5,
						    .c = fabs(tip_mm - foot_mm) / 2 });
	befall(l, "none", 0);
	ck_assert_msg(!strcmp(lab_inspect(l)->reason, pins[_i].reason), "%s", l->result.detail);
	lab_close(l);
}
END_TEST

START_TEST(a_waived_doubt_hides_no_lesser_one)
{
	struct evidence e;

	evidence_reset(&e);
	e.waived = 1U << DOUBT_COVERAGE;
	evidence_doubt(&e, DOUBT_COVERAGE, "cut off");
	evidence_doubt(&e, DOUBT_QUALITY, "starved");
	ck_assert_int_eq(e.doubt, DOUBT_QUALITY);
	ck_assert_str_eq(e.cause, "starved");
}
END_TEST

START_TEST(an_offset_detector_sees_its_whole_field)
{
	struct lab *l = lab_open(plain_rig, PART "; detector.center_cell=160", NULL, 1);

	make_part(l, 40, true);
	befall(l, "none", 0);
	ck_assert_str_eq(lab_inspect(l)->reason, "void");
	ck_assert_int_eq(l->result.evidence.doubt, DOUBT_NONE);
	lab_close(l);
}
END_TEST

static const struct {
	const char *mishap;
	double size;
	const char *reason;
} pots[] = { { "sway", 0.26, "ok" },
	     { "axis", 0.2, "ok" },
	     { "slip", 0.24, "ok" },
	     { "weak", 0.5, "quality" },
	     { "stall", 0.4, "inconsistent" } };

START_TEST(a_count_is_right_or_unknown)
{
	struct lab *l = lab_open(profile_hsmart, "", "pot", 1);
	bool counted = !strcmp(pots[_i].reason, "ok");

	line_make(&l->line, &l->line.specimen, 3);
	befall(l, pots[_i].mishap, pots[_i].size);
	ck_assert_int_eq(lab_inspect(l)->verdict, counted ? VERDICT_PASS : VERDICT_UNKNOWN);
	ck_assert_str_eq(text_of("%d", result_count(&l->result, "tiller")),
			 counted ? l->line.specimen.truth : "0");
	ck_assert_str_eq(l->result.reason, pots[_i].reason);
	ck_assert(!counted || l->result.evidence.corrected);
	lab_close(l);
}
END_TEST

START_TEST(stems_that_sway_apart_are_steadied)
{
	int wrong[2] = { 0 };

	for (int steadied = 0; steadied < 2; steadied++) {
		struct lab *l = lab_open(profile_hsmart, steadied ? "" : "corrections.motion=false",
					 "stressed", 1);

		l->line.detector.wear.sway_mm = 0.3;
		for (int i = 0; i < 5; i++) {
			line_next(&l->line, i);
			ck_assert_int_eq(lab_inspect(l)->verdict, VERDICT_PASS);
			ck_assert_int_eq(l->result.evidence.corrected & CORRECTED_SWAY,
					 steadied ? CORRECTED_SWAY : 0);
			wrong[steadied] += abs(result_count(&l->result, "tiller") -
					       (int)strtol(l->line.specimen.truth, NULL, 10));
		}
		lab_close(l);
	}
	ck_assert_msg(2 * wrong[1] <= wrong[0], "%d against %d", wrong[1], wrong[0]);
	ck_assert_int_ge(wrong[0], 5);
}
END_TEST

static const struct {
	const char *mishap;
	double size;
	const char *cause; /* NULL if it is corrected */
} narrow[] = { { "bump", 0.5, NULL },
	       { "jerk", 0.3, "not those of one object" },
	       { "late", 0.1, "came late" } };

START_TEST(a_narrow_arc_is_checked_too)
{
	struct lab *l = lab_open(profile_belt, "reconstruct.iterations=20", "block", 1);

	l->line.wanted = WANT_SOUND;
	line_make(&l->line, &l->line.specimen, 1);
	befall(l, narrow[_i].mishap, narrow[_i].size);
	ck_assert_str_eq(lab_inspect(l)->reason, narrow[_i].cause ? "inconsistent" : "ok");
	assert_has(l->result.detail, narrow[_i].cause ? narrow[_i].cause : "");
	ck_assert(narrow[_i].cause || l->result.evidence.corrected & CORRECTED_SWAY);
	lab_close(l);
}
END_TEST

/* DART fills in this part's hole, since it stalled; its shadows give no sign of that. */
START_TEST(darts_edges_must_lie_where_the_views_have_them)
{
	struct lab *l = lab_open(profile_belt, "", "block", 1);
	struct wear wear = line_realistic(&l->line);

	detector_wear(&l->line.detector, &wear);
	l->line.seed = 1, l->line.wanted = WANT_FLAWED, l->line.mishap = MISHAP_ANY;
	line_next(&l->line, 80);
	ck_assert_str_eq(lab_inspect(l)->reason, "inconsistent");
	assert_has(l->result.detail, "where the image puts them");
	lab_close(l);
}
END_TEST

START_TEST(a_flaw_that_dart_rounds_away_does_not_pass)
{
	struct lab *l = lab_open(profile_belt, "", NULL, 1);

	lab_phantom(l)->shapes = 0;
	phantom_add_disc(lab_phantom(l), (struct point){ 0 }, 22, 2 * MU);
	phantom_add_disc(lab_phantom(l), (struct point){ 5, 6 }, 1.3, -0.8 * MU);
	befall(l, "none", 0);
	ck_assert_int_ne(lab_inspect(l)->verdict, VERDICT_PASS);
	assert_has(l->result.detail, "a small flaw that the image does not");
	lab_close(l);
}
END_TEST

START_TEST(too_few_views_to_check_are_a_doubt)
{
	struct lab *l = lab_open(plain_rig,
				 PART "; motion={views: 6, step_deg: 30}; reconstruct.method=sart",
				 NULL, 1);

	make_part(l, 8, false);
	befall(l, "none", 0);
	ck_assert_str_eq(lab_inspect(l)->reason, "coverage");
	assert_has(l->result.detail, "could not be checked");
	lab_close(l);
}
END_TEST

/* A small fruit turns a quarter further than stated. */
START_TEST(a_fruit_before_a_line_turns_as_it_will)
{
	struct lab *l = lab_open(profile_fruit, _i ? "reconstruct.rolling=never" : "", "apple", 1);

	l->line.wanted = WANT_SOUND;
	line_make(&l->line, &l->line.specimen, 2);
	befall(l, "slip", M_SQRT1_2);
	ck_assert_str_eq(lab_inspect(l)->reason, _i ? "inconsistent" : "ok");
	ck_assert_double_eq_tol(l->result.evidence.figure[FIGURE_TURN_PERCENT], 125, 4);
	lab_close(l);
}
END_TEST

START_TEST(a_belt_offset_is_measured_and_taken_out)
{
	struct lab *l = lab_open(profile_fruit, "", "apple", 1);

	l->line.wanted = WANT_SOUND;
	l->line.detector.wear.offset_mm = 3;
	for (int i = 0; i < 4; i++) {
		line_next(&l->line, i);
		ck_assert_str_eq(lab_inspect(l)->reason, "ok");
		ck_assert_double_eq_tol(l->result.evidence.figure[FIGURE_OFFSET_MM], 3, 0.15);
	}
	l->line.mishap = MISHAP_STALL;
	l->line.mishap_size = 1;
	line_next(&l->line, 0);
	ck_assert_str_eq(lab_inspect(l)->reason, "inconsistent");
	lab_close(l);
}
END_TEST

START_TEST(without_the_correction_an_error_is_unknown)
{
	struct lab *l = lab_open(plain_rig, PART "; corrections.motion=false", NULL, 1);

	make_part(l, 8, false);
	befall(l, "axis", 0.4);
	ck_assert_str_eq(lab_inspect(l)->reason, "inconsistent");
	ck_assert_uint_eq(l->result.evidence.corrected, 0);
	lab_close(l);
}
END_TEST

static const struct {
	const char *setting;
	double lag, roll_deg;
	bool mirrored;
} detectors[] = { { "lag: 0.3", 0.3, 0, false },
		  { "roll_deg: 4", 0, 4, false },
		  { "mirrored: true", 0, 0, true } };

START_TEST(a_stated_fault_of_the_detector_is_undone)
{
	struct lab *l = lab_open(
		plain_rig,
		text_of(PANEL "; detector={signal: attenuation, %s}", detectors[_i].setting), NULL,
		1);

	l->line.detector.wear.lag = detectors[_i].lag;
	l->line.detector.roll_deg = detectors[_i].roll_deg;
	make_part(l, 12, true);
	befall(l, "none", 0);
	for (float *row = l->line.scan; detectors[_i].mirrored && row < lab_view(l, 60);
	     row += 64) {
		for (int i = 0; i < 32; i++) {
			float held = row[i];

			row[i] = row[63 - i], row[63 - i] = held;
		}
	}
	const struct finding *f = lab_inspect(l)->finding;

	ck_assert_int_eq(l->result.findings, 1);
	ck_assert_uint_eq(l->result.evidence.corrected, 0);
	ck_assert_double_lt(hypotf(hypotf(f->x_mm - 21, f->y_mm - 12), f->z_mm - 12), 0.5);
	lab_close(l);
}
END_TEST

/* On an arc about the source, cells lie at equal angles. */
START_TEST(a_curved_detector_is_flattened)
{
	struct lab *l = lab_open(plain_rig,
				 "detector={cells: 192, pitch_mm: 2, radius_mm: 300}; "
				 "geometry={source_to_axis_mm: 200, source_to_detector_mm: 300}",
				 NULL, 0);

	for (int i = 0; i < 180 * 192; i++) {
		int view = i / 192;
		double fan = (i % 192 - 95.5) * 2 / 300,
		       miss = 200 * sin(fan) - 70 * cos(radians(2 * view) - fan);

		l->line.scan[i] = (float)(2 * MU * sqrt(fmax(20 * 20 - miss * miss, 0)));
	}
	ck_assert_str_eq(lab_inspect(l)->reason, "ok");
	ck_assert_double_eq_tol(lab_measure(l, 70, 0, 17).mean, MU, 0.01 * MU);
	ck_assert_double_lt(lab_measure(l, 70, 0, 17).deviation, 0.02 * MU);
	lab_close(l);
}
END_TEST

void suite_evidence(TCase *tc)
{
	add_table_test(tc, what_the_data_still_hold_is_judged, mended);
	add_table_test(tc, what_they_do_not_is_unknown_with_its_cause, lost);
	tcase_add_test(tc, a_smeared_pore_shows_in_the_reprojection);
	tcase_add_test(tc, a_plain_defect_rejects_though_part_is_unseen);
	add_table_test(tc, what_is_thin_may_leave_the_grid_only_as_a_holder, pins);
	tcase_add_test(tc, a_waived_doubt_hides_no_lesser_one);
	tcase_add_test(tc, an_offset_detector_sees_its_whole_field);
	add_table_test(tc, a_count_is_right_or_unknown, pots);
	tcase_add_test(tc, stems_that_sway_apart_are_steadied);
	add_table_test(tc, a_narrow_arc_is_checked_too, narrow);
	tcase_add_test(tc, darts_edges_must_lie_where_the_views_have_them);
	tcase_add_test(tc, a_flaw_that_dart_rounds_away_does_not_pass);
	tcase_add_test(tc, too_few_views_to_check_are_a_doubt);
	tcase_add_loop_test(tc, a_fruit_before_a_line_turns_as_it_will, 0, 2);
	tcase_add_test(tc, a_belt_offset_is_measured_and_taken_out);
	tcase_add_test(tc, without_the_correction_an_error_is_unknown);
	add_table_test(tc, a_stated_fault_of_the_detector_is_undone, detectors);
	tcase_add_test(tc, a_curved_detector_is_flattened);
}
