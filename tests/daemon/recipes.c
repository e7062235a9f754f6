/* Several products on one lane, and the trace from a verdict to the settings that gave it. */
#include <signal.h>

#include "pipeline/base/clock.h"
#include "tests/suites.h"
#include "tests/support/mishaps.h"
#include "tools/profiles.h"

#define LENIENT                                                                                    \
	"recipes:\n  lenient:\n    reconstruct: {method: sart, iterations: 2, size: 48, roi: "     \
	"none}\n    classify: {rules: {void: {max_count: 99}}}\n"

static json_t *judge_as(struct plant *p, const char *recipe, const char *reason)
{
	static int count;
	const char *id = text_of("%d", count++);

	p->sender.recipe = recipe;
	plant_send(p, id, p->holed);
	json_t *v = plant_expect(p, id, reason);

	ck_assert_str_eq(json_text(v, "recipe"), recipe ? recipe : "");
	return v;
}

/* The sanitizers are a hundred times as slow, and need no more to see a fault. */
#ifdef TOMOGATE_SANITIZED
enum { PAIRS = 25 };
#else
enum { PAIRS = 500 };
#endif

/* Each pair's views interleave, so neither recipe has the lane to itself. */
START_TEST(two_recipes_alternate_for_a_thousand_objects)
{
	struct plant *p = plant_open(LENIENT "  strict: {}\n");
	static const char *const names[] = { "lenient", "strict" }, *const reasons[] = { "ok",
											 "void" };
	char hashes[2][32];

	for (int k = 0; k < 2; k++)
		snprintf(hashes[k], sizeof(hashes[k]), "%s",
			 json_text(judge_as(p, names[k], reasons[k]), "config"));
	ck_assert_str_ne(hashes[0], hashes[1]);
	for (int pair = 0; pair < PAIRS; pair++) {
		for (int part = 0; part < 4; part++) {
			p->sender.recipe = names[part % 2];
			plant_send_views(p, text_of("%s-%d", names[part % 2], pair), p->holed,
					 part / 2 * 30, part / 2 * 30 + 30);
		}
		for (int k = 0; k < 2; k++) {
			json_t *v = plant_expect(p, text_of("%s-%d", names[k], pair), reasons[k]);

			ck_assert_str_eq(json_text(v, "config"), hashes[k]);
			ck_assert_int_eq(json_number(v, "iterations"), k ? 0 : 2);
		}
	}
	plant_close(p);
}
END_TEST

START_TEST(the_first_frame_decides_and_a_strange_recipe_is_unknown)
{
	struct plant *p = plant_open(LENIENT);

	p->sender.recipe = "lenient";
	p->sender.lot = "=L 7";
	plant_send_views(p, "a", p->holed, 0, 1);
	p->sender.recipe = p->sender.lot = "other";
	plant_send_views(p, "a", p->holed, 1, 60);
	ck_assert_str_eq(json_text(plant_expect(p, "a", "ok"), "lot"), "=L 7");
	/* A straggler of that scan does not name the next one's recipe. */
	p->sender.recipe = "lenient";
	plant_send_views(p, "a", p->holed, 59, 60);
	p->sender.recipe = p->sender.lot = NULL;
	plant_send(p, "a", p->good);
	ck_assert_ptr_null(json_object_get(plant_expect(p, "a", "ok"), "recipe"));
	ck_assert_ptr_null(json_object_get(p->heard, "lot"));
	json_t *v = judge_as(p, "Lenient", "no-recipe");

	ck_assert_ptr_null(json_object_get(v, "config"));
	assert_has(json_text(v, "detail"), "'Lenient'");
	plant_stop(p, SIGTERM);
	assert_has(shell("tomogate export " LANE_FILES).out, ",lenient,'=L 7,");
	plant_close(p);
}
END_TEST

