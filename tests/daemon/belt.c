/* The continuous belt, through the real daemon and the shipped fruit profile. */
#include "pipeline/base/clock.h"
#include "tests/suites.h"
#include "tests/support/plant.h"
#include "tools/profiles.h"
#include "tools/sim/conveyor.h"

enum { FRUIT = 8 };

static const struct {
	const char *settings;
	bool unsteady;
	double first_mm, spacing_mm, wrap_mm;
} belts[] = {
	{ "", false, 0, 120, INFINITY },
	{ "belt: {offset_mm: 250, wrap_mm: 600}", true, 250, 120, 600 },
	{ "belt: {carrier_mm: 127}\nmotion: {start_mm: 186, step_mm: -12}", true, 0, -127,
	  INFINITY },
};

static struct plant *open_belt(const char *settings)
{
	struct plant *p = plant_create(
		profile_fruit, text_of("verdict: {budget_ms: 20000, idle_ms: 50}\n%s", settings));

	plant_start(p);
	return p;
}

static void send_frame(struct plant *p, double reading_mm)
{
	struct error err;

	ck_assert(!sender_send(
		&p->sender,
		&(struct outgoing){
			FRAME_PROJECTION, NULL, -1, { NAN, reading_mm }, p->line.scan, UINT16_MAX },
		&err));
}

/* Carriers that were in the beam before the first frame. */
static void expect_those_under_way(struct plant *p, int count)
{
	for (int n = -count; n < 0; n++)
		plant_expect(p, text_of("%d", n), "incomplete");
}

START_TEST(each_fruit_is_cut_out_numbered_and_placed)
{
	struct plant *p = open_belt(belts[_i].settings);
	struct conveyor belt;

	ck_assert(conveyor_init(&belt, &p->line, FRUIT, belts[_i].unsteady));
	for (int frame = 0; conveyor_passed(&belt) < FRUIT; frame++) {
		send_frame(p, conveyor_next(&belt));
		/* It stands still for longer than the idle time, and sends nothing. */
		clock_sleep_ms(frame == 45 ? 200 : 0);
	}
	expect_those_under_way(p, belts[_i].spacing_mm == 120 ? 3 : 2);
	for (int n = 0; n < FRUIT; n++) {
		const char *truth = belt.specimens[n].truth;
		json_t *v = plant_expect(p, text_of("%d", n),
					 strcmp(truth, "sound") != 0 ? truth : "ok");

		ck_assert_double_eq_tol(
			json_number(v, "position_mm"),
			fmod(belts[_i].first_mm + n * belts[_i].spacing_mm, belts[_i].wrap_mm),
			1e-3);
	}
	plant_close(p);
}
END_TEST

START_TEST(empty_carriers_a_jump_and_a_long_stall_are_reported)
{
	struct plant *p = open_belt("belt: {stall_ms: 1500}");
	struct conveyor belt;

	ck_assert(conveyor_init(&belt, &p->line, 0, false));
	while (conveyor_passed(&belt) < 1)
		send_frame(p, conveyor_next(&belt));
	expect_those_under_way(p, 3);
	plant_expect(p, "0", "empty");
	send_frame(p, 12000);
	for (int n = 1; n <= 3; n++)
		plant_expect(p, text_of("%d", n), "incomplete");
	for (int n = 99; n <= 101; n++)
		plant_expect(p, text_of("%d", n), "incomplete");
	plant_send(p, "no position", p->good);
	plant_await(p, "a continuous belt needs", true);
	plant_close(p);
}
END_TEST

void suite_belt(TCase *tc)
{
	add_table_test(tc, each_fruit_is_cut_out_numbered_and_placed, belts);
	tcase_add_test(tc, empty_carriers_a_jump_and_a_long_stall_are_reported);
}
