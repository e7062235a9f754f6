/* A uniform disc must come back at its place and its attenuation, whatever the scan. */
#include <malloc.h>

#include "tests/suites.h"
#include "tests/support/lab.h"

#define MU 0.02

static const char *const scans[] = {
	"",
	"motion={views: 200, step_deg: 1}",
	"motion={views: 336, step_deg: 0.85}",
	"motion={views: 270, step_deg: 1}",
	"motion={views: 200, step_deg: -1, start_deg: 77}",
	"motion={views: 181, step_deg: 2}",   /* the last view repeats the first */
	"motion={views: 49, step_deg: 7.34}", /* a full turn, less rounding */
	"motion={views: 1024, step_deg: 0.3515625}",
	"motion={views: 1025, step_deg: 0.3512195}",
	"motion={views: 300, step_deg: 2.4}", /* two turns */
	"detector.center_cell=55.25",
	"detector.center_cell=70.5; motion={views: 210, step_deg: 1}",
	"detector.center_cell=20; reconstruct.size=160; reconstruct.pixel_mm=0.8", /* half the
										      object in each
										      view */
	"geometry={source_to_axis_mm: 100, source_to_detector_mm: 150}; motion={views: 240, "
	"step_deg: 1}",
	"geometry.beam=parallel; motion={views: 180, step_deg: 1}",
	"geometry.beam=parallel; motion={views: 181, step_deg: 1}",
	"geometry.beam=parallel; motion={views: 270, step_deg: -1}",
	"motion={views: 40, step_deg: 4.6}", /* barely half a turn */
	"motion={views: 40, step_deg: 5}",
	"reconstruct={size: 64, pixel_mm: 1.6}",
	"reconstruct={size: 251, pixel_mm: 0.4}",
	"reconstruct.filter=shepp-logan",
	"reconstruct.filter=cosine",
	"reconstruct.filter=hamming",
	"reconstruct.filter=hann",
	"reconstruct.method=hfbp",
	"reconstruct.method=sirt",
	"reconstruct.method=sart",
	"reconstruct.method=dart",
	"reconstruct.roi=amer",
	"reconstruct.roi=aroi",
	"reconstruct.backend=scalar",
	"geometry.beam=cone; detector.rows=9",
	"detector.cells=320; reconstruct={size: 128, pixel_mm: 0.8}; motion={step_deg: -1.1, "
	"start_mm: -60, step_mm: 0.67}", /* rollers */
};

static void assert_disc(const struct lab *l)
{
	struct spread inside = lab_measure(l, 8, -5, 20);

	ck_assert_int_eq(l->result.verdict, VERDICT_PASS);
	ck_assert_double_eq_tol(inside.mean, MU, 0.005 * MU);
	ck_assert_double_lt(inside.deviation, 0.02 * MU);
	ck_assert_double_eq_tol(lab_measure(l, -28, 14, 6).mean, 0, 0.01 * MU);
}

START_TEST(a_disc_keeps_its_attenuation)
{
	struct lab *l = lab_open(plain_rig, scans[_i], NULL, 0);

	lab_scan_disc(l, 8, -5, 25, MU);
	lab_inspect(l);
	assert_disc(l);
	lab_close(l);
}
END_TEST

START_TEST(uneven_and_missing_views_are_weighted_around)
{
	struct lab *l = lab_open(plain_rig, _i ? "motion={views: 240, step_deg: 1}" : "", NULL, 0);

	for (int view = 0; view < l->config->rig.views; view++)
		l->poses[view].angle_deg =
			fmod(l->poses[view].angle_deg + 12 * sin(view * 0.07) + 300, 360);
	lab_scan_disc(l, 8, -5, 25, MU);
	for (int i = 0; i < 128; i++)
		lab_view(l, 17)[i] = lab_view(l, 18)[i] = lab_view(l, 90)[i] = NAN;
	ck_assert_int_eq(lab_inspect(l)->views, l->config->rig.views - 3);
	assert_disc(l);
	lab_close(l);
}
END_TEST

static double peak_of_a_wire(const char *settings, double center_error, double direction)
{
	struct lab *l = lab_open(plain_rig, settings, NULL, 0);

	l->line.detector.geo.center_cell += center_error;
	for (int view = 0; view < l->config->rig.views; view++)
		l->poses[view].angle_deg *= direction;
	lab_scan_disc(l, 30, 20.4, 0.6, 0.5);
	memcpy(l->poses, l->config->rig.poses, l->config->rig.views * sizeof(struct pose));
	lab_inspect(l);
	double peak = lab_measure(l, 30, 20.4 * direction, 0.3).mean;

	lab_close(l);
	return peak;
}

START_TEST(the_centre_is_not_half_a_cell_off)
{
	double right = peak_of_a_wire("", 0, 1);

	ck_assert_double_gt(right, 1.1 * peak_of_a_wire("", 0.5, 1));
	ck_assert_double_gt(right, 1.1 * peak_of_a_wire("", -0.5, 1));
}
END_TEST

