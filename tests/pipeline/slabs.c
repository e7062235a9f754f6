/* A long helix in slabs: what they find together is what the whole holds. */
#include "pipeline/slabs/joined.h"
#include "pipeline/slabs/plan.h"
#include "pipeline/slabs/strands.h"
#include "tests/suites.h"
#include "tests/support/course.h"

#define LENGTH_MM 110
#define PART_MM3 (M_PI * 64 * LENGTH_MM)

static const char *const ways[] = { "", "motion={start_z_mm: 64, step_z_mm: -0.13333}",
				    "reconstruct={method: sart, iterations: 2}" };

static struct lab *open_long(const char *settings)
{
	struct lab *l = lab_open(panel_rig, text_of(LONG_HELIX "; %s", settings), NULL, 1);

	ck_assert_int_ge(slab_plan_of(&l->config->recipe).count, 4);
	course_put_part(l, LENGTH_MM);
	return l;
}

/* The height at which a slab meets the next. */
static double seam_mm(const struct lab *l, int index)
{
	struct slab_plan plan = slab_plan_of(&l->config->recipe);
	struct slab slab;

	ck_assert(slab_at(&slab, &plan, &l->config->recipe, l->config->rig.vectors, index));
	return grid_z_mm(&l->config->recipe.grid, (plan.rises ? slab.top : slab.end) - 0.5);
}

START_TEST(voids_on_the_seams_count_once)
{
	struct lab *l = open_long(ways[_i]);
	const struct vec3 places[] = { { 4, 2, seam_mm(l, 0) },
				       { -2, -3, seam_mm(l, 1) + 1 },
				       { 3, -4, seam_mm(l, 2) - 3 },
				       { 0, 3, 51 } };

	for (int n = 0; n < COUNT_OF(places); n++)
		course_add_ball(l, places[n], 1.3, -1);
	lab_rescan(l);
	const struct result *r = lab_inspect(l);

	ck_assert_msg(!strcmp(r->reason, "void"), "%s", r->detail);
	ck_assert_int_eq(result_count(r, "void"), COUNT_OF(places));
	for (int n = 0; n < COUNT_OF(places); n++)
		ck_assert_double_lt(course_miss_mm(r, places[n]), 0.5);
	ck_assert_int_eq(r->parts, 1);
	ck_assert_double_eq_tol(r->measure[MEASURE_VOLUME_MM3] / PART_MM3, 1, 0.02);
	ck_assert_double_eq_tol(r->measure[MEASURE_LENGTH_MM], LENGTH_MM, 1);
	ck_assert_double_eq_tol(r->tally[0].part_percent, 100 * r->tally[0].volume_mm3 / PART_MM3,
				0.01);
	ck_assert_double_gt(lab_metrics(l).mcc, 0.98);
	lab_close(l);
}
END_TEST

/* No slab sees both ends of it. Only the one that is closed at both is a void. */
static const struct {
	double z_mm, length_mm;
	int voids;
} pipes[] = { { 0, 80, 1 }, { 12, 11, 1 }, { -12, 20, 1 }, { 15.1, 80, 0 }, { -14.9, 80, 0 } };

START_TEST(a_pipe_is_followed_through_the_slabs)
{
	struct lab *l = open_long("");
	struct vec3 middle = { 3, 0, pipes[_i].z_mm };

	course_add_cylinder(l, middle, 2, pipes[_i].length_mm, -1);
	lab_rescan(l);
	const struct result *r = lab_inspect(l);

	ck_assert_msg(r->verdict == (pipes[_i].voids ? VERDICT_REJECT : VERDICT_PASS), "%s",
		      r->detail);
	ck_assert_int_eq(result_count(r, "void"), pipes[_i].voids);
	if (pipes[_i].voids) {
		ck_assert_double_lt(course_miss_mm(r, middle), 0.5);
		ck_assert_double_eq_tol(r->tally[0].volume_mm3 / (M_PI * 4 * pipes[_i].length_mm),
					1, 0.15);
	}
	lab_close(l);
}
END_TEST

