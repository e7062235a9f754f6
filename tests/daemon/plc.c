/* What a PLC chooses and announces, whether it writes once or in every cycle. */
#include <signal.h>
#include <stdlib.h>

#include "daemon/status/stats.h"
#include "pipeline/base/clock.h"
#include "tests/suites.h"
#include "tests/support/mishaps.h"
#include "tests/support/plc.h"

#define LENIENT "recipes: {lenient: {classify: {rules: {void: {max_count: 99}}}}}\n"

static int port;

static const char *settings(const char *verdict, const char *more)
{
	return text_of("sockets: {modbus: '127.0.0.1:%d', modbus_select: true, modbus_confirm_ms: "
		       "600000}\nverdict: {idle_ms: 15000, %s}\n%s",
		       port, verdict, more);
}

static struct plant *open_lane(const char *verdict)
{
	port = tcp_free_port();
	return plant_open(settings(verdict, LENIENT));
}

static const char *test_outcome_of(struct plant *p, const float *scan)
{
	static int count;

	plant_send(p, text_of("%d", count++), scan);
	ck_assert_ptr_nonnull(plant_verdict(p, PATIENCE_MS));
	return json_text(p->heard, "test_piece");
}

/* Work ahead has begun by then, under the other recipe. */
START_TEST(lot_and_recipe_bind_when_an_object_closes)
{
	struct plant *p = open_lane("");
	modbus_t *plc = plc_connect(port);
	static const char *const recipes[] = { "lenient", "", "none such", "lenient" };

	plc_select(plc, "0", recipes[0]);
	for (int n = 1; n < COUNT_OF(recipes); n++) {
		plant_send_views(p, text_of("%d", n), p->holed, 0, 59);
		plant_await_frames(p, 60 * n - 1);
		plc_select(plc, text_of("lot %d", n), recipes[n]);
		plant_send_views(p, text_of("%d", n), p->holed, 59, 60);
		plant_expect(p, text_of("%d", n),
			     (const char *[]){ "void", "no-recipe", "ok" }[n - 1]);
		ck_assert_str_eq(json_text(p->heard, "lot"), text_of("lot %d", n));
		ck_assert_str_eq(json_text(p->heard, "recipe"), recipes[n]);
	}
	plc_close(plc);
	plant_close(p);
}
END_TEST

START_TEST(a_piece_that_is_announced_during_its_scan_is_the_check)
{
	struct plant *p = open_lane("");
	modbus_t *plc = plc_connect(port);

	plant_send_views(p, "piece", p->good, 0, 30);
	plant_await_frames(p, 30);
	plc_write(plc, REGISTER_TEST_NEXT, 1);
	plc_write(plc, REGISTER_TEST_NEXT, 0);
	ck_assert_int_eq(plc_read(plc)[REGISTER_TEST_NEXT], 1);
	plant_send_views(p, "piece", p->good, 30, 60);
	ck_assert_str_eq(json_text(plant_verdict(p, PATIENCE_MS), "test_piece"), "failed");
	ck_assert_str_eq(json_text(p->heard, "action"), "reject");
	ck_assert_int_eq(plc_read(plc)[REGISTER_TEST_NEXT], 0);
	ck_assert_str_eq(test_outcome_of(p, p->good), "");
	/* A client that writes 1 for each piece never writes 0. */
	for (int piece = 0; piece < 2; piece++) {
		plc_write(plc, REGISTER_TEST_NEXT, 1);
		ck_assert_str_eq(test_outcome_of(p, p->holed), "passed");
	}
	/* A defect that is seen, and that the rules let pass, would have gone to the customer. */
	plc_select(plc, "", "lenient");
	plc_write(plc, REGISTER_TEST_NEXT, 1);
	ck_assert_str_eq(test_outcome_of(p, p->holed), "failed");
	ck_assert_double_gt(json_number(p->heard, "counts.void"), 0);
	plc_close(plc);
	plant_close(p);
}
END_TEST

