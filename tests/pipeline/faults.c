/* A worn detector is corrected for, and a broken one never passes a part. */
#include "pipeline/correct/bad_cells.h"
#include "pipeline/rig/drift.h"
#include "tests/suites.h"
#include "tests/support/lab.h"

#define MU 0.02
#define COUNTS "detector.signal=counts; classify.kind=voids"

/* What a fault makes of one reading; `open` is that reading less the dark current. */
typedef float fault(float reading, float open, int view, int cell);

#define FAULT(name, value)                                                                         \
	static float name(float reading, float open, int view, int cell)                           \
	{                                                                                          \
		(void)reading, (void)open, (void)view, (void)cell;                                 \
		return value;                                                                      \
	}

FAULT(dead, cell == 50 || cell == 51 || cell == 80 ? 0 : reading)
FAULT(at_dark, cell == 58 ? reading - open - (float)(view % 3) : reading)
FAULT(hot, cell == 55 ? 65535 : reading)
FAULT(stuck, cell == 55 ? 30000 : reading)
FAULT(flickering, cell == 70 && view * 7 % 5 < 2 ? reading - open / 2 : reading)
FAULT(ring, cell == 47 ? reading - 0.06f * open : cell == 72 ? reading + 0.04f * open : reading)
FAULT(zingers, (view * 128 + cell) % 1009 == 0 ? reading + 20000 : reading)
FAULT(not_finite, (view * 128 + cell) % 701 == 0 ? (view % 2 ? NAN : INFINITY) : reading)
FAULT(dimming, reading - open * (0.05f + 0.1f * (float)view / 180))
FAULT(flicker, reading + open * 0.04f * sinf((float)view * 2.4f))

static const struct {
	fault *apply;
	const char *switch_off; /* the correction that mends it */
} worn[] = {
	{ dead, NULL },
	{ at_dark, NULL },
	{ hot, NULL },
	{ not_finite, NULL },
	{ stuck, "cells: no, zingers: no, rings: no" },
	{ flickering, "cells: no" },
	{ ring, "rings: no, cells: no" },
	{ zingers, "zingers: no" },
	{ dimming, "air: no" },
	{ flicker, "air: no" },
};

static struct lab *scan_with(fault *apply, const char *settings)
{
	struct lab *l = lab_open(plain_rig, text_of(COUNTS "; %s", settings), NULL, 20);

	lab_scan_disc(l, 8, -5, 25, MU);
	for (int view = 0; apply && view < 180; view++)
		for (int cell = 0; cell < 128; cell++)
			lab_view(l, view)[cell] = apply(
				lab_view(l, view)[cell],
				lab_view(l, view)[cell] - l->line.detector.dark[cell], view, cell);
	lab_inspect(l);
	return l;
}

START_TEST(wear_leaves_no_mark)
{
	struct lab *clean = scan_with(NULL, "version=1"),
		   *l = scan_with(worn[_i].apply, "version=1");

	ck_assert_int_eq(l->result.verdict, VERDICT_PASS);
	ck_assert_double_eq_tol(lab_measure(l, 8, -5, 20).mean, MU, 0.005 * MU);
	ck_assert_double_lt(lab_measure(l, 8, -5, 20).deviation, 0.015 * MU);
	if (worn[_i].switch_off) {
		struct lab *bare =
			scan_with(worn[_i].apply, text_of("corrections={%s}", worn[_i].switch_off));

		ck_assert_double_gt(lab_difference(clean, bare), 2 * lab_difference(clean, l));
		lab_close(bare);
	}
	lab_close(clean);
	lab_close(l);
}
END_TEST

FAULT(source_off, reading - open)
FAULT(source_fails_half_way, view < 90 ? reading : reading - open)
FAULT(source_weak, reading - 0.8f * open)
FAULT(saturated, 65535)
FAULT(clipped, 50000)
FAULT(zeros, 0)
FAULT(many_nans, cell % 3 ? reading : NAN)
FAULT(already_logged, -logf(open / 38000))
FAULT(wedge_lost, view > 30 && view < 45 ? NAN : reading)

