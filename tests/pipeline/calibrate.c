/* Measuring a rig, and knowing when that cannot be done. */
#include <string.h>

#include "pipeline/calibrate/axis.h"
#include "pipeline/calibrate/hardening.h"
#include "tests/suites.h"
#include "tests/support/lab.h"
#include "tools/profiles.h"

static const struct {
	const char *settings;
	double off_cells;
	int direction;
} rigs[] = {
	{ "", 0.5, 1 },
	{ "", 100, 1 },
	{ "", -99.7, -1 },
	{ "", 37.25, -1 },
	{ "", -190.3, 1 },
	{ "motion={views: 230, step_deg: 0.85}", 61.4, 1 },
	{ "motion={views: 360, step_deg: -1}", -12.8, 1 },
	{ "geometry.beam=parallel; motion={views: 360, step_deg: 0.5}", 80.3, 0 },
};

static int find_axis(struct lab *l, struct axis *axis, struct error *err)
{
	struct sinogram g;

	lab_normalize(l, l->processor.scan);
	sinogram_init(&g, &l->config->rig, &l->line.arena);
	sinogram_take(&g, l->processor.scan, &l->config->rig, 0);
	return axis_find(axis, &g, 1, err);
}

START_TEST(a_pot_gives_centre_and_direction)
{
	struct lab *l = lab_open(profile_hsmart, rigs[_i].settings, "stressed", 1);
	struct axis axis;
	struct error err;

	l->line.detector.geo.center_cell += rigs[_i].off_cells;
	for (int view = 0; rigs[_i].direction < 0 && view < l->config->rig.views; view++)
		l->poses[view].angle_deg *= -1;
	lab_scan_specimen(l, _i);
	memcpy(l->poses, l->config->rig.poses, l->config->rig.views * sizeof(*l->poses));
	ck_assert_msg(!find_axis(l, &axis, &err), "%s", err.text);
	ck_assert_double_eq_tol(axis.center_cell, 383.5 + rigs[_i].off_cells, 0.25);
	ck_assert_int_eq(axis.direction, rigs[_i].direction);
	lab_close(l);
}
END_TEST

static const struct {
	const char *settings;
	double off_cells, per_mm;
	const char *why;
} hopeless[] = {
	{ "", 0, 0, "agree at no centre" },
	{ "", 62, 0.02, "centre" },
	{ "motion.step_deg=0.5", 0, 0.02, "half a turn" },
	{ "motion.step_mm=0.1; reconstruct.method=sirt", 0, 0.02, "belt" },
};

START_TEST(it_refuses_when_it_cannot_tell)
{
	struct lab *l = lab_open(plain_rig, hopeless[_i].settings, NULL, 1);
	struct axis axis;
	struct error err;

	l->line.detector.geo.center_cell += hopeless[_i].off_cells;
	lab_scan_disc(l, 9, 4, 8, hopeless[_i].per_mm);
	ck_assert_int_lt(find_axis(l, &axis, &err), 0);
	assert_has(err.text, hopeless[_i].why);
	lab_close(l);
}
END_TEST

START_TEST(one_material_gives_its_hardening)
{
	struct lab *l = lab_open(plain_rig, "detector={cells: 256, pitch_mm: 0.6}", "part", 1);
	const struct recipe *r = &l->config->recipe;
	struct hardening h;
	struct error err;

	lab_scan_specimen(l, 2);
	for (size_t i = 0; i < rig_scan_count(r->rig); i++)
		l->line.scan[i] = (sqrtf(1 + 0.4f * l->line.scan[i]) - 1) / 0.2f;
	ck_assert_msg(!hardening_fit(&h, l->line.scan, &r->rig->geo, r->rig->poses, r->rig->views,
				     l->processor.engine->cpu, &err),
		      "%s", err.text);
	ck_assert_double_eq_tol(h.square, 0.1, 0.015);
	phantom_add_disc(lab_phantom(l), (struct point){ 10, 5 }, 14, 0.012);
	lab_rescan(l);
	ck_assert_int_lt(hardening_fit(&h, l->line.scan, &r->rig->geo, r->rig->poses, r->rig->views,
				       l->processor.engine->cpu, &err),
			 0);
	assert_has(err.text, "one material");
	lab_close(l);
}
END_TEST

void suite_calibrate(TCase *tc)
{
	add_table_test(tc, a_pot_gives_centre_and_direction, rigs);
	add_table_test(tc, it_refuses_when_it_cannot_tell, hopeless);
	tcase_add_test(tc, one_material_gives_its_hardening);
}