START_TEST(a_held_command_acts_once_even_over_a_kill)
{
	struct plant *p = open_lane("");
	struct cyclic_plc plc = { plc_connect(port), { 0 }, { 0 } };

	registers_put_text(plc.out + REGISTER_LOT, "first");
	plc.out[REGISTER_SELECT_ONCE] = plc.out[REGISTER_TEST_ONCE] = plc.out[REGISTER_FLUSH_ONCE] =
		1;
	plc_cycle(&plc);
	ck_assert(plc.in[REGISTER_TEST_NEXT] && plc.in[REGISTER_RECIPE_STATUS] == RECIPE_ACCEPTED);
	registers_put_text(plc.out + REGISTER_LOT, "second");
	for (int n = 0; n < 3; n++) {
		plc_cycle(&plc);
		ck_assert_str_eq(test_outcome_of(p, p->holed), n ? "" : "passed");
		ck_assert_str_eq(json_text(p->heard, "lot"), "first");
		plc_cycle(&plc);
		ck_assert_int_eq(plc.in[REGISTER_QUEUED], n == 1 ? 2 : 1);
		if (n != 1)
			continue;
		plc_close(plc.modbus);
		plant_restart(p, SIGKILL);
		plc.modbus = plc_connect(port);
	}
	plc.out[REGISTER_CYCLIC_ACK] = ACK_FLUSH;
	plc_cycle(&plc);
	ck_assert_int_eq(plc.in[REGISTER_QUEUED], 1);
	/* A counter does as well as a bit. */
	plc.out[REGISTER_SELECT_ONCE] = plc.out[REGISTER_FLUSH_ONCE] = 2;
	plc.out[REGISTER_TEST_ONCE] = 0;
	plc_cycle(&plc);
	ck_assert_int_eq(plc.in[REGISTER_QUEUED], 0);
	ck_assert_str_eq(test_outcome_of(p, p->good), "");
	ck_assert_str_eq(json_text(p->heard, "lot"), "second");
	plc_cycle(&plc);
	plc.out[REGISTER_CYCLIC_ACK] = plc.in[REGISTER_TOKEN];
	plc_cycle(&plc);
	ck_assert_int_eq(plc.in[REGISTER_VALID], 0);
	plc_close(plc.modbus);
	plant_close(p);
}
END_TEST

START_TEST(a_request_that_is_refused_writes_nothing)
{
	struct plant *p = open_lane("");
	modbus_t *plc = plc_connect(port);
	uint16_t ones[REGISTERS], in[MODBUS_MAX_READ_REGISTERS];

	for (int i = 0; i < REGISTERS; i++)
		ones[i] = 1;
	ck_assert_int_eq(modbus_write_and_read_registers(plc, REGISTER_TEST_NEXT, 1, ones, 0,
							 REGISTERS + 1, in),
			 -1);
	ck_assert_int_eq(modbus_write_and_read_registers(plc, REGISTER_TEST_NEXT,
							 REGISTERS - REGISTER_TEST_NEXT, ones, 0, 1,
							 in),
			 -1);
	ck_assert_int_eq(plc_read(plc)[REGISTER_TEST_NEXT], 0);
	plc_close(plc);
	plant_close(p);
}
END_TEST

static uint32_t alarms_in(const uint16_t *block)
{
	return (uint32_t)block[REGISTER_ALARMS] << 16 | block[REGISTER_ALARMS + 1];
}

START_TEST(a_recipe_that_is_not_there_is_told_at_once_and_passes_nothing)
{
	struct plant *p = open_lane("on_unknown: pass");
	modbus_t *plc = plc_connect(port);

	plc_select(plc, "", _i ? "lenient" : "lenint");
	if (_i) {
		ck_assert_int_eq(alarms_in(plc_read(plc)), 0);
		file_put("lane.yaml", settings("on_unknown: pass", ""));
		ck_assert_int_eq(shell("tomogated --reload %d", p->pid).status, 0);
	}
	ck_assert_int_eq(plc_read(plc)[REGISTER_RECIPE_STATUS], 2);
	ck_assert_int_eq(alarms_in(plc_read(plc)), 1 << 19);
	plant_await(p, "\"name\":\"recipe\",\"text\":\"The lane has no recipe 'len", true);
	ck_assert_str_eq(json_text(p->said, "state"), "degraded");
	test_outcome_of(p, p->good);
	ck_assert_str_eq(json_text(p->heard, "reason"), "no-recipe");
	ck_assert_str_eq(json_text(p->heard, "action"), "reject");
	plc_select(plc, "", "");
	ck_assert_int_eq(plc_read(plc)[REGISTER_RECIPE_STATUS], 1);
	plant_await(p, "\"name\":\"recipe\"", false);
	plc_write(plc, REGISTER_TEST_NEXT, 1);
	test_outcome_of(p, p->good);
	while (!(alarms_in(plc_read(plc)) & 1 << 18))
		clock_sleep_ms(5);
	plc_close(plc);
	plant_close(p);
}
END_TEST