static const struct {
	fault *apply;
	const char *reason, *detail;
} broken[] = {
	{ source_off, "bad-signal", "source is off" },
	{ source_fails_half_way, "bad-signal", "90 of 180" },
	{ source_weak, "bad-signal", "weak" },
	{ saturated, "bad-signal", "saturated" },
	{ clipped, "bad-signal", "saturated" },
	{ zeros, "bad-signal", "dark" },
	{ many_nans, "bad-signal", "NaN" },
	{ already_logged, "bad-signal", "look like attenuation" },
	{ wedge_lost, "incomplete", "longest gap is 14" },
};

START_TEST(a_broken_signal_is_unknown)
{
	struct lab *l = scan_with(broken[_i].apply, "classify.kind=none");

	ck_assert_int_eq(l->result.verdict, VERDICT_UNKNOWN);
	ck_assert_str_eq(l->result.reason, broken[_i].reason);
	assert_has(l->result.detail, broken[_i].detail);
	lab_close(l);
}
END_TEST

START_TEST(counts_need_a_flat_with_the_source_on)
{
	struct lab *l = scan_with(NULL, "corrections.cells=false");

	flatfield_clear(l->line.flatfield, REFERENCE_FLAT);
	ck_assert_str_eq(lab_inspect(l)->reason, "no-calibration");
	for (int k = 0; k < 4; k++) {
		detector_dark(&l->line.detector, l->volume);
		flatfield_add(l->line.flatfield, REFERENCE_FLAT, l->volume);
	}
	ck_assert_str_eq(lab_inspect(l)->reason, "no-calibration");
	/* The dark current has crept up since the dark field, so every cell seems to respond. */
	for (int i = 0; i < 128; i++)
		l->volume[i] = l->line.flatfield->reference[REFERENCE_DARK].mean[i] + 40;
	flatfield_clear(l->line.flatfield, REFERENCE_FLAT);
	flatfield_add(l->line.flatfield, REFERENCE_FLAT, l->volume);
	ck_assert_str_eq(lab_inspect(l)->reason, "no-calibration");
	lab_close(l);
}
END_TEST

/* Bridging would paint the thickest part of an object as light as its sides. */
START_TEST(a_wide_run_without_light_is_opaque_and_a_narrow_one_is_bridged)
{
	float row[40];
	uint16_t replaced[40] = { 0 };

	for (int i = 0; i < 40; i++)
		row[i] = i == 4 || (i >= 10 && i < 30) ? CELL_STARVED : 1;
	bad_cells_fill(row, replaced, 40, 11);
	ck_assert(row[4] == 1 && replaced[4] == 1);
	ck_assert(row[20] == 11 && replaced[20] == 0);
}
END_TEST

START_TEST(counts_given_as_attenuation_are_named)
{
	struct lab *l = lab_open(plain_rig, "", NULL, 0);

	for (int i = 0; i < 180 * 128; i++)
		l->line.scan[i] = 30000;
	assert_has(lab_inspect(l)->detail, "look like counts");
	lab_close(l);
}
END_TEST

START_TEST(a_still_turntable_is_unknown)
{
	struct lab *l = lab_open(plain_rig, "", NULL, 0);

	for (int view = 0; view < 180; view++)
		l->poses[view].angle_deg = _i ? radians(2 * view) : 0;
	lab_scan_disc(l, 0, 0, 20, MU);
	assert_has(lab_inspect(l)->detail, "stood still, or the angles are not in degrees");
	lab_close(l);
}
END_TEST

/* Discs whose traces linger in the same cells, at ever greater distances from the axis. */
static const struct {
	const char *motion;
	double nearest_mm, further_mm, radius_mm, mu;
} lingering[] = {
	/* A wire's turns round, and a short scan may hold only one such place. */
	{ "motion.step_deg=1.5", 10, 1.4, 0.6, 0.5 },
	/* A nearly centred rim stands still over a narrow arc. */
	{ "motion.step_deg=0.4", 1.5, 0.1, 35, 2 * MU },
};

