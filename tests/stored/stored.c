/* What users of earlier releases have stored must keep opening. The samples are never made anew. */
#include <signal.h>
#include <sqlite3.h>
#include <stdlib.h>
#include <unistd.h>

#include "daemon/journal/schema.h"
#include "daemon/journal/store.h"
#include "pipeline/base/clock.h"
#include "tests/suites.h"
#include "tests/support/plant.h"
#include "tests/support/plc.h"

#define LANE                                                                                       \
	"-c lane.yaml --set journal.path=journal.db --set \"sockets={frames: 'ipc://f', results: " \
	"'ipc://r', status: 'ipc://s'}\""

static void restore_journal(void)
{
	sqlite3 *db;

	ck_assert(!shell("rm -f journal.db journal.db-*").status);
	ck_assert(!sqlite3_open("journal.db", &db) &&
		  !sqlite3_exec(db, file_get("journal.sql"), NULL, NULL, NULL) &&
		  !sqlite3_close(db));
}

static int add_row(void *text, int columns, char **values, char **names)
{
	for (int i = 0; i < columns; i++)
		*(char **)text =
			text_of("%s%s=%s\n", *(char **)text, names[i], values[i] ? values[i] : "");
	return 0;
}

static char *select_rows(const char *sql)
{
	char *text = "";
	sqlite3 *db;

	ck_assert(!sqlite3_open("journal.db", &db) &&
		  !sqlite3_exec(db, sql, add_row, &text, NULL) && !sqlite3_close(db));
	return strdup(text);
}

/* What a program that was written for version 1 reads. */
#define OLD_TABLES                                                                                 \
	"SELECT * FROM verdicts WHERE seq <= 2; SELECT * FROM open_objects; SELECT kind, frames, " \
	"files, hex(data) FROM fields"

static int steps_left;

static int die_in_time(void *unused)
{
	return --steps_left || unused ? 0 : raise(SIGKILL);
}

static int watch_database(sqlite3 *db)
{
	sqlite3_progress_handler(db, 1, die_in_time, NULL);
	return SQLITE_OK;
}

/* A child opens the journal to write, and is killed after that many steps of SQLite's machine. */
static bool upgrade_dies_after(int steps)
{
	struct store *store;
	struct error err;
	pid_t child = fork();

	if (child)
		return process_wait(child) == 128 + SIGKILL;
	steps_left = steps;
	sqlite3_auto_extension((void (*)(void))watch_database);
	_exit(store_open(&store, "journal.db", true, &err));
}

START_TEST(the_upgrade_survives_a_kill_at_any_step)
{
	int kills = 0;

	ck_assert(!shell("cp %s/* .", source("tests/stored/v1")).status);
	restore_journal();
	char *before = select_rows(OLD_TABLES);

	for (bool died = true; died; kills += died) {
		restore_journal();
		died = upgrade_dies_after(1 + 5 * kills);
		ck_assert(!upgrade_dies_after(0));
		char *after = select_rows(OLD_TABLES
					  "; PRAGMA user_version; PRAGMA integrity_check; SELECT "
					  "count(*) AS n FROM traces, configs, open_traces");

		ck_assert_msg(!strcmp(after, text_of("%suser_version=%d\nintegrity_check=ok\nn=0\n",
						     before, SCHEMA_VERSION)),
			      "killed at step %d", 1 + 5 * kills);
		free(after);
	}
	ck_assert_int_gt(kills, 20);
	free(before);
}
END_TEST

/* A later version's folder holds only the formats that changed. */
START_TEST(each_version_opens_whole)
{
	for (int version = 1; version <= _i; version++)
		ck_assert(!shell("cp %s%d/* .", source("tests/stored/v"), version).status);
	ck_assert(!shell("tomogate keygen daemon").status);
	restore_journal();
	assert_has(shell("tomogate export " LANE).out, ",lane,part-001,");
	ck_assert(!shell("tomogate simulate -c lane.yaml --out scans --count 1").status);
	pid_t daemon = process_start("exec tomogated " LANE " 2>log");

	/* The configuration names no flat, so only the stored one can give a verdict. */
	ck_assert_msg(!shell("tomogate send " LANE " scans/part-000.tif").status, "%s",
		      file_get("log"));
	while (!strstr(shell("tomogate export " LANE).out, "\n3,"))
		clock_sleep_ms(10);
	assert_has(file_get(".out"), _i == 1 ? "\n1,2026-12-19T" : ",coarse,lot 7,");
	assert_has(file_get(".out"), ",lane,part-001,");
	assert_lacks(file_get(".out"), "unknown");
	kill(daemon, SIGTERM);
	ck_assert_int_eq(process_wait(daemon), 0);
	assert_has(shell("tomogate export " LANE " --settings $(tomogate export " LANE
			 " | grep ^%d, | grep -oE '[0-9a-f]{12}')",
			 _i == 1 ? 3 : 1)
			   .out,
		   "detector.cells: 32");
}
END_TEST

