/* What users of earlier releases have stored must keep opening. The samples are never made anew. */
#include <signal.h>
#include <sqlite3.h>

#include "pipeline/base/clock.h"
#include "tests/suites.h"

#define LANE                                                                                       \
	"-c lane.yaml --set journal.path=journal.db --set \"sockets={frames: 'ipc://f', results: " \
	"'ipc://r', status: 'ipc://s'}\""

START_TEST(version_1_opens_whole)
{
	sqlite3 *db;

	ck_assert(!shell("cp %s/* . && tomogate keygen daemon", source("tests/stored/v1")).status);
	ck_assert(!sqlite3_open("journal.db", &db) &&
		  !sqlite3_exec(db, file_get("journal.sql"), NULL, NULL, NULL) &&
		  !sqlite3_close(db));
	ck_assert(!shell("tomogate simulate -c lane.yaml --out scans --count 1").status);
	pid_t daemon = process_start("exec tomogated " LANE " 2>log");

	/* The configuration names no flat, so only the stored one can give a verdict. */
	ck_assert_msg(!shell("tomogate send " LANE " scans/part-000.tif").status, "%s",
		      file_get("log"));
	while (!strstr(shell("tomogate export " LANE).out, "\n3,"))
		clock_sleep_ms(10);
	assert_has(file_get(".out"), "\n1,2026-12-19T");
	assert_has(file_get(".out"), ",lane,part-001,");
	assert_lacks(file_get(".out"), "unknown");
	kill(daemon, SIGTERM);
	ck_assert_int_eq(process_wait(daemon), 0);
}
END_TEST

void suite_stored(TCase *tc)
{
	tcase_add_test(tc, version_1_opens_whole);
}
