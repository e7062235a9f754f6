/* What a line does with a lane: grades, the PLC's selections and confirmations, and test pieces. */
#include <signal.h>

#include "daemon/production/ejections.h"
#include "pipeline/base/clock.h"
#include "tests/suites.h"
#include "tests/support/mishaps.h"
#include "tests/support/plc.h"

static int port;

static struct plant *open_with_plc(const char *sockets, const char *more)
{
	port = tcp_free_port();
	return plant_open(
		text_of("sockets: {modbus: '127.0.0.1:%d', %s}\n%s", port, sockets, more));
}

static json_t *judge(struct plant *p, const char *id, bool holed)
{
	plant_send(p, id, holed ? p->holed : p->good);
	return plant_expect(p, id, holed ? "void" : "ok");
}

/* The parts are tens of mm long, and the one with holes is let pass by the rules. */
static const struct {
	const char *grades, *sound, *holed;
} gradings[] = {
	{ "{name: a, outlet: 7, void: {max_count: 0}}, {name: b, outlet: 8}", "a", "b" },
	{ "{name: b, outlet: 8, void: {min_area_mm2: 0.5}}, {name: a, outlet: 7}", "a", "b" },
	{ "{name: a, outlet: 7, length_mm: {min: 5, max: 500}, porosity_percent: {max: 0}}", "a",
	  "" },
	{ "{name: b, outlet: 8, length_mm: {max: 5}}, {name: a, outlet: 7, length_mm: {min: 500}}",
	  "", "" },
	{ "{name: b, outlet: 8, verdict: reject}", "", "" },
};

START_TEST(an_object_gets_the_first_grade_that_it_meets)
{
	struct plant *p = open_with_plc(
		"", text_of("classify: {rules: {void: {max_count: 99}}}\ngrades: [%s]",
			    gradings[_i].grades));
	modbus_t *plc = plc_connect(port);

	for (int holed = 0; holed < 2; holed++) {
		const char *wanted = holed ? gradings[_i].holed : gradings[_i].sound;
		int outlet = *wanted ? 7 + *wanted - 'a' : 0;

		plant_send(p, wanted[0] ? "x" : "y", holed ? p->holed : p->good);
		ck_assert_str_eq(json_text(plant_expect(p, wanted[0] ? "x" : "y", "ok"), "grade"),
				 wanted);
		ck_assert_int_eq(json_number(p->heard, "outlet"), outlet);
		ck_assert_int_eq(plc_take(plc)[REGISTER_OUTLET], outlet);
	}
	plc_close(plc);
	plant_close(p);
}
END_TEST

START_TEST(a_reject_or_an_unknown_never_gets_a_grade_for_passes)
{
	struct plant *p = open_with_plc(
		"", "verdict: {idle_ms: 100, on_unknown: pass}\ngrades: [{name: good, outlet: 1}]\n"
		    "recipes: {scrap: {grades: [{name: good, outlet: 1}, {name: '=melt', outlet: "
		    "9, verdict: reject}]}}");
	modbus_t *plc = plc_connect(port);

	ck_assert_str_eq(json_text(judge(p, "1", true), "grade"), "");
	plant_send_views(p, "2", p->good, 0, 9);
	ck_assert_str_eq(json_text(plant_expect(p, "2", "incomplete"), "grade"), "");
	p->sender.recipe = "scrap";
	ck_assert_str_eq(json_text(judge(p, "3", true), "grade"), "=melt");

	const char *hash = text_of("%s", json_text(p->heard, "config"));

	for (int n = 1; n <= 3; n++) {
		const uint16_t *block = plc_take(plc);

		ck_assert(block[REGISTER_GRADE] == (n == 3 ? 2 : 0) &&
			  block[REGISTER_OUTLET] == (n == 3 ? 9 : 0));
	}
	plc_close(plc);
	plant_stop(p, SIGTERM);
	assert_has(shell("tomogate export " LANE_FILES).out, ",'=melt,9,");
	/* The settings in the journal grade as they did. */
	assert_has(
		shell("tomogate export " LANE_FILES
		      " --settings %s >then.yaml && tomogate simulate -c rig.yaml --count 1 --only "
		      "flawed --out s >/dev/null && tomogate inspect -c then.yaml s/part-000.tif",
		      hash)
			.out,
		text_of("\"config\":\"%s\",\"grade\":\"=melt\"", hash));
	plant_close(p);
}
END_TEST

