#include <stdlib.h>
#include <sys/stat.h>

#include "config/keys.h"
#include "config/load.h"
#include "tests/suites.h"

#define DETECTOR "detector:\n  cells: 100\n  pitch_mm: 0.5\n"
#define GEOMETRY "geometry:\n  source_to_axis_mm: 400\n  source_to_detector_mm: 800\n"
#define MOTION "motion:\n  views: 90\n  step_deg: 4\n"
#define RIG DETECTOR GEOMETRY MOTION

static struct config *load(const char *path, const char *setting, struct error *err)
{
	struct config *c;

	return config_load(&c,
			   &(struct config_source){ .files = 1,
						    .file = { path },
						    .sets = setting != NULL,
						    .set = { setting } },
			   err)
		       ? NULL
		       : c;
}

START_TEST(defaults_follow_from_the_rig)
{
	struct error err;

	mkdir("site", 0777);
	file_put("site/lane-7.yaml", DETECTOR GEOMETRY "motion: {angles: a.txt}\n");
	file_put("site/a.txt", "0\n120\n240\n");
	struct config *c = load("site/lane-7.yaml", "verdict.budget_ms=80", &err);

	ck_assert_msg(c, "%s", err.text);
	ck_assert_str_eq(c->line, "lane-7");
	ck_assert_double_eq(c->rig.geo.center_cell, 49.5);
	ck_assert_int_eq(c->rig.views, 3);
	ck_assert_int_eq(c->recipe.grid.size.nx, 100);
	ck_assert_double_eq(c->recipe.grid.pixel_mm, 0.25);
	ck_assert_double_eq(c->idle_ms, 40);
	ck_assert_str_eq(c->sockets.frames, "tcp://127.0.0.1:5550");
	ck_assert(!c->pass_unknown && !c->sockets.http);
	assert_has(c->journal.path, "/tomogate/lane-7.db");
	config_destroy(c);
}
END_TEST

static const char *const refusals[][3] = {
	{ "detector:\n  cells: 100\n  pich_mm: 1\n", NULL,
	  "c.yaml:3: detector.pich_mm is not a key; did you mean detector.pitch_mm?" },
	{ "detecter:\n  cells: 100\n", NULL,
	  "c.yaml:1: detecter is not a key; did you mean detector?" },
	{ RIG "reconstruct:\n  budget_ms: 5\n", NULL, "did you mean verdict.budget_ms?" },
	{ "detector:\n  cells: many\n", NULL, "c.yaml:2: detector.cells: 'many' is not a number" },
	{ RIG "classify:\n  kind:\n", NULL, "c.yaml:11: classify.kind: it has no value" },
	{ "# 90\xb0\nline: S\xfc"
	  "d\n",
	  NULL, "c.yaml:2: line: its value is in an unknown encoding" },
	{ "detector:\n  cells: 7.5\n", NULL, "not a whole number" },
	{ "detector:\n  pitch_mm: 0,5\n", NULL, "decimal point" },
	{ "detector:\n\tcells: 100\n", NULL,
	  "c.yaml:2: this is not valid YAML: it is indented with a tab" },
	{ RIG "detector:\n  cells: 50\n", NULL,
	  "c.yaml:11: detector.cells is set again; it is already on line 2" },
	{ "detector:\n  cells: [[[[1]]]]\n", NULL, "nested lists" },
	{ "", NULL, "detector.cells: it is required" },
	{ DETECTOR MOTION, NULL, "source_to_axis_mm: it is required" },
	{ RIG, "geometry.source_to_axis_mm=900", "swapped" },
	{ RIG, "motion.step_deg=0.0698", "radians" },
	{ RIG, "detector.center_cell=100", "off the detector" },
	{ RIG, "reconstruct.pixel_mm=-1", "--set: reconstruct.pixel_mm: -1 is outside" },
	{ RIG, "reconstruct={size: 2000, pixel_mm: 1}", "would be inside it" },
	{ RIG, "reconstruct.method=art", "not one of fbp, hfbp, nn-hfbp, sirt, sart, dart" },
	{ RIG, "reconstruct.method=nn-hfbp", "tomogate train" },
	{ RIG, "motion={step_deg: 0, step_mm: 1}", "use sirt, sart or dart" },
	{ RIG, "verdict.idle_ms=200", "must be below verdict.budget_ms" },
	{ RIG, "detector.flat=gone.tif", "gone.tif: No such file" },
	{ RIG, "sockets.results=5551", "tcp://HOST:PORT" },
	{ RIG, "sockets.http=localhost", ":PORT" },
	{ RIG, "belt.carrier_mm=100", "step_mm" },
	{ RIG, "version=2", "outside the range" },
	{ RIG "recipes:\n  a:\n    reconstruct:\n      size: 2\n", NULL,
	  "c.yaml:13: recipes.a.reconstruct.size: 2 is outside" },
	{ RIG "recipes:\n  a:\n    detector: {cells: 9}\n", NULL,
	  "c.yaml:12: detector.cells belongs to the lane" },
	{ RIG, "recipes.a.reconstruct.threads=1", "belongs to the lane" },
	{ RIG, "recipes.a={clasify: {kind: fruit}}", "did you mean classify?" },
	{ RIG, "recipes.a.reconstruct.method=nn-hfbp",
	  "recipes.a.reconstruct.model: nn-hfbp needs one" },
	{ RIG, "recipes=[a]", "recipes must hold" },
	{ RIG, "classify.tillers.min_diameter_mm=20", "min_diameter_mm: it must be below max" },
	{ RIG, "verdict", "expected section.key=value" },
};

