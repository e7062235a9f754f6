/* HTTP, Modbus, and the tools that read a lane. tests/outside adds a browser and another's Modbus.
 */
#include <modbus.h>
#include <signal.h>
#include <unistd.h>

#include "daemon/gate/registers.h"
#include "daemon/wire/verdict.h"
#include "pipeline/base/clock.h"
#include "tests/suites.h"
#include "tests/support/plant.h"
#include "tests/support/plc.h"

START_TEST(http_shows_the_lane_and_only_reads)
{
	int port = tcp_free_port();
	struct plant *p =
		plant_open(text_of("sockets: {http: '127.0.0.1:%d'}\nline: 'a\"b'", port));
	int stalled = tcp_connect(port);

	dprintf(stalled, "GET / HT");
	plant_send(p, "a", p->holed);
	plant_expect(p, "a", "void");
	assert_has(http_ask(port, "GET", "/"), "<title>Tomogate");
	assert_has(http_ask(port, "GET", "/healthz"), "200 OK");
	assert_has(http_ask(port, "GET", "/api/state"), "\"object\":\"a\"");
	assert_has(http_ask(port, "GET", "/metrics"),
		   "tomogate_verdicts_total{line=\"a\\\"b\",verdict=\"reject\"} 1\n");
	while (!strstr(http_ask(port, "GET", "/api/slice/1.png"), "\x89PNG"))
		clock_sleep_ms(10);
	assert_has(http_ask(port, "GET", "/api/sinogram/1.png"), "image/png");
	assert_has(http_ask(port, "GET", "/api/slice/2.png"), "404");
	assert_has(http_ask(port, "GET", "/../lane.yaml"), "404");
	assert_has(http_ask(port, "POST", "/"), "405");
	close(stalled);
	plant_close(p);
}
END_TEST

/* The registers from `valid` to `position`. */
static void assert_result(modbus_t *plc, const char *wanted)
{
	const uint16_t *block = plc_read(plc);
	const char *text = "";

	for (int address = REGISTER_VALID; address < REGISTER_ACK; address++)
		text = text_of("%s %d", text, block[address]);
	ck_assert_str_eq(text + 1, wanted);
}

START_TEST(a_plc_takes_results_one_at_a_time)
{
	int port = tcp_free_port();
	struct plant *p =
		plant_open(text_of("sockets: {modbus: '127.0.0.1:%d', modbus_queue: 2}", port));
	modbus_t *plc = plc_connect(port);
	int stalled = tcp_connect(port);

	ck_assert_int_eq(write(stalled, "\0\1\0\0\0\6\1", 7), 7);
	ck_assert(plc_read(plc)[REGISTER_VALID] == 0 && plc_read(plc)[REGISTER_ACTION] == 0 &&
		  plc_read(plc)[REGISTER_STATE] == 1);
	plant_send(p, "pot-70000", p->good);
	plant_send(p, "8", p->holed);
	plant_send(p, "9", p->good);
	plant_await(p, "\"seq\":3", true);
	while (!plc_read(plc)[REGISTER_OVERRUN])
		continue;
	assert_result(plc, "1 1 2 1 1 1 1 0 0 0 1 1 4464 0 0");
	plant_await(p, "\"name\":\"gate\",\"text\":\"The PLC is not taking results", true);
	plant_await(p, "\"gate_dropped\":1,", true);
	for (int address = 0; address <= REGISTERS; address++)
		ck_assert_int_eq(modbus_write_register(plc, address,
						       address == REGISTER_FLUSH_ONCE ? 0 : 77),
				 address == REGISTER_ACK || address == REGISTER_CYCLIC_ACK ||
						 address == REGISTER_FLUSH_ONCE
					 ? 1
					 : -1);
	ck_assert_int_eq(modbus_write_bit(plc, 0, 1), -1);
	plc_close(plc);

	plc = plc_connect(port);
	ck_assert_int_eq(plc_read(plc)[REGISTER_TOKEN], 1);
	for (int again = 0; again < 2; again++)
		ck_assert_int_eq(modbus_write_register(plc, REGISTER_ACK, 1), 1);
	assert_result(plc, "1 1 1 2 0 2 8 1 0 0 2 0 8 0 0");
	ck_assert_int_eq(modbus_write_registers(plc, REGISTER_ACK, 1, &(uint16_t){ 2 }), 1);
	assert_result(plc, "0 0 0 0 0 0 0 0 0 0 0 0 0 0 0");
	plant_await(p, "\"name\":\"gate\"", false);
	for (uint16_t beat = plc_read(plc)[REGISTER_HEARTBEAT];
	     plc_read(plc)[REGISTER_HEARTBEAT] == beat;)
		clock_sleep_ms(10);
	plc_close(plc);
	close(stalled);
	plant_close(p);
}
END_TEST