static const struct {
	const char *setting, *complaint;
} mistakes[] = {
	{ "grades={name: a}", "is a list" },
	{ "grades=[a, b]", "key: value" },
	{ "grades=[{name: a}]", "needs a name and an outlet" },
	{ "grades=[{name: a, outlet: 1.5}]", "whole number" },
	{ "grades=[{name: a, outlet: 1, lenght_mm: {min: 1}}]", "lenght_mm.min" },
	{ "grades=[{name: a, outlet: 1, length_mm: {min: 9, max: 1}}]", "no room" },
	{ "grades=[{name: a, outlet: 1}, {name: b, outlet: 2}]", "takes every object" },
	{ "grades=[{name: a, outlet: 1, dent: {max_count: 0}}]", "does not measure" },
	{ "grades=[{name: a, outlet: 1, volume_mm3: {min: 1}}]", "does not measure in a slice" },
	{ "sockets.modbus_select=true", "needs sockets.modbus" },
	{ "test_piece.every_min=5", "nothing marks a test piece" },
	{ "test_piece={object: t, reason: rust}", "not a kind of finding" },
	{ "plant.time_zone=Europe/Atlantis", "not a zone like" },
	{ "plant.time_zone=Europe", "not a zone like" },
	{ "plant.shifts={early: 6}", "not a name and a start" },
	{ "plant.shifts={early: \"25:00\"}", "not a name and a start" },
	{ "plant.shifts={a: \"6:00\", b: \"06:00\"}", "share a name or a start" },
};

START_TEST(a_mistake_is_named)
{
	file_put("rig.yaml", small_rig);
	ck_assert_int_eq(
		shell("tomogated --check -c rig.yaml --set '%s'", mistakes[_i].setting).status, 2);
	assert_has(file_get(".err"), mistakes[_i].complaint);
}
END_TEST

START_TEST(the_plc_selects_lot_and_recipe_and_frames_overrule_it)
{
	struct plant *p =
		open_with_plc("modbus_select: true",
			      "recipes: {lenient: {classify: {rules: {void: {max_count: 99}}}}}");
	modbus_t *plc = plc_connect(port);

	plc_select(plc, "night 7   ", "lenient");
	plc_write(plc, REGISTER_LOT, 'h' << 8 | 'a');
	for (int run = 0; run < 2; run++) {
		plant_send(p, text_of("%d", run), p->holed);
		ck_assert_str_eq(json_text(plant_expect(p, text_of("%d", run), "ok"), "lot"),
				 "night 7");
		plc_close(plc);
		ck_assert_int_eq(plant_stop(p, SIGTERM), 0);
		plant_start(p);
		plc = plc_connect(port);
	}
	ck_assert_int_eq(plc_read(plc)[REGISTER_LOT], 'n' << 8 | 'i');
	plc_select(plc, "\xff<", "");
	ck_assert_str_eq(json_text(judge(p, "a", true), "lot"), "ÿ<");
	plc_select(plc, "", "none such");
	plant_send(p, "b", p->good);
	plant_expect(p, "b", "no-recipe");
	p->sender.recipe = "lenient", p->sender.lot = "theirs";
	ck_assert_str_eq(json_text(judge(p, "c", false), "lot"), "theirs");
	ck_assert_int_eq(modbus_write_register(plc, REGISTER_EJECTED, 1), -1);
	plc_close(plc);
	plant_close(p);
}
END_TEST

START_TEST(an_ejection_that_is_not_confirmed_raises_the_gate)
{
	struct plant *p = open_with_plc("modbus_confirm_ms: 1500", "");
	modbus_t *plc = plc_connect(port);

	for (int n = 1; n <= 4; n++)
		judge(p, text_of("%d", 10 * n), n > 1);
	for (int n = 1; n <= 4; n++)
		plc_take(plc);
	plc_write(plc, REGISTER_EJECTED, 4);
	plc_write(plc, REGISTER_EJECTED, 2);
	plant_await(p, "object 30 (seq 3) was ejected; 1 so far", true);
	ck_assert_int_eq(modbus_write_register(plc, REGISTER_SELECT, 1), -1);
	plc_write(plc, REGISTER_EJECTED, ACK_FLUSH);
	plant_await(p, "\"name\":\"gate\"", false);
	ck_assert_int_eq(json_number(p->said, "counters.not_ejected"), 1);
	judge(p, "50", true);
	plc_take(plc);
	plc_close(plc);
	plant_stop(p, SIGTERM);
	assert_has(shell("tomogate report " LANE_FILES).out, "<b>ejection missed</b> 30");
	ck_assert(strstr(file_get(".out"), "unconfirmed</b> 50") ||
		  strstr(file_get(".out"), "missed</b> 50"));
	plant_close(p);
}
END_TEST

START_TEST(no_awaited_ejection_is_forgotten)
{
	static struct ejections e;
	struct ejection missed;
	int count = 0;

	for (int seq = 1; seq <= 3 * MAX_AWAITED; seq++) {
		while (ejections_next_missed(&e, 0, &missed))
			ck_assert_int_eq(missed.seq, 2 * count++ + 1);
		ejections_await(&e, (struct ejection){ seq, 0, 1 });
		ejections_confirm(&e, registers_token(seq - seq % 2));
	}
	while (ejections_next_missed(&e, 1, &missed))
		count++;
	ck_assert_int_eq(count, 3 * MAX_AWAITED / 2);
}
END_TEST

static const char *const markings[] = { "object: 'test-*'", "lot: checks", "" };

