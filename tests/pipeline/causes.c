/* What only looks like motion is corrected, or called by its own name. */
#include "pipeline/base/rng.h"
#include "pipeline/io/tiff.h"
#include "tests/suites.h"
#include "tests/support/lab.h"

#define MU 0.025
#define PART "detector={cells: 192, pitch_mm: 0.8, signal: counts}; classify.kind=voids"
enum { CELLS = 192, VIEWS = 180 };

static struct lab *scan_part(const char *settings, double x_mm, bool flawed)
{
	struct lab *l = lab_open(plain_rig, text_of(PART "; %s", settings), NULL, 1);

	lab_phantom(l)->shapes = 0;
	phantom_add(lab_phantom(l),
		    (struct shape){ .per_mm = MU, .x = x_mm, .a = 28, .b = x_mm != 0 ? 22 : 28 });
	if (flawed)
		phantom_add_disc(lab_phantom(l), (struct point){ x_mm + 9, 8 }, 1.4, -MU);
	lab_rescan(l);
	return l;
}

static void dim(struct lab *l, int view, int cell, float share)
{
	float *at = lab_view(l, view) + cell;

	*at = l->line.detector.dark[cell] + share * (*at - l->line.detector.dark[cell]);
}

/* One in every view, of two to five cells, in the margins too. */
static void add_hits(struct lab *l)
{
	struct rng rng = rng_stream(1, 0);

	for (int view = 0; view < VIEWS; view++)
		for (int first = rng_int(&rng, 0, CELLS - 5), n = rng_int(&rng, 2, 5); n--;)
			lab_view(l, view)[first + n] += 20000;
}

static void add_cable(struct lab *l)
{
	for (int view = 0; view < VIEWS; view++)
		for (int i = -4; i <= 4; i++)
			dim(l, view, 172 + i, expf(-0.1f * sqrtf((float)(20 - i * i))));
}

static const struct {
	void (*add)(struct lab *l);
	const char *switch_off;
} intruders[] = { { add_hits, "corrections.zingers=false" },
		  { add_cable, "corrections.rings=false" } };

START_TEST(what_is_not_the_objects_is_taken_out)
{
	for (int n = 0; n < 3; n++) {
		struct lab *l = scan_part(n < 2 ? "" : intruders[_i].switch_off, 6, n == 1);

		intruders[_i].add(l);
		ck_assert_msg(lab_inspect(l)->verdict == (n == 2 ? VERDICT_UNKNOWN
							  : n	 ? VERDICT_REJECT
								 : VERDICT_PASS),
			      "%d: %s", n, l->result.detail);
		ck_assert_int_eq(l->result.findings, n == 1);
		ck_assert(n == 2 || !l->result.evidence.corrected);
		lab_close(l);
	}
}
END_TEST

/* A crack is seen edge on in one view, where it is as bright and as brief as a hit. */
START_TEST(a_crack_is_no_hit)
{
	struct lab *l = scan_part("", 6, false);

	phantom_add(
		lab_phantom(l),
		(struct shape){ .per_mm = -MU, .x = 6, .a = _i ? 0.8 : 0.3, .b = _i ? 21 : 18 });
	lab_rescan(l);
	lab_inspect(l);
	for (int i = 0; i < CELLS; i++)
		ck_assert_int_le(l->processor.scan->replaced[i], _i ? 0 : 2);
	ck_assert_double_gt(l->result.evidence.figure[FIGURE_SEEN_PERCENT], 99.98);
	lab_close(l);
}
END_TEST

/* Nothing shows that the table turns, so the pin may be a second part. */
START_TEST(what_stands_beside_a_still_object_stays)
{
	struct lab *l = scan_part("", 0, false);

	add_cable(l);
	ck_assert_int_eq(lab_inspect(l)->verdict, VERDICT_UNKNOWN);
	lab_close(l);
}
END_TEST

/* The holder turns on without it. */
START_TEST(a_part_that_stands_beside_its_holder_stays)
{
	struct lab *l = scan_part("", 6, false);

	lab_phantom(l)->shapes = 0;
	phantom_add(lab_phantom(l), (struct shape){ .per_mm = MU, .x = 2, .a = 12, .b = 7 });
	lab_rescan(l);
	for (int view = 0; view < VIEWS; view++)
		for (int i = -20; i <= 20; i++)
			dim(l, view, 150 + i, expf(-0.027f * sqrtf((float)(400 - i * i))));
	ck_assert_int_eq(lab_inspect(l)->verdict, VERDICT_UNKNOWN);
	lab_close(l);
}
END_TEST