START_TEST(an_unknown_object_is_rejected_and_has_no_count)
{
	int port = tcp_free_port();
	struct plant *p = plant_open(
		text_of("sockets: {modbus: '127.0.0.1:%d'}\nverdict: {idle_ms: 50, on_unknown: %s}",
			port, _i ? "pass" : "reject"));

	plant_send_views(p, "7", p->good, 0, 1);
	assert_has(json_text(plant_expect(p, "7", "incomplete"), "detail"), "verdict.idle_ms");
	plant_await(p, text_of("\"recent_rejected\":%d", !_i), true);
	if (!_i)
		plant_await(p, "No PLC has read", true);
	modbus_t *plc = plc_connect(port);

	assert_result(plc, text_of("1 0 1 1 %d 3 10 0 0 0 1 0 7 0 0", _i));
	plant_await(p, "No PLC has read", false);
	plc_close(plc);
	plant_stop(p, SIGTERM);
	assert_has(shell("tomogate export -c base.yaml").out, ",incomplete,,,,,,,,1,");
	ck_assert(!verdict_passes(VERDICT_REJECT, &(struct verdict_stamp){ .pass_unknown = _i }));
	plant_close(p);
}
END_TEST

START_TEST(modbus_clients_can_be_limited)
{
	int port = tcp_free_port();
	struct plant *p = plant_open(text_of(
		"sockets: {modbus: '127.0.0.1:%d', modbus_clients: [127.0.0.%d]}", port, 1 + _i));
	modbus_t *plc = plc_connect(port);

	ck_assert_int_eq(modbus_read_input_registers(plc, 0, 1, &(uint16_t){ 0 }), _i ? -1 : 1);
	plc_close(plc);
	plant_close(p);
}
END_TEST

START_TEST(export_and_watch_keep_text_as_text)
{
	struct plant *p = plant_open("");

	plant_send(p, "=1+1", p->good);
	plant_send(p, "<b>,\"\033[2J\n", p->holed);
	plant_await(p, "\"seq\":2", true);
	assert_has(shell("tomogate watch -c base.yaml --count 1").out, "<b>,\"?[2J?");
	assert_has(file_get(".out"), "lane: running");
	for (int running = 1; running >= 0; running--) {
		const char *csv = shell("tomogate export -c base.yaml").out;

		assert_has(csv, "seq,time,line,object,verdict,action,reason,tiller,");
		assert_has(csv, ",lane,'=1+1,pass,pass,ok,0,");
		assert_has(csv, ",lane,\"<b>,\"\"?[2J\n\",reject,");
		if (running)
			plant_stop(p, SIGTERM);
	}
	assert_has(shell("tomogate export -c base.yaml --findings").out,
		   "reject,reject,void,void,");
	assert_lacks(file_get(".out"), "=1+1");
	assert_has(shell("tomogate export -c base.yaml --format jsonl --verdict pass --from 1h "
			 "--to 2200-01-01T00:00+02:00")
			   .out,
		   "\"object\":\"=1+1\"");
	assert_lacks(file_get(".out"), "reject");
	ck_assert_str_eq(shell("tomogate export -c base.yaml --format jsonl --to 2020-01-01").out,
			 "");
	ck_assert_int_eq(shell("tomogate export -c base.yaml --from yesterday").status, 2);
	assert_has(shell("tomogate watch -c base.yaml --count 1").out, "gone");
	plant_close(p);
}
END_TEST

void suite_operators(TCase *tc)
{
	tcase_add_test(tc, http_shows_the_lane_and_only_reads);
	tcase_add_test(tc, a_plc_takes_results_one_at_a_time);
	tcase_add_loop_test(tc, an_unknown_object_is_rejected_and_has_no_count, 0, 2);
	tcase_add_loop_test(tc, modbus_clients_can_be_limited, 0, 2);
	tcase_add_test(tc, export_and_watch_keep_text_as_text);
}
