/* What must hold of every lane and every object, whichever check it is that sees to it. */
#include "pipeline/recon/method.h"
#include "tests/suites.h"
#include "tests/support/lab.h"
#include "tools/profiles.h"

#define MU 0.02
#define ONE_THREAD "reconstruct.threads=1; "
#define GRADES                                                                                     \
	"grades=[{name: good, outlet: 1}, {name: bad, outlet: 2, verdict: reject}]; " ONE_THREAD
#define PANEL "detector={cells: 64, rows: 56, pitch_mm: 2.4}; motion={views: 60, step_deg: 6}; "

/* Each shipped profile; the largest with coarser detectors. */
static const struct {
	const char *const *profile, *settings;
} lanes[] = {
	{ &profile_hsmart, "detector={cells: 384, center_cell: 191.5}; reconstruct.size=384" },
	{ &profile_fruit, "" },
	{ &profile_fruit_3d, "detector={cells: 256, rows: 80, pitch_mm: 1.68}" },
	{ &profile_belt, "" },
	{ &profile_solder, "detector={cells: 121, rows: 121, pitch_mm: 0.075}" },
};

static struct lab *open_lane(int index, double dose)
{
	return lab_open(*lanes[index].profile, text_of(GRADES "%s", lanes[index].settings), NULL,
			dose);
}

/* Only a verdict that is beyond doubt has a grade, and only such a one is a pass. */
static const struct result *judge(struct lab *l)
{
	const struct result *r = lab_judge(l, (struct inspection){ 0 });
	bool sure = !r->evidence.doubt && r->verdict != VERDICT_UNKNOWN &&
		    strcmp(r->reason, "empty") != 0;

	ck_assert_msg(strcmp(r->reason, "error") != 0, "%s", r->detail);
	ck_assert_int_eq(r->outlet, !sure ? 0 : r->verdict == VERDICT_PASS ? 1 : 2);
	ck_assert(sure || r->verdict != VERDICT_PASS);
	return r;
}

static const struct result *inspect(struct lab *l)
{
	lab_normalize(l, l->processor.scan);
	return judge(l);
}

static const char *digest(const struct result *r)
{
	const char *text =
		text_of("%s (%s) in %d x %d after %d, corrected by %u:", r->reason, r->detail,
			r->region.size.nx, r->region.size.ny, r->iterations, r->evidence.corrected);

	for (int i = 0; i < MEASURES; i++)
		text = text_of("%s %g", text, r->measure[i]);
	for (int i = 0; i < FIGURES; i++)
		text = text_of("%s %g", text, r->evidence.figure[i]);
	for (const struct tally *t = r->tally; t < r->tally + r->kinds; t++)
		text = text_of("%s, %d of %g", text, t->count, t->area_mm2);
	return text;
}

/* The first object comes with an outline of half of the grid, and the second has had a mishap. */
START_TEST(a_result_does_not_depend_on_what_came_before)
{
	enum { OBJECTS = 4 };
	struct lab *l = open_lane(_i, 1);
	size_t count = rig_scan_count(&l->config->rig);
	float *scans = arena_new(&l->line.arena, float, count *OBJECTS);
	const char *first[OBJECTS];

	for (int n = 0; n < OBJECTS; n++) {
		l->line.mishap = n == 1 ? MISHAP_BUMP : MISHAP_NONE;
		line_next(&l->line, n);
		memcpy(scans + n * count, l->line.scan, count * sizeof(float));
	}
	for (int turn = 0; turn < 2 * OBJECTS; turn++) {
		int n = turn < OBJECTS ? OBJECTS - 1 - turn : (int[]){ 2, 1, 0, 3 }[turn - OBJECTS];
		struct scan *s = l->processor.scan;

		memcpy(l->line.scan, scans + n * count, count * sizeof(float));
		lab_normalize(l, s);
		if (!n) {
			memset(s->outline, 1, recipe_slice_count(&l->config->recipe) / 2);
			s->outline_side = l->config->recipe.grid.size.nx;
		}
		if (turn < OBJECTS)
			first[n] = arena_strdup(&l->line.arena, digest(judge(l)));
		else
			ck_assert_str_eq(digest(judge(l)), first[n]);
	}
	lab_close(l);
}
END_TEST

/* On the way down the classifier says so, and nothing passes after the first that does not. DART
 * leaves no noise in its slice to measure: that breaks into voids. */
START_TEST(too_little_dose_never_passes)
{
	struct lab *l = open_lane(_i, 1);
	bool doubted = false, passed = true;

	l->line.wanted = strcmp(l->line.scene->column, "tillers") != 0 ? WANT_SOUND : WANT_ANY;
	l->line.mishap = MISHAP_WEAK;
	for (int step = 0; step <= 6; step++) {
		l->line.mishap_size = step / 6.0;
		line_next(&l->line, 1);

		const struct result *r = inspect(l);

		ck_assert_msg(r->verdict == VERDICT_PASS ? passed : step, "step %d is %s", step,
			      r->reason);
		passed = r->verdict == VERDICT_PASS;
		doubted |= strstr(r->evidence.cause, "out of the noise") != NULL;
	}
	ck_assert(!passed);
	ck_assert(doubted || method_at(l->config->recipe.method) == &method_dart);
	lab_close(l);
}
END_TEST