START_TEST(latin_1_lots_stay_apart)
{
	struct plant *p = open_lane("");
	modbus_t *plc = plc_connect(port);
	static const char *const lots[][2] = { { "\xc4pfel", "Äpfel" },
					       { "Äpfel", "Äpfel" },
					       { "\xd6pfel", "Öpfel" } };

	for (int i = 0; i < COUNT_OF(lots); i++) {
		plc_select(plc, lots[i][0], "");
		test_outcome_of(p, p->good);
		ck_assert_str_eq(json_text(p->heard, "lot"), lots[i][1]);
	}
	plc_close(plc);
	plant_restart(p, SIGTERM);
	plc = plc_connect(port);
	ck_assert_int_eq(plc_read(plc)[REGISTER_LOT], 0xd6 << 8 | 'p');
	p->sender.lot = lots[0][0];
	test_outcome_of(p, p->good);
	disk_await(p);
	for (int spelling = 0; spelling < 2; spelling++)
		ck_assert_int_eq(json_number(report_of(text_of("--lot %s", lots[0][spelling])),
					     "counts.0.count"),
				 3);
	report_of(NULL);
	plc_close(plc);
	plant_close(p);
}
END_TEST

/* Its processor time, in ns. */
static double time_of_last_worker(const struct plant *p, int *workers)
{
	const char *names = text_of("grep -lx inspect /proc/%d/task/*/comm", p->pid);

	*workers = (int)strtol(shell("%s | wc -l", names).out, NULL, 10);
	return strtod(shell("cat $(dirname $(%s | sort -V | tail -n 1))/schedstat", names).out,
		      NULL);
}

START_TEST(a_reload_adds_workers_who_know_each_recipe)
{
	enum { OBJECTS = 6 };
	struct plant *p = open_lane("");
	int workers;

	file_put("lane.yaml",
		 settings("workers: 2",
			  "recipes: {lenient: {reconstruct: {method: sirt, iterations: 30, "
			  "tolerance: 0}, classify: {rules: {void: {max_count: 99}}}}}"));
	ck_assert_int_eq(shell("tomogated --reload %d", p->pid).status, 0);

	double idle_ns = time_of_last_worker(p, &workers);

	ck_assert_int_eq(workers, 2);
	p->sender.recipe = "lenient";
	/* They all close at once, and so queue. */
	for (int part = 0; part < 2; part++)
		for (int n = 0; n < OBJECTS; n++)
			plant_send_views(p, text_of("%d", n), p->holed, part ? 0 : 1,
					 part ? 1 : 60);
	for (int n = 0; n < OBJECTS; n++)
		ck_assert_int_eq(json_number(plant_expect(p, text_of("%d", n), "ok"), "iterations"),
				 30);
	ck_assert_double_gt(time_of_last_worker(p, &workers) - idle_ns,
			    json_number(p->heard, "stages_ms.reconstruct") * 1e5);
	plant_close(p);
}
END_TEST

void suite_plc(TCase *tc)
{
	tcase_add_test(tc, lot_and_recipe_bind_when_an_object_closes);
	tcase_add_test(tc, a_piece_that_is_announced_during_its_scan_is_the_check);
	tcase_add_test(tc, a_held_command_acts_once_even_over_a_kill);
	tcase_add_test(tc, a_request_that_is_refused_writes_nothing);
	tcase_add_loop_test(tc, a_recipe_that_is_not_there_is_told_at_once_and_passes_nothing, 0,
			    2);
	tcase_add_test(tc, latin_1_lots_stay_apart);
	tcase_add_test(tc, a_reload_adds_workers_who_know_each_recipe);
}