START_TEST(a_reversed_fan_is_no_mere_mirror)
{
	double right = peak_of_a_wire("", 0, 1);

	ck_assert_double_eq_tol(peak_of_a_wire("motion.step_deg=-2", 0, 1), right, 0.01 * right);
	ck_assert_double_lt(peak_of_a_wire("", 0, -1), 0.5 * right);
}
END_TEST

enum twist { PLAIN, STRIPED, JITTERED, LATE_JOLT, LATE_LOSS, INTERRUPTED, TWISTS };

static struct lab *twisted_lab(const char *roi, enum twist twist)
{
	struct lab *l = lab_open(plain_rig, text_of("reconstruct.roi=%s", roi), NULL, 1);

	for (int view = 0; view < 180; view++)
		if (twist == JITTERED || (twist == LATE_JOLT && view == 177))
			l->poses[view].angle_deg += 0.3 * sin(view);
	lab_scan_disc(l, 12, -7, 9, 0.03);
	for (int view = 0; twist == STRIPED && view < 180; view++) {
		lab_view(l, view)[70] += 0.05f;
		lab_view(l, view)[50] += view * 7 % 5 < 2 ? 0.7f : 0;
	}
	lab_normalize(l, l->processor.scan);
	if (twist == LATE_LOSS)
		l->processor.scan->state[177] = VIEW_MISSING;
	return l;
}

/* Its first 158 views span under half a turn, so the region must wait for the rest. */
START_TEST(no_region_is_found_from_views_that_have_not_come)
{
	struct lab *l = lab_open(plain_rig, "motion.step_deg=1.1; reconstruct.roi=amer", NULL, 1);
	struct processor *p = &l->processor;

	lab_scan_disc(l, 12, -7, 9, 0.03);
	lab_normalize(l, p->scan);
	inspector_advance(p->inspector[0], p->scan, 165);
	ck_assert(!p->scan->destriped);
	ck_assert_double_eq(p->scan->stage_ms[TIMER_RECONSTRUCT], 0);
	lab_close(l);
}
END_TEST

START_TEST(working_ahead_gives_the_same_bits)
{
	const char *roi = _i < TWISTS ? "none" : "amer";
	enum twist twist = _i % TWISTS;
	struct lab *batch = twisted_lab(roi, twist), *streamed = twisted_lab(roi, twist);
	struct processor *p = &streamed->processor;
	struct scan *other = processor_new_scan(p);

	lab_judge(batch, (struct inspection){ 0 });
	for (int views = inspector_first_advance(p->inspector[0]); views < 177; views += 5) {
		inspector_advance(p->inspector[0], p->scan, views);
		if (twist == INTERRUPTED && views / 5 == 33) {
			lab_scan_disc(streamed, -20, 20, 5, 0.01);
			lab_normalize(streamed, other);
			lab_judge(streamed, (struct inspection){ .scan = other });
		}
	}
	ck_assert_int_gt(p->scan->corrected, 170);
	ck_assert_int_eq(p->scan->stripes, twist == STRIPED ? 2 : 0);
	lab_judge(streamed, (struct inspection){ 0 });
	ck_assert_double_eq_tol(lab_measure(streamed, 12, -7, 6).mean, 0.03, 0.0003);
	ck_assert_double_eq(lab_difference(batch, streamed), 0);
	lab_close(batch);
	lab_close(streamed);
}
END_TEST

static const char *const methods[] = { "fbp", "sart", "dart" };

START_TEST(memory_does_not_grow_with_each_call)
{
	struct lab *l = lab_open(
		plain_rig,
		text_of("reconstruct={method: %s, roi: amer, iterations: 5}; classify.kind=voids",
			methods[_i]),
		"part", 1);
	size_t used = 0;

	for (int round = 0; round < 8; round++) {
		lab_scan_specimen(l, round);
		lab_inspect(l);
		used = round == 2 ? mallinfo2().uordblks + mallinfo2().hblkhd : used;
	}
	/* qsort() leaves a few small blocks in the allocator's cache. */
	ck_assert_uint_le(mallinfo2().uordblks + mallinfo2().hblkhd, used + 4096);
	lab_close(l);
}
END_TEST

void suite_fbp(TCase *tc)
{
	add_table_test(tc, a_disc_keeps_its_attenuation, scans);
	tcase_add_loop_test(tc, uneven_and_missing_views_are_weighted_around, 0, 2);
	tcase_add_test(tc, the_centre_is_not_half_a_cell_off);
	tcase_add_test(tc, a_reversed_fan_is_no_mere_mirror);
	tcase_add_test(tc, no_region_is_found_from_views_that_have_not_come);
	tcase_add_loop_test(tc, working_ahead_gives_the_same_bits, 0, 2 * TWISTS);
	add_table_test(tc, memory_does_not_grow_with_each_call, methods);
}