START_TEST(a_lingering_trace_is_no_stripe)
{
	struct lab *l = lab_open(plain_rig, lingering[_i].motion, NULL, 1);

	for (int k = 0; k < 24; k++) {
		double off_axis_mm = lingering[_i].nearest_mm + lingering[_i].further_mm * k;
		struct point at = scene_polar((struct point){ 0 }, off_axis_mm, 2.4 * k);

		lab_scan_disc(l, at.x, at.y, lingering[_i].radius_mm, lingering[_i].mu);
		lab_inspect(l);
		ck_assert_msg(!l->processor.scan->stripes, "disc %d", k);
	}
	lab_close(l);
}
END_TEST

START_TEST(air_above_zero_makes_no_ring)
{
	struct lab *l = lab_open(plain_rig, "", NULL, 0);

	lab_scan_disc(l, 0, 0, 20, MU);
	for (int i = 0; i < 180 * 128; i++)
		l->line.scan[i] += 0.04f;
	lab_inspect(l);
	ck_assert_double_eq_tol(lab_measure(l, 48, 0, 2).mean, 0, 0.005 * MU);
	lab_close(l);
}
END_TEST

START_TEST(a_wide_object_has_no_bright_rim)
{
	struct lab *l = lab_open(plain_rig, _i ? "corrections.truncation=no" : "", NULL, 0);

	lab_scan_disc(l, 0, 0, 62, MU);
	lab_inspect(l);
	double rim = lab_measure(l, 48.5, 0, 1.5).mean / lab_measure(l, 0, 0, 10).mean;

	ck_assert_msg(_i ? rim > 1.5 : fabs(rim - 1) < 0.15, "the rim is %g of the middle", rim);
	lab_close(l);
}
END_TEST

START_TEST(metal_is_not_smoothed_away)
{
	struct lab *l = lab_open(plain_rig, COUNTS, NULL, 1);

	lab_scan_disc(l, 10, 0, 3, 50);
	lab_inspect(l);
	ck_assert_double_gt(lab_measure(l, 10, 0, 2).mean, 1);
	ck_assert_float_gt(scan_view(l->processor.scan, 0)[76], 7);
	lab_close(l);
}
END_TEST

START_TEST(hardening_is_undone)
{
	struct lab *l = lab_open(plain_rig, "detector.beam_hardening=[1, 0.2]", NULL, 0);

	lab_scan_disc(l, 0, 0, 35, MU);
	for (int i = 0; i < 180 * 128; i++)
		l->line.scan[i] = (sqrtf(1 + 0.8f * l->line.scan[i]) - 1) / 0.4f;
	lab_inspect(l);
	ck_assert_double_eq_tol(lab_measure(l, 0, 0, 5).mean, MU, 0.005 * MU);
	lab_close(l);
}
END_TEST

START_TEST(drift_is_measured)
{
	struct lab *l = scan_with(dimming, "version=1");
	struct drift drift;

	drift_measure(&drift, l->processor.scan, &l->config->rig);
	ck_assert_double_eq_tol(drift.air, 0.105, 0.005);
	ck_assert_double_eq_tol(drift.center_error, 0, 0.05);
	ck_assert_int_eq(drift.bad_total, 0);
	lab_close(l);
}
END_TEST

void suite_faults(TCase *tc)
{
	add_table_test(tc, wear_leaves_no_mark, worn);
	add_table_test(tc, a_broken_signal_is_unknown, broken);
	tcase_add_test(tc, counts_need_a_flat_with_the_source_on);
	tcase_add_test(tc, a_wide_run_without_light_is_opaque_and_a_narrow_one_is_bridged);
	tcase_add_test(tc, counts_given_as_attenuation_are_named);
	tcase_add_loop_test(tc, a_still_turntable_is_unknown, 0, 2);
	add_table_test(tc, a_lingering_trace_is_no_stripe, lingering);
	tcase_add_test(tc, air_above_zero_makes_no_ring);
	tcase_add_loop_test(tc, a_wide_object_has_no_bright_rim, 0, 2);
	tcase_add_test(tc, metal_is_not_smoothed_away);
	tcase_add_test(tc, hardening_is_undone);
	tcase_add_test(tc, drift_is_measured);
}
