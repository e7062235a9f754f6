/* The continuous belt, through the real daemon and the shipped fruit profile. */
#include <signal.h>
#include <stdlib.h>

#include "pipeline/base/clock.h"
#include "tests/suites.h"
#include "tests/support/mishaps.h"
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
	{ "belt: {counts_down: true, offset_mm: 1000}", false, 1000, -120, INFINITY },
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

	ck_assert(!sender_send(&p->sender,
			       &(struct outgoing){ FRAME_PROJECTION,
						   NULL,
						   -1,
						   { NAN, reading_mm },
						   p->line.scan,
						   UINT16_MAX,
						   NULL,
						   0 },
			       &err));
}

/* Carriers that were in the beam before the first frame. */
static void expect_those_under_way(struct plant *p, int count)
{
	for (int n = -count; n < 0; n++)
		plant_expect(p, text_of("%d", n), "incomplete");
}

/* Each must have all its views, and the verdict that it deserves. */
static json_t *expect_fruit(struct plant *p, const struct conveyor *belt, int n)
{
	const char *truth = belt->specimens[n].truth;
	json_t *v = plant_expect(p, text_of("%d", n), strcmp(truth, "sound") != 0 ? truth : "ok");

	ck_assert_int_eq(json_number(v, "views"), 32);
	return v;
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
	expect_those_under_way(p, fabs(belts[_i].spacing_mm) == 120 ? 3 : 2);
	for (int n = 0; n < FRUIT; n++) {
		json_t *v = expect_fruit(p, &belt, n);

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
	send_frame(p, 12006);
	for (int n = 1; n <= 3; n++)
		plant_expect(p, text_of("%d", n), "incomplete");
	for (int n = 99; n <= 101; n++)
		plant_expect(p, text_of("%d", n), "incomplete");
	plant_send(p, "no position", p->good);
	plant_await(p, "a continuous belt needs", true);
	plant_close(p);
}
END_TEST

START_TEST(empty_carriers_and_those_under_way_are_no_product)
{
	struct plant *p = open_belt(text_of(
		"alarms: {reject_run: 2}\nsockets: {modbus: '127.0.0.1:%d', modbus_confirm_ms: 1}",
		tcp_free_port()));
	struct conveyor belt;

	ck_assert(conveyor_init(&belt, &p->line, 0, false));
	while (conveyor_passed(&belt) < 4)
		send_frame(p, conveyor_next(&belt));
	expect_those_under_way(p, 3);
	ck_assert_str_eq(json_text(p->heard, "apart"), "start-up");
	for (int n = 0; n < 4; n++)
		ck_assert_str_eq(json_text(plant_expect(p, text_of("%d", n), "empty"), "apart"),
				 "empty");
	disk_await(p);
	clock_sleep_ms(100);
	ck_assert(json_number(plant_status(p), "counters.empty") == 4 &&
		  json_number(p->said, "counters.start_up") == 3 &&
		  !json_number(p->said, "recent_rejected") &&
		  !json_number(p->said, "counters.not_ejected"));
	assert_lacks(file_get("log"), "alarm reject-rate");
	assert_lacks(file_get("log"), "among the good product");
	assert_has(shell("tomogate report " LANE_FILES).out, "No object was inspected");
	assert_has(file_get(".out"), "4 empty carriers, and 3 that");
	plant_close(p);
}
END_TEST

/* What shows that the frames were lost: the sender's numbers, the silence, or nothing. */
START_TEST(carriers_that_cross_in_a_dropout_are_accounted_for)
{
	struct plant *p =
		plant_create(profile_fruit, "verdict: {budget_ms: 20000, on_unknown: pass}");
	struct conveyor belt;
	bool answered = _i < 2;

	plant_start(p);
	ck_assert(conveyor_init(&belt, &p->line, 0, false));
	conveyor_next(&belt);
	for (int frame = 0; frame < 210; frame++) {
		if (frame < 5 || frame >= 205)
			send_frame(p, -186 + 12 * frame);
		else
			p->sender.frame += _i == 0;
		clock_sleep_ms(_i == 1 && frame == 5 ? 1500 : 0);
	}
	expect_those_under_way(p, 3);
	plant_expect(p, "0", "incomplete");
	for (int n = 1; answered && n <= 17; n++) {
		ck_assert_str_eq(json_text(plant_verdict(p, PATIENCE_MS), "object"),
				 text_of("%d", n));
		ck_assert_str_eq(json_text(p->heard, "action"), "reject");
		ck_assert_double_eq(json_number(p->heard, "position_mm"), 120 * n);
	}
	plant_await(p, "\"unseen\":17", true);
	plant_stop(p, SIGTERM);

	json_t *report = report_of(""), *gap = gap_of(report, "belt");

	assert_has(json_text(gap, "detail"), "Carriers 1 to 17, 17 in all,");
	/* Carriers 0 to 20 have been in the beam. */
	ck_assert_int_eq(sum_over(json_object_get(report, "counts"), "count") +
				 json_number(gap, "objects"),
			 21);
	ck_assert(!answered || !json_number(gap, "objects"));
	report_of(NULL);
	plant_close(p);
}
END_TEST

static const double wild_mm[] = { 5000, -5000, 40, -30, 1e11 };

START_TEST(a_lone_wild_reading_costs_nothing)
{
	struct plant *p = open_belt("");
	struct conveyor belt;

	ck_assert(conveyor_init(&belt, &p->line, 4, false));
	for (int frame = 0; conveyor_passed(&belt) < 4; frame++)
		send_frame(p, conveyor_next(&belt) + (frame == 25 ? wild_mm[_i] : 0));
	expect_those_under_way(p, 3);
	for (int n = 0; n < 4; n++)
		expect_fruit(p, &belt, n);
	plant_await(p, "\"wild_readings\":1", true);
	assert_lacks(file_get("log"), "alarm encoder");
	plant_close(p);
}
END_TEST

START_TEST(an_encoder_that_comes_back_gives_no_fruit_two_verdicts)
{
	struct plant *p = open_belt("");
	struct conveyor belt;
	int times[4] = { 0 };

	ck_assert(conveyor_init(&belt, &p->line, 4, false));
	for (int frame = 0; conveyor_passed(&belt) < 4; frame++)
		send_frame(p, conveyor_next(&belt) + (frame == 25 || frame == 26 ? 6000 : 0));
	while (!times[3]) {
		ck_assert_ptr_nonnull(plant_verdict(p, PATIENCE_MS));
		long n = strtol(json_text(p->heard, "object"), NULL, 10);

		if (n >= 0 && n < 4)
			ck_assert_int_eq(++times[n], 1);
	}
	ck_assert(times[0] && times[1] && times[2]);
	plant_close(p);
}
END_TEST

/* What the encoder reads instead, from the true reading and the last good one. */
static const struct {
	double by_travel, jitter_mm;
	const char *alarm;
} faults[] = { { 0, 0, "encoder stands still" },
	       { 0, 0.5, "encoder stands still" },
	       { 0.001, 0, "encoder stands still" },
	       { -1, 0, "set belt.counts_down" },
	       { 1, 1e5, "readings are wild" } };

START_TEST(a_bad_encoder_degrades_the_lane_until_it_counts_again)
{
	struct plant *p = open_belt("");
	struct conveyor belt;
	struct rng rng = { 1 };
	double good_mm = 0;

	ck_assert(conveyor_init(&belt, &p->line, 40, false));
	for (int frame = 0; frame < 20; frame++)
		send_frame(p, good_mm = conveyor_next(&belt));
	/* Half a second of a belt at ten fruit a second. */
	for (int frame = 0; frame < 50; frame++)
		send_frame(p, good_mm + faults[_i].by_travel * (conveyor_next(&belt) - good_mm) +
				      rng_uniform(&rng, -1, 1) * faults[_i].jitter_mm);
	plant_await(p, faults[_i].alarm, true);
	plant_await(p, "\"name\":\"no-verdicts\"", true);
	ck_assert_str_eq(json_text(p->said, "state"), "degraded");
	while (conveyor_passed(&belt) < 14)
		send_frame(p, conveyor_next(&belt));
	plant_await(p, "\"state\":\"running\"", true);
	disk_await(p);
	ck_assert_double_gt(json_number(gap_of(report_of(""), "no-verdicts"), "to_ms"), 0);
	report_of(NULL);
	while (strcmp(json_text(plant_verdict(p, PATIENCE_MS), "object"), "11") != 0)
		ck_assert_ptr_nonnull(p->heard);
	expect_fruit(p, &belt, 12);
	plant_close(p);
}
END_TEST

/* The detector runs on, the encoder dithers, and the source dims, goes off and comes back. */
START_TEST(a_belt_that_has_stopped_raises_nothing)
{
	struct plant *p = open_belt("");
	struct conveyor belt;

	ck_assert(conveyor_init(&belt, &p->line, 8, false));
	for (int frame = 0; frame < 45; frame++)
		send_frame(p, conveyor_next(&belt));
	belt.speed = 0;
	for (int frame = 0; frame < 300; frame++) {
		double reading_mm = conveyor_next(&belt);

		for (int i = 0; i < p->config->rig.geo.cells; i++)
			p->line.scan[i] *= frame / 10 % 3 == 2 ? 0.03f : frame / 10 % 3 ? 0.8f : 1;
		send_frame(p, reading_mm + 0.2 * (frame % 2));
	}
	plant_await(p, "\"frames\":345,", true);
	clock_sleep_ms(100);
	assert_lacks(file_get("log"), "alarm encoder");
	assert_lacks(file_get("log"), "alarm no-verdicts");
	plant_close(p);
}
END_TEST

/* In frames, of which a lap has 100. */
static const int dropouts[] = { 96, 100, 103, 145 };

START_TEST(a_dropout_of_a_lap_joins_no_two_fruit_and_is_a_gap)
{
	struct plant *p = open_belt("belt: {wrap_mm: 1200}");
	struct conveyor belt;
	json_t *gap, *uncounted = NULL;
	size_t i;

	ck_assert(conveyor_init(&belt, &p->line, 0, false));
	conveyor_next(&belt);
	for (int frame = 0; frame < 60 + dropouts[_i]; frame++)
		if (frame < 20 || frame >= 20 + dropouts[_i])
			send_frame(p, (1014 + 12 * frame) % 1200);
		else
			p->sender.frame++;
	/* Carrier 10 entered with the first frame, and is the fourth. */
	for (int n = 7; n <= 11; n++)
		plant_expect(p, text_of("%d", n), "incomplete");
	plant_stop(p, SIGTERM);

	json_t *gaps = json_object_get(report_of(""), "gaps");

	json_array_foreach (gaps, i, gap)
		uncounted = json_is_null(json_object_get(gap, "objects")) ? gap : uncounted;
	assert_has(json_text(uncounted, "detail"), "For each lap, 10 more carriers");
	report_of(NULL);
	plant_close(p);
}
END_TEST

void suite_belt(TCase *tc)
{
	tcase_add_test(tc, empty_carriers_and_those_under_way_are_no_product);
	tcase_add_loop_test(tc, carriers_that_cross_in_a_dropout_are_accounted_for, 0, 3);
	add_table_test(tc, a_lone_wild_reading_costs_nothing, wild_mm);
	tcase_add_test(tc, an_encoder_that_comes_back_gives_no_fruit_two_verdicts);
	add_table_test(tc, a_bad_encoder_degrades_the_lane_until_it_counts_again, faults);
	tcase_add_test(tc, a_belt_that_has_stopped_raises_nothing);
	add_table_test(tc, each_fruit_is_cut_out_numbered_and_placed, belts);
	tcase_add_test(tc, empty_carriers_a_jump_and_a_long_stall_are_reported);
	add_table_test(tc, a_dropout_of_a_lap_joins_no_two_fruit_and_is_a_gap, dropouts);
}