/* Minus the logarithm of the least float, which some programs write for a cell that read 0. */
START_TEST(a_dead_cell_makes_no_phantom_of_a_file)
{
	struct lab *l = lab_open(plain_rig, "", NULL, 0);
	const int cells = l->config->rig.geo.cells;
	struct error err;

	lab_scan_disc(l, 6, 0, 28, MU);
	for (int view = 0; view < VIEWS; view++)
		lab_view(l, view)[50] = 87.3f;
	ck_assert(!tiff_write(&(struct stack){ 1, VIEWS, cells, l->line.scan, INFINITY },
			      "part.tif", &err));
	file_put("rig.yaml", plain_rig);
	struct outcome o = shell("tomogate inspect -c rig.yaml --set classify.kind=voids part.tif");

	assert_has(o.out, "\"verdict\":\"pass\"");
	ck_assert(!strstr(o.err, "phantom"));
	lab_close(l);
}
END_TEST

START_TEST(a_sleeve_about_the_axis_stays)
{
	struct lab *l = scan_part("", 6, false);

	phantom_add_disc(lab_phantom(l), (struct point){ 0 }, 44, MU);
	phantom_add_disc(lab_phantom(l), (struct point){ 0 }, 42, -MU);
	lab_rescan(l);
	lab_inspect(l);
	ck_assert_double_eq_tol(lab_measure(l, 43, 0, 0.6).mean, MU, 0.25 * MU);
	lab_close(l);
}
END_TEST

/* So faint that it shows only at its two flanks, each of which stands as a cable does. */
START_TEST(a_faint_sleeve_stays)
{
	struct lab *l = lab_open(plain_rig, PART, NULL, 0);

	lab_scan_disc(l, 6, 0, 20, MU);
	phantom_add_disc(lab_phantom(l), (struct point){ 0 }, 50, MU / 15);
	phantom_add_disc(lab_phantom(l), (struct point){ 0 }, 48, -MU / 15);
	lab_rescan(l);
	lab_inspect(l);
	for (int i = 0; i < CELLS; i++)
		ck_assert_float_lt(l->processor.scan->offset[i], 0.015f);
	lab_close(l);
}
END_TEST

/* Too small to raise the misfit of the whole. */
START_TEST(a_flaw_in_half_of_the_views_is_a_doubt)
{
	struct lab *l = scan_part("", 6, false), *flawed = scan_part("", 6, true);

	memcpy(lab_view(l, 0), lab_view(flawed, 0), sizeof(float) * CELLS * VIEWS / 2);
	assert_has(lab_inspect(l)->detail, "that their opposites do not");
	lab_close(l), lab_close(flawed);
}
END_TEST

START_TEST(stripes_are_called_stripes)
{
	struct lab *l = scan_part("", 6, false);
	struct rng rng = rng_stream(2, 0);
	float gain = 1;

	for (int cell = 0; cell < CELLS; cell++) {
		gain = 1 + 0.8f * (gain - 1) + 0.1f * rng_normal(&rng);
		for (int view = 0; view < VIEWS; view++)
			dim(l, view, cell, gain);
	}
	ck_assert_msg(!strcmp(lab_inspect(l)->reason, "quality"), "%s", l->result.detail);
	assert_has(l->result.detail, "stripes");
	lab_close(l);
}
END_TEST

/* The source is a third weaker than for the flat, and the first views' margins do not prove it. */
START_TEST(the_first_views_take_the_air_of_the_next)
{
	struct lab *l = scan_part("", 6, false);

	for (int view = 0; view < VIEWS; view++)
		for (int cell = 0; cell < CELLS; cell++)
			dim(l, view, cell, view < 4 && cell < 40 ? 0.65f : 0.67f);
	ck_assert_msg(lab_inspect(l)->verdict == VERDICT_PASS, "%s", l->result.detail);
	ck_assert(isnan(l->processor.scan->air[0]));
	lab_close(l);
}
END_TEST

