/* General paths through the daemon: stated by the rig, and brought by the frames. */
#include "tests/suites.h"
#include "tests/support/course.h"
#include "tests/support/plant.h"

#define LONG_YAML                                                                                  \
	"reconstruct: {slices: 240}\n"                                                             \
	"motion: {views: 960, start_z_mm: -64, step_z_mm: 0.13333}\n"

static struct plant *open_plant(int rows, const char *overrides)
{
	struct plant *p = plant_create(
		text_of("%sdetector.rows: %d\n", PANEL_RIG, rows),
		text_of("%sverdict: {budget_ms: 20000}\njournal: {scans: kept}\n", overrides));

	plant_start(p);
	return p;
}

static struct lab *scan_part(const char *settings, double height_mm, double void_z_mm)
{
	struct lab *l = lab_open(panel_rig, settings, NULL, 1);

	course_put_part(l, height_mm);
	if (!isnan(void_z_mm))
		course_add_ball(l, (struct vec3){ 4, 2, void_z_mm }, 1.2, -1);
	lab_rescan(l);
	return l;
}

static double first_z_mm(const json_t *verdict)
{
	return json_number(json_array_get(json_object_get(verdict, "findings"), 0), "z_mm");
}

/* The one scan that was kept gives its verdict again, by its own files. */
static void replay_kept(void)
{
	struct outcome again = shell(
		"for i in $(seq 200); do [ -e kept/*/line.yaml ] && break; sleep 0.1; done; "
		"cd kept/*/ && test -s vectors.txt && tomogate inspect -c line.yaml scan.tif");

	assert_has(again.out, "\"counts\":{\"void\":1");
}

START_TEST(a_long_helix_is_judged_as_it_comes)
{
	struct plant *p = open_plant(16, LONG_YAML);
	struct lab *sound = scan_part(LONG_HELIX, 110, NAN),
		   *flawed = scan_part(LONG_HELIX, 110, -40);

	plant_send(p, "sound", sound->line.scan);
	plant_expect(p, "sound", "ok");
	/* View 100 comes only when its slab has gone on without it. */
	plant_send_views(p, "flawed", flawed->line.scan, 0, 100);
	plant_send_views(p, "flawed", flawed->line.scan, 101, 700);
	plant_send_views(p, "flawed", flawed->line.scan, 100, 101);
	plant_send_views(p, "flawed", flawed->line.scan, 700, 960);
	json_t *verdict = plant_expect(p, "flawed", "void");

	ck_assert_double_eq_tol(first_z_mm(verdict), -40, 0.5);
	ck_assert_int_eq(json_number(verdict, "views"), 959);
	lab_close(sound);
	lab_close(flawed);
	plant_close(p);
}
END_TEST

static void send_with(struct plant *p, const struct lab *l, int view, const char *more)
{
	const struct geometry *geo = &l->config->rig.geo;

	plant_send_raw(p,
		       text_of("{\"type\":\"float32\",\"shape\":[%d,%d],\"ct\":{\"object\":\"a\","
			       "\"view\":%d,%s}}",
			       geo->rows, geo->cells, view, more),
		       lab_view(l, view), rig_view_count(&l->config->rig) * sizeof(float));
}

/* One rig knows of no rise at all; the other's is a tenth too small. */
START_TEST(an_encoder_gives_the_heights)
{
	struct plant *p = open_plant(16, _i ? "reconstruct: {slices: 240}\n"
					      "motion: {views: 960, step_z_mm: 0.12}\n"
					    : "motion: {views: 240}\n");
	struct lab *l = scan_part(_i ? LONG_HELIX : HELIX, _i ? 110 : 18, 5);

	for (int view = 0; view < l->config->rig.views; view++)
		send_with(p, l, view, text_of("\"z_mm\":%.6f", l->config->rig.z_mm[view]));
	ck_assert_double_eq_tol(first_z_mm(plant_expect(p, "a", "void")), 5, 0.5);
	replay_kept();
	lab_close(l);
	plant_close(p);
}
END_TEST

START_TEST(frames_bring_their_own_vectors)
{
	struct plant *p = open_plant(48, "");
	struct lab *sound = scan_part(TILTED, 12, NAN), *flawed = scan_part(TILTED, 12, 2);

	send_with(p, sound, 0, "\"vectors\":[1,2,3]");
	plant_await(p, "holds 3 numbers, and needs 12", true);
	p->sender.vectors = sound->config->rig.vectors;
	plant_send(p, "sound", sound->line.scan);
	plant_expect(p, "sound", "ok");
	plant_send(p, "flawed", flawed->line.scan);
	ck_assert_double_eq_tol(first_z_mm(plant_expect(p, "flawed", "void")), 2, 0.5);
	replay_kept();
	p->sender.vectors = NULL;
	lab_rescan(sound);
	plant_send(p, "unstated", sound->line.scan);
	plant_expect(p, "unstated", "inconsistent");
	lab_close(sound);
	lab_close(flawed);
	plant_close(p);
}
END_TEST

void suite_helix(TCase *tc)
{
	tcase_add_test(tc, a_long_helix_is_judged_as_it_comes);
	tcase_add_loop_test(tc, an_encoder_gives_the_heights, 0, 2);
	tcase_add_test(tc, frames_bring_their_own_vectors);
}