static struct lab *open_table(const char *settings)
{
	return lab_open(plain_rig, text_of(GRADES "detector.signal=counts; %s", settings), NULL, 4);
}

static void add_ball(struct lab *l, const double *at, double radius_mm, double per_mm)
{
	phantom_add(lab_phantom(l),
		    (struct shape){ .per_mm = per_mm,
				    .x = at[0],
				    .y = at[1],
				    .z = at[2],
				    .a = radius_mm,
				    .b = radius_mm,
				    .c = l->config->rig.geo.rows > 1 ? radius_mm : 0 });
}

static const char *const judges[] = { "classify.kind=voids", "classify.kind=fruit",
				      PANEL "classify.kind=voids", PANEL "classify.kind=fruit" };

static bool passes_with(struct lab *l, double radius_mm, double change)
{
	lab_phantom(l)->shapes = 0;
	add_ball(l, (double[]){ 3, 0, 0 }, 32, MU);
	add_ball(l, (double[]){ 13, 12, 0 }, radius_mm, change * MU);
	lab_rescan(l);
	return inspect(l)->verdict == VERDICT_PASS;
}

/* A hole grows, and a patch empties. */
START_TEST(a_worse_defect_never_does_better)
{
	struct lab *l = open_table(judges[_i]);

	for (int grows = 0; grows < 2; grows++) {
		bool passed = true;

		for (int step = 0; step <= 5; step++) {
			double share = pow(step / 5.0, 2);
			bool passes = grows ? passes_with(l, 0.01 + 13 * share, -1)
					    : passes_with(l, 7, -share);

			ck_assert_msg(step ? passed || !passes : passes, "step %d of %s: %s", step,
				      grows ? "size" : "contrast", l->result.detail);
			passed = passes;
		}
		ck_assert_int_eq(l->result.verdict, VERDICT_REJECT);
	}
	lab_close(l);
}
END_TEST

/* The grid is taller than the panel. A plain flaw rejects all the same, but earns no grade. */
START_TEST(what_leaves_the_beam_on_any_side_never_passes)
{
	static const double places[][3] = {
		{ 0, 0, 0 }, { 0, 0, 34 }, { 0, 0, -34 }, { 38, 0, 0 }, { 0, -38, 0 }
	};
	struct lab *l = open_table(text_of("%s; reconstruct.slices=80", judges[2 + _i]));
	int plain = 0;

	for (int n = 0; n < 2 * COUNT_OF(places); n++) {
		const double *at = places[n / 2];

		lab_phantom(l)->shapes = 0;
		add_ball(l, at, 22, MU);
		if (n % 2)
			add_ball(l, (double[]){ 0.7 * at[0], 0.7 * at[1] + 5, 0.7 * at[2] }, 6,
				 -MU);
		lab_rescan(l);
		ck_assert_int_eq(inspect(l)->evidence.doubt, n < 2 ? DOUBT_NONE : DOUBT_COVERAGE);
		ck_assert_int_eq(l->result.verdict == VERDICT_PASS, !n);
		plain += n >= 2 && l->result.verdict == VERDICT_REJECT;
	}
	ck_assert_int_gt(plain, 0);
	lab_close(l);
}
END_TEST

/* A round part on the axis casts the same shadow however it turns, and its pore is smeared away. */
START_TEST(a_pore_in_the_views_never_passes_however_the_part_turned)
{
	static const double turns[] = { 1, -1, 0.3, 0.6, 1.5, 2, -0.5 };
	struct lab *l = open_table(judges[0]);
	const struct rig *rig = &l->config->rig;

	add_ball(l, (double[]){ 0, 0, 0 }, 28, MU);
	add_ball(l, (double[]){ 9, 12, 0 }, 1.3, -MU);
	for (int n = 0; n < COUNT_OF(turns); n++) {
		for (int view = 0; view < rig->views; view++)
			l->poses[view].angle_deg = turns[n] * rig->poses[view].angle_deg;
		lab_rescan(l);
		memcpy(l->poses, rig->poses, rig->views * sizeof(struct pose));
		inspect(l);
		ck_assert_msg(n ? l->result.verdict != VERDICT_PASS
				: !strcmp(l->result.reason, "void"),
			      "at %g times the stated turn: %s", turns[n], l->result.reason);
	}
	lab_close(l);
}
END_TEST

void suite_properties(TCase *tc)
{
	add_table_test(tc, a_result_does_not_depend_on_what_came_before, lanes);
	add_table_test(tc, too_little_dose_never_passes, lanes);
	add_table_test(tc, a_worse_defect_never_does_better, judges);
	tcase_add_loop_test(tc, what_leaves_the_beam_on_any_side_never_passes, 0, 2);
	tcase_add_test(tc, a_pore_in_the_views_never_passes_however_the_part_turned);
}