START_TEST(a_stated_afterglow_is_undone)
{
	struct lab *clean = lab_open(plain_rig, "", NULL, 0);
	double off[2];

	lab_scan_disc(clean, 15, 0, 12, MU);
	lab_inspect(clean);
	for (int stated = 0; stated < 2; stated++) {
		struct lab *l =
			lab_open(plain_rig,
				 text_of("corrections.motion=false%s",
					 stated ? "; detector.afterglow=[0.05, 4, 0.05, 25]" : ""),
				 NULL, 0);

		l->line.detector.wear.afterglow = 0.1;
		lab_scan_disc(l, 15, 0, 12, MU);
		lab_inspect(l);
		off[stated] = lab_difference(clean, l);
		lab_close(l);
	}
	ck_assert_double_lt(off[1], off[0] / 5);
	lab_close(clean);
}
END_TEST

START_TEST(exact_views_may_be_equal)
{
	struct lab *l = lab_open(plain_rig, "classify.kind=voids", NULL, 0);

	lab_scan_disc(l, 0, 0, 40, MU);
	for (float *p = l->line.scan; p < lab_view(l, VIEWS); p++)
		*p = roundf(*p / (float)MU) * (float)MU;
	ck_assert_msg(lab_inspect(l)->verdict == VERDICT_PASS, "%s", l->result.detail);
	ck_assert_double_gt(l->result.evidence.figure[FIGURE_NOISE], 1e-3);
	lab_close(l);
}
END_TEST

/* Of 20 frames, these are odd. */
static const struct {
	int kind, first, count;
	const char *named;
} odd_frames[] = { { REFERENCE_DARK, 0, 3,
		     "3 of the 20 dark frames are unlike the rest, and are left out (frames 0, 1, "
		     "2, counted" },
		   { REFERENCE_FLAT, 0, 4, "(frames 0, 1, 2, 3, counted" },
		   { REFERENCE_FLAT, 17, 3, "(frames 17, 18, 19, counted" },
		   { REFERENCE_FLAT, 0, 0, NULL } };

START_TEST(odd_darks_and_flats_are_named_and_left_out)
{
	const int kind = odd_frames[_i].kind;
	struct lab *l = scan_part("", 6, false);
	struct flatfield *f = l->line.flatfield;
	struct error note;

	flatfield_clear(f, kind);
	for (int k = 0; k < 20; k++) {
		bool odd = k >= odd_frames[_i].first &&
			   k < odd_frames[_i].first + odd_frames[_i].count;

		if (kind == REFERENCE_DARK && !odd)
			detector_dark(&l->line.detector, l->volume);
		else
			detector_expose(&l->line.detector, NULL, 0, l->volume);
		/* The tube warms up meanwhile. */
		for (int i = 0; kind == REFERENCE_FLAT && i < CELLS; i++)
			l->volume[i] *= 0.95f + 0.005f * (float)k;
		flatfield_add(f, kind,
			      odd && kind == REFERENCE_FLAT ? lab_view(l, 20 * k % VIEWS)
							    : l->volume);
	}
	ck_assert_int_eq(f->reference[kind].frames, 20 - odd_frames[_i].count);
	if (reference_left_out(f->reference + kind, f->gathering + kind, kind, &note))
		assert_has(note.text, odd_frames[_i].named);
	ck_assert_msg(lab_inspect(l)->verdict == VERDICT_PASS, "%s", l->result.detail);
	lab_close(l);
}
END_TEST

void suite_causes(TCase *tc)
{
	add_table_test(tc, what_is_not_the_objects_is_taken_out, intruders);
	tcase_add_loop_test(tc, a_crack_is_no_hit, 0, 2);
	tcase_add_test(tc, what_stands_beside_a_still_object_stays);
	tcase_add_test(tc, a_part_that_stands_beside_its_holder_stays);
	tcase_add_test(tc, a_dead_cell_makes_no_phantom_of_a_file);
	tcase_add_test(tc, a_sleeve_about_the_axis_stays);
	tcase_add_test(tc, a_faint_sleeve_stays);
	tcase_add_test(tc, a_flaw_in_half_of_the_views_is_a_doubt);
	tcase_add_test(tc, stripes_are_called_stripes);
	tcase_add_test(tc, the_first_views_take_the_air_of_the_next);
	tcase_add_test(tc, a_stated_afterglow_is_undone);
	tcase_add_test(tc, exact_views_may_be_equal);
	add_table_test(tc, odd_darks_and_flats_are_named_and_left_out, odd_frames);
}