START_TEST(a_mistake_is_named)
{
	struct error err;

	file_put("c.yaml", refusals[_i][0]);
	ck_assert_ptr_null(load("c.yaml", refusals[_i][1], &err));
	assert_has(err.text, refusals[_i][2]);
}
END_TEST

START_TEST(a_recipe_overlays_the_finished_top_level)
{
	struct error err;

	file_put("c.yaml", RIG "recipes:\n  v1.2: {reconstruct: {size: 50}}\n  gone: {}\n  "
			       "same:\nclassify: {kind: fruit}\nreconstruct: {filter: hann}\n");
	struct config *c = load("c.yaml", "recipes={gone: ~, v1.2.classify.kind: voids}", &err);

	ck_assert_msg(c, "%s", err.text);
	ck_assert_int_eq(c->recipe_count, 3);
	const struct recipe *top = &c->recipes[0], *own = &c->recipes[1];

	ck_assert_str_eq(own->name, "v1.2");
	ck_assert(own->grid.pixel_mm == 0.5 && top->grid.pixel_mm == 0.25 &&
		  own->filter == top->filter && own->classifier != top->classifier && !top->name);
	ck_assert_str_eq(c->recipes[2].hash, top->hash);
	ck_assert_str_ne(own->hash, top->hash);
	config_destroy(c);
}
END_TEST

static const char *const profiles[] = { "hsmart", "fruit", "belt", "solder" };

static char *printed(const struct config *c)
{
	FILE *out = fopen("printed.yaml", "w");

	for (int i = 0; key_at(i); i++)
		key_print(key_at(i), c, out);
	fclose(out);
	return file_get("printed.yaml");
}

START_TEST(a_profile_loads_and_prints_as_itself)
{
	struct error err;
	struct config *c = load(source(text_of("config/profiles/%s.yaml", profiles[_i])),
				"line=\"a \\\"b\\\": #c\"", &err);

	ck_assert_msg(c, "%s", err.text);
	const char *first = printed(c);
	struct config *again = load("printed.yaml", NULL, &err);

	ck_assert_msg(again, "%s", err.text);
	ck_assert_str_eq(printed(again), first);
	ck_assert_str_eq(again->line, "a \"b\": #c");
	config_destroy(c);
	config_destroy(again);
}
END_TEST

START_TEST(every_key_is_documented)
{
	const char *manual = file_get(source("docs/configuration.md"));

	for (int i = 0; key_at(i); i++) {
		const char *name = key_at(i)->name,
			   *wanted = text_of("`%s`", strncmp(name, "classify.rules.", 15) != 0
							     ? name
							     : strrchr(name, '.') + 1);

		ck_assert_msg(strstr(manual, wanted), "%s is not in the manual", name);
	}
}
END_TEST

void suite_config(TCase *tc)
{
	tcase_add_test(tc, defaults_follow_from_the_rig);
	add_table_test(tc, a_mistake_is_named, refusals);
	tcase_add_test(tc, a_recipe_overlays_the_finished_top_level);
	add_table_test(tc, a_profile_loads_and_prints_as_itself, profiles);
	tcase_add_test(tc, every_key_is_documented);
}