static void send_test_piece(struct plant *p, modbus_t *plc, int marking, const float *scan,
			    const char *outcome)
{
	static int count;

	p->sender.lot = marking == 1 ? "checks" : NULL;
	if (marking == 2)
		plc_write(plc, REGISTER_TEST_NEXT, 1);
	plant_send_views(p, text_of(marking ? "%d" : "test-%d", count++), scan ? scan : p->holed, 0,
			 scan ? 60 : 9);
	p->sender.lot = NULL;
	ck_assert_str_eq(json_text(plant_verdict(p, PATIENCE_MS), "test_piece"), outcome);
	ck_assert_str_eq(json_text(p->heard, "action"), "reject");

	const uint16_t *block = plc_take(plc);

	ck_assert(!block[REGISTER_ACTION] && !block[REGISTER_OUTLET] &&
		  block[REGISTER_TEST] == (*outcome == 'p' ? 1 : 2));
	plant_await(p, "was not rejected for its defect", *outcome == 'f');
}

START_TEST(a_test_piece_must_be_found_and_never_passes)
{
	struct plant *p = open_with_plc("modbus_select: true",
					text_of("test_piece: {%s}\ngrades: [{name: a, outlet: "
						"1}]\nverdict: {on_unknown: pass}",
						markings[_i]));
	modbus_t *plc = plc_connect(port);

	send_test_piece(p, plc, _i, p->holed, "passed");
	send_test_piece(p, plc, _i, p->good, "failed");
	ck_assert_ptr_null(json_object_get(judge(p, "product", false), "test_piece"));
	plc_close(plc);
	plant_stop(p, SIGTERM);
	plant_start(p);
	plant_await(p, "was not rejected for its defect", true);
	plc = plc_connect(port);
	send_test_piece(p, plc, _i, p->holed, "passed");
	send_test_piece(p, plc, _i, NULL, "failed");
	plc_close(plc);
	plant_stop(p, SIGTERM);
	assert_has(shell("tomogate report " LANE_FILES).out,
		   "found<td>2<tr><td>test pieces that were not<td>2");
	assert_has(file_get(".out"), "<b>1</b> objects");
	plant_close(p);
}
END_TEST

START_TEST(a_test_piece_falls_due_and_must_show_its_own_defect)
{
	struct plant *p = plant_open(text_of("test_piece: {object: t, every_min: 0.03, reason: %s}",
					     _i ? "inclusion" : "void"));

	plant_await(p, "A test piece is overdue", true);
	ck_assert_str_eq(json_text(judge(p, "t", true), "test_piece"), _i ? "failed" : "passed");
	plant_await(p, "A test piece is overdue", false);
	plant_await(p, "\"name\":\"test-piece\"", true);
	plant_close(p);
}
END_TEST

/* A reject is r, and ! follows each object after which the alarm is on. */
static const struct {
	const char *alarms, *objects;
} runs[] = {
	{ "reject_run: 3", "rr.rrr!r!.r" },
	{ "reject_percent: 40, reject_window: 5", "r.r.r!.r!.." },
	{ "", "rrrrrr" },
};

START_TEST(a_run_or_a_share_of_rejects_raises_the_alarm)
{
	struct plant *p = plant_open(text_of("alarms: {%s}", runs[_i].alarms));

	for (const char *c = runs[_i].objects; *c; c += 1 + (c[1] == '!')) {
		judge(p, text_of("%td", c - runs[_i].objects), *c == 'r');
		clock_sleep_ms(60);
		plant_await(p, "reject-rate", c[1] == '!');
	}
	plant_close(p);
}
END_TEST

START_TEST(each_parts_figures_reach_the_verdict)
{
	struct plant *p = plant_create(file_get(source("config/profiles/solder.yaml")),
				       "verdict: {budget_ms: 60000}\nreconstruct: {threads: 1}");

	plant_start(p);
	plant_send(p, "a", p->good);
	ck_assert_double_gt(json_number(plant_verdict(p, 3 * PATIENCE_MS), "parts.1.diameter_mm"),
			    0);
	plant_close(p);
}
END_TEST

void suite_production(TCase *tc)
{
	add_table_test(tc, an_object_gets_the_first_grade_that_it_meets, gradings);
	tcase_add_test(tc, a_reject_or_an_unknown_never_gets_a_grade_for_passes);
	add_table_test(tc, a_mistake_is_named, mistakes);
	tcase_add_test(tc, the_plc_selects_lot_and_recipe_and_frames_overrule_it);
	tcase_add_test(tc, an_ejection_that_is_not_confirmed_raises_the_gate);
	tcase_add_test(tc, no_awaited_ejection_is_forgotten);
	add_table_test(tc, a_test_piece_must_be_found_and_never_passes, markings);
	tcase_add_loop_test(tc, a_test_piece_falls_due_and_must_show_its_own_defect, 0, 2);
	add_table_test(tc, a_run_or_a_share_of_rejects_raises_the_alarm, runs);
	tcase_add_test(tc, each_parts_figures_reach_the_verdict);
}