START_TEST(slabs_of_air_are_no_fault_unless_all_are)
{
	struct lab *l = open_long("");

	lab_phantom(l)->shapes = 0;
	lab_rescan(l);
	ck_assert_str_eq(lab_inspect(l)->reason, "empty");
	course_add_cylinder(l, (struct vec3){ 1, 0, seam_mm(l, 0) - 5.5 }, 7, 10, 1);
	course_add_ball(l, (struct vec3){ 1, 0, seam_mm(l, 2) + 13 }, 7, 1);
	lab_rescan(l);
	ck_assert_msg(lab_inspect(l)->verdict == VERDICT_PASS, "%s", l->result.detail);
	ck_assert_int_eq(l->result.parts, 2);
	lab_close(l);
}
END_TEST

START_TEST(a_doubt_in_one_slab_is_the_whole_objects)
{
	struct lab *l = open_long("");

	for (int view = 420; view < 480; view++)
		l->poses[view].position_mm = 1;
	lab_rescan(l);
	memcpy(l->poses, l->config->rig.poses, l->config->rig.views * sizeof(struct pose));
	ck_assert_int_eq(lab_inspect(l)->verdict, VERDICT_UNKNOWN);
	ck_assert_str_eq(l->result.reason, "inconsistent");
	lab_close(l);
}
END_TEST

START_TEST(views_are_given_back_as_they_come)
{
	struct lab *l = open_long("");
	struct scan *s = l->processor.scan;
	const struct vec3 early = { 4, 2, -45 };
	int window = slab_plan_of(&l->config->recipe).window;

	course_add_ball(l, early, 1.3, -1);
	lab_rescan(l);
	lab_normalize(l, s);
	for (int views = 1; views < s->views; views++) {
		inspector_advance(l->processor.inspector[0], s, views);
		ck_assert_int_le(views - s->released, window);
	}
	ck_assert(scan_view(s, 200)[8 * 48 + 24] == 0);
	ck_assert_str_eq(lab_judge(l, (struct inspection){ 0 })->reason, "void");
	ck_assert_double_lt(course_miss_mm(&l->result, early), 0.5);
	lab_close(l);
}
END_TEST

START_TEST(findings_beyond_a_slabs_list_still_count)
{
	struct lab *l = open_long("");
	const struct recipe *recipe = &l->config->recipe;
	struct slab_plan plan = slab_plan_of(recipe);
	struct arena arena = { 0 };
	struct joined *j = joined_create(recipe_slice_count(recipe), &arena);
	struct result *r = &l->result;

	result_reset(r);
	r->kinds = 1, r->tally[0] = (struct tally){ .count = 3, .volume_mm3 = 6 };
	joined_begin(j, recipe, &plan);
	for (int n = 0; n < 2; n++)
		joined_add(j, &(struct slab){ 0 }, &(struct inspection){ .result = r });
	joined_end(j, r);
	ck_assert_int_eq(result_count(r, "void"), 6);
	ck_assert_double_eq(r->tally[0].volume_mm3, 12);
	arena_free(&arena);
	lab_close(l);
}
END_TEST

static void keep_piece(void *context, const struct strand *piece)
{
	*(struct strand *)context = *piece;
}

START_TEST(a_piece_that_once_reached_a_side_stays_open)
{
	const uint8_t to_the_side[9] = { [3] = 1, [4] = 1 }, inside[9] = { [4] = 1 };
	struct arena arena = { 0 };
	struct strands *s = strands_create(9, &arena);
	struct strand piece = { 0 };

	strands_begin(s, keep_piece, &piece);
	strands_add(s, _i ? to_the_side : inside, 3, 3, 0);
	strands_add(s, inside, 3, 3, 1);
	strands_add(s, NULL, 0, 0, 0);
	ck_assert_double_eq(piece.voxels, 2 + _i);
	ck_assert_int_eq(piece.open, _i);
	arena_free(&arena);
}
END_TEST

void suite_slabs(TCase *tc)
{
	add_table_test(tc, voids_on_the_seams_count_once, ways);
	add_table_test(tc, a_pipe_is_followed_through_the_slabs, pipes);
	tcase_add_test(tc, slabs_of_air_are_no_fault_unless_all_are);
	tcase_add_test(tc, a_doubt_in_one_slab_is_the_whole_objects);
	tcase_add_test(tc, views_are_given_back_as_they_come);
	tcase_add_test(tc, findings_beyond_a_slabs_list_still_count);
	tcase_add_loop_test(tc, a_piece_that_once_reached_a_side_stays_open, 0, 2);
}