START_TEST(a_taught_model_and_an_empty_carrier_still_judge)
{
	ck_assert(!shell("cp %s/* .", source("tests/stored/taught-v1")).status);
	for (int flawed = 0; flawed < 2; flawed++) {
		ck_assert(!shell("tomogate simulate -c lane.yaml --scene moulding --rollers --only "
				 "%s --seed 5 --count 1 --out s%d",
				 flawed ? "flawed" : "sound", flawed)
				   .status);
		assert_has(shell("tomogate inspect -c lane.yaml s%d/moulding-000.tif", flawed).out,
			   flawed ? "\"reason\":\"anomaly\"" : "\"reason\":\"ok\"");
	}
}
END_TEST

START_TEST(a_taught_model_of_forests_still_judges)
{
	ck_assert(!shell("cp %s/* . && gunzip model.json.gz", source("tests/stored/taught-v2"))
			   .status);
	for (int flawed = 0; flawed < 2; flawed++) {
		ck_assert(!shell("tomogate simulate -c lane.yaml --scene moulding --only %s --seed "
				 "5 --count 4 --out s%d",
				 flawed ? "flawed" : "sound", flawed)
				   .status);
		assert_has(shell("tomogate inspect -c lane.yaml s%d/moulding-*.tif | grep -c "
				 "'\"verdict\":\"%s\"'",
				 flawed, flawed ? "reject" : "pass")
				   .out,
			   "4");
	}
}
END_TEST

START_TEST(a_state_still_holds_its_choice_its_checks_and_its_ejections)
{
	int port = tcp_free_port();

	ck_assert(!shell("cp %s/* . && tomogate simulate -c lane.yaml --set 'detector={dark: ~, "
			 "flat: ~}' --count 0 --out scans",
			 source("tests/stored/state-v1"))
			   .status);
	restore_journal();

	pid_t daemon = process_start(text_of(
		"exec tomogated " LANE
		" --set sockets.modbus_confirm_ms=600000 --set sockets.modbus=127.0.0.1:%d 2>log",
		port));

	file_await("log", " is ready");
	assert_has(file_get("log"), "alarm gate: The PLC did not confirm that object 2 ");
	assert_has(file_get("log"), "alarm test-piece: The last test piece was not");

	modbus_t *plc = plc_connect(port);
	const uint16_t *block = plc_read(plc);

	ck_assert_str_eq(registers_get_text(block + REGISTER_LOT).bytes, "\xc4pfel");
	ck_assert_str_eq(registers_get_text(block + REGISTER_RECIPE).bytes, "strict");
	ck_assert(block[REGISTER_TEST_NEXT] == 1 && block[REGISTER_SELECT_ONCE] == 7);
	plc_close(plc);
	kill(daemon, SIGTERM);
	ck_assert_int_eq(process_wait(daemon), 0);
	assert_has(shell("tomogate report " LANE).out, "unconfirmed</b> 3");
	assert_has(file_get(".out"), "<b>stop</b> The daemon was stopped");
}
END_TEST

void suite_stored(TCase *tc)
{
	tcase_add_test(tc, a_taught_model_and_an_empty_carrier_still_judge);
	tcase_add_test(tc, a_taught_model_of_forests_still_judges);
	tcase_add_loop_test(tc, each_version_opens_whole, 1, SCHEMA_VERSION + 1);
	tcase_add_test(tc, a_state_still_holds_its_choice_its_checks_and_its_ejections);
	tcase_add_test(tc, the_upgrade_survives_a_kill_at_any_step);
}