START_TEST(a_reload_adds_changes_and_drops_recipes)
{
	struct plant *p = plant_open(LENIENT "  gone: {}\nverdict: {idle_ms: 15000}");
	const char *before = text_of("%s", json_text(judge_as(p, NULL, "void"), "config"));

	p->sender.recipe = "gone";
	plant_send_views(p, "old", p->holed, 0, 30);
	plant_await(p, "\"open_objects\":1", true);
	file_put("lane.yaml", "verdict: {idle_ms: 15000}\nrecipes: {lenient: {reconstruct: {size: "
			      "96, roi: none}}, new: {classify: {kind: none}}}");
	ck_assert_int_eq(shell("tomogated --reload %d", p->pid).status, 0);
	plant_send_views(p, "old", p->holed, 30, 60);
	plant_expect(p, "old", "void");
	judge_as(p, "gone", "no-recipe");
	judge_as(p, "new", "ok");
	judge_as(p, "lenient", "void");
	ck_assert_str_eq(json_text(judge_as(p, NULL, "void"), "config"), before);
	plant_close(p);
}
END_TEST

START_TEST(the_journal_keeps_the_settings_that_judged)
{
	struct plant *p = plant_open(
		LENIENT "  unused: {reconstruct: {filter: cosine}}\nverdict: {idle_ms: 15000}");
	const char *hash = text_of("%s", json_text(judge_as(p, "lenient", "ok"), "config"));

	p->sender.lot = "night";
	plant_send_views(p, "cut", p->holed, 0, 30);
	plant_await(p, "\"open_objects\":1", true);
	plant_await(p, "\"journal_backlog\":0", true);
	clock_sleep_ms(100);
	plant_stop(p, SIGKILL);
	ck_assert(!shell("tomogate simulate -c rig.yaml --count 2 --out s && tomogate "
			 "inspect " LANE_FILES " --recipe lenient s/part-001.tif")
			   .status);
	assert_has(file_get(".out"), text_of("\"recipe\":\"lenient\",\"config\":\"%s\"", hash));
	file_put("lane.yaml", "");
	plant_start(p);
	plant_await(p, "\"seq\":2", true);
	plant_stop(p, SIGTERM);
	assert_has(shell("tomogate export " LANE_FILES " --format jsonl --verdict unknown").out,
		   text_of("\"recipe\":\"lenient\",\"lot\":\"night\",\"config\":\"%s\"", hash));
	/* The text is a configuration, and judges as it did. */
	assert_has(
		shell("tomogate export " LANE_FILES
		      " --settings %s >then.yaml && tomogate inspect -c then.yaml s/part-001.tif",
		      hash)
			.out,
		hash);
	assert_has(file_get(".out"), "\"verdict\":\"pass\"");
	ck_assert_int_eq(shell("tomogate export " LANE_FILES " --settings 0123").status, 1);
	/* A file that changes under its name changes the hash. */
	assert_lacks(shell("tomogate simulate -c rig.yaml --count 0 --seed 5 --out c2 && cp "
			   "c2/flat.tif cal && tomogate inspect -c then.yaml s/part-001.tif")
			     .out,
		     hash);
	assert_has(shell("tomogate inspect " LANE_FILES " --recipe nope s/part-001.tif").err,
		   "there is no recipe 'nope'");
	plant_close(p);
}
END_TEST

START_TEST(several_workers_keep_the_order_and_the_answers)
{
	struct plant *p = plant_create(profile_fruit, "verdict: {workers: 3, budget_ms: 20000}");

	plant_start(p);
	sender_close(&p->sender);
	struct outcome o = shell("tomogate simulate -c rig.yaml -c base.yaml -c lane.yaml --count "
				 "20 --rate 0 --follow");

	ck_assert_msg(strstr(o.out, "20 of 20 right"), "%s%s", o.out, o.err);
	ck_assert_ptr_nonnull(strstr(strstr(o.out, "\n7 "), "\n8 "));
	plant_close(p);
}
END_TEST

void suite_recipes(TCase *tc)
{
	tcase_add_test(tc, several_workers_keep_the_order_and_the_answers);
	tcase_add_test(tc, two_recipes_alternate_for_a_thousand_objects);
	tcase_add_test(tc, the_first_frame_decides_and_a_strange_recipe_is_unknown);
	tcase_add_test(tc, a_reload_adds_changes_and_drops_recipes);
	tcase_add_test(tc, the_journal_keeps_the_settings_that_judged);
}
