/* Nothing that was published is lost, whatever happens to the daemon or the disk. */
#include <signal.h>
#include <sqlite3.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

#include "pipeline/base/clock.h"
#include "tests/suites.h"
#include "tests/support/plant.h"

static json_t *replay(struct plant *p, int from_seq)
{
	return json_object_get(
		plant_ask(p, text_of("{\"cmd\": \"replay\", \"from_seq\": %d}", from_seq)),
		"verdicts");
}

static int pass_one(struct plant *p)
{
	static int count;
	const char *id = text_of("part-%d", count++);

	plant_send(p, id, p->good);
	return (int)json_number(plant_expect(p, id, "ok"), "seq");
}

/* On a slow disk verdicts go ahead of the journal, and a kill would then skip numbers. */
static int stop_at_rest(struct plant *p, int signal)
{
	plant_await(p, "\"journal_backlog\":0", true);
	clock_sleep_ms(100);
	return plant_stop(p, signal);
}

static sqlite3 *with_sql(const char *sql)
{
	sqlite3 *db;

	ck_assert(!sqlite3_open("journal.db", &db) && !sqlite3_busy_timeout(db, PATIENCE_MS) &&
		  !sqlite3_exec(db, sql, NULL, NULL, NULL));
	return db;
}

START_TEST(a_kill_loses_nothing_and_repeats_nothing)
{
	struct plant *p = plant_open("verdict: {idle_ms: 10000}");

	pass_one(p);
	json_t *first = json_incref(p->heard);

	plant_send_views(p, "cut", p->good, 0, 20);
	plant_await(p, "\"open_objects\":1", true);
	ck_assert_int_eq(stop_at_rest(p, _i ? SIGTERM : SIGKILL), _i ? 0 : 128 + SIGKILL);
	plant_start(p);
	plant_await(p, "\"seq\":2", true);
	json_t *all = replay(p, 0);

	ck_assert(json_array_size(all) == 2 && json_equal(json_array_get(all, 0), first));
	ck_assert(!strcmp(json_text(all, "1.verdict"), "unknown") &&
		  !strcmp(json_text(all, "1.action"), "reject"));
	ck_assert(!strcmp(json_text(all, "1.object"), "cut") &&
		  !strcmp(json_text(all, "1.reason"), "shutdown"));
	while (plant_verdict(p, 0))
		continue;
	plant_send_views(p, "cut", p->good, 20, 60);
	ck_assert_int_eq(pass_one(p), 3);
	/* A journal that has been opened again must still take verdicts. */
	plant_await(p, "\"journal_backlog\":0", true);
	assert_has(shell("tomogate export -c base.yaml").out, "\n3,");
	json_decref(first);
	plant_close(p);
}
END_TEST

START_TEST(replay_is_paged_and_retention_holds)
{
	struct plant *p = plant_open("journal: {keep: 250}\nlimits: {open_objects: 2}");

	for (int i = 1; i <= 300; i++)
		plant_send_views(p, text_of("%d", i), p->good, 0, 1);
	plant_await(p, "\"seq\":300,", true);
	plant_await(p, "\"journal_backlog\":0", true);
	ck_assert_int_eq(json_array_size(replay(p, 1)), 200);
	ck_assert(json_number(p->said, "verdicts.0.seq") == 51 &&
		  json_is_true(json_object_get(p->said, "more")));
	ck_assert_int_eq(json_array_size(replay(p, 251)), 50);
	ck_assert(json_is_false(json_object_get(p->said, "more")));
	ck_assert_int_eq(json_array_size(replay(p, 301)), 0);
	plant_close(p);
}
END_TEST

/* A lock on the file stands in for a slow disk, and a limit on file sizes for a full one. */
START_TEST(a_bad_disk_degrades_and_is_caught_up)
{
	struct plant *p = plant_open("");
	struct rlimit usual, none;
	sqlite3 *lock = NULL;

	pass_one(p);
	plant_await(p, "\"journal_backlog\":0", true);
	ck_assert(!prlimit(p->pid, RLIMIT_FSIZE, NULL, &usual));
	none = (struct rlimit){ 2000, usual.rlim_max };
	if (_i)
		ck_assert(!prlimit(p->pid, RLIMIT_FSIZE, &none, NULL));
	else
		lock = with_sql("BEGIN EXCLUSIVE");
	for (int seq = 2; seq <= 4; seq++)
		ck_assert_int_eq(pass_one(p), seq);
	plant_await(p, "\"state\":\"degraded\"", true);
	ck_assert_int_eq(json_array_size(replay(p, 2)), 3);
	ck_assert_int_eq(shell("tomogate export -c base.yaml").status, 1);
	assert_has(file_get(".err"), "incomplete: the journal ends at seq 1");
	ck_assert_int_eq(shell("tomogate export -c base.yaml --to 2020-01-01").status, 0);
	sqlite3_close(lock);
	ck_assert(!prlimit(p->pid, RLIMIT_FSIZE, &usual, NULL));
	plant_await(p, "\"state\":\"running\"", true);
	stop_at_rest(p, SIGKILL);
	ck_assert_int_eq(shell("tomogate export -c base.yaml").status, 0);
	plant_start(p);
	ck_assert_int_eq(json_array_size(replay(p, 1)), 4);
	ck_assert_int_eq(pass_one(p), 5);
	plant_close(p);
}
END_TEST

START_TEST(seq_does_not_repeat_after_a_kill_on_a_bad_disk)
{
	struct plant *p = plant_open("");
	sqlite3 *lock = with_sql("BEGIN EXCLUSIVE");

	pass_one(p);
	plant_await(p, "degraded", true);
	plant_stop(p, SIGKILL);
	sqlite3_close(lock);
	assert_has(shell("tomogate export -c base.yaml").err, "ended before it could store them");
	plant_start(p);
	ck_assert_int_gt(pass_one(p), 1);
	plant_close(p);
}
END_TEST

START_TEST(an_unwritable_place_does_not_stop_the_lane)
{
	struct plant *p = plant_create(small_rig, "journal: {path: blocked/journal.db}");

	file_put("blocked", "a file, where a folder should be");
	plant_start(p);
	plant_await(p, "degraded", true);
	plant_send(p, "a", p->good);
	plant_expect(p, "a", "ok");
	unlink("blocked");
	plant_await(p, "degraded", false);
	assert_has(shell("tomogate export --set journal.path=blocked/journal.db").out, ",a,pass,");
	plant_close(p);
}
END_TEST

START_TEST(a_damaged_journal_is_set_aside)
{
	struct plant *p = plant_open("");

	pass_one(p);
	stop_at_rest(p, _i ? SIGTERM : SIGKILL);
	ck_assert(!shell("yes | dd of=journal.db bs=4096 seek=%d count=1 conv=notrunc "
			 "iflag=fullblock && cp journal.db before",
			 _i)
			   .status);
	plant_start(p);
	plant_await(p, "journal-set-aside", true);
	ck_assert_int_eq(pass_one(p), 2);
	ck_assert_int_eq(shell("cmp before journal.db.damaged-*[0-9]").status, 0);
	plant_close(p);
}
END_TEST

START_TEST(a_newer_or_busy_journal_is_left_alone)
{
	static const char command[] = "tomogated -c rig.yaml -c base.yaml --set "
				      "sockets.results=ipc://r2 --set sockets.status=ipc://s2";
	struct plant *p = plant_open("");

	assert_has(shell(command).err, "another daemon");
	plant_stop(p, SIGTERM);
	sqlite3_close(with_sql("PRAGMA user_version = 99"));
	assert_has(shell(command).err, "schema version 99");
	plant_close(p);
}
END_TEST

START_TEST(calibration_from_the_stream_survives)
{
	struct plant *p = plant_open("detector: {dark: none, flat: none}");

	plant_send(p, "before", p->good);
	plant_expect(p, "before", "no-calibration");
	plant_send_calibration(p);
	pass_one(p);
	kill(p->pid, SIGHUP);
	plant_await(p, "\"reloads\":1", true);
	pass_one(p);
	stop_at_rest(p, SIGKILL);
	plant_start(p);
	pass_one(p);
	/* New files count for more than the old stream. */
	plant_stop(p, SIGTERM);
	file_put("lane.yaml", "detector: {flat: cal/dark.tif}");
	plant_start(p);
	plant_send(p, "after", p->good);
	plant_expect(p, "after", "no-calibration");
	plant_close(p);
}
END_TEST

START_TEST(kept_scans_reproduce_their_verdicts_within_a_cap)
{
	static const char *const ids[] = { "../holed", "short" }, *const folders[] = { "___holed",
										       "short" };
	struct plant *p = plant_open("journal: {scans: kept, scans_mib: 0.1}");

	for (int i = 0; i < 2; i++) {
		plant_send_views(p, ids[i], p->holed, 1, i ? 30 : 60);
		json_t *live = plant_expect(p, ids[i], i ? "incomplete" : "void");

		while (shell("ls kept/*-%s/line.yaml", folders[i]).status)
			clock_sleep_ms(10);
		json_t *again = json_loads(
			shell("cd kept/*-%s && tomogate inspect -c line.yaml scan.tif", folders[i])
				.out,
			0, NULL);

		/* The daemon adds that the detector fell silent. */
		ck_assert_str_eq(
			json_text(again, "detail"),
			strsep(&(char *){ text_of("%s", json_text(live, "detail")) }, ";"));
		ck_assert(json_equal(json_object_get(again, "findings"),
				     json_object_get(live, "findings")));
		json_decref(again);
	}
	pass_one(p);
	for (int i = 0; i < 8; i++) {
		plant_send(p, text_of("more-%d", i), p->holed);
		plant_expect(p, text_of("more-%d", i), "void");
	}
	plant_stop(p, SIGTERM);
	ck_assert_int_le(strtol(shell("cat kept/*/* | wc -c").out, NULL, 10), 104858);
	assert_has(shell("ls kept").out, "more-");
	assert_lacks(shell("ls kept").out, "holed");
	assert_lacks(shell("ls kept").out, "part");
	plant_close(p);
}
END_TEST

/* The processor time, in ns, of the daemon's thread of this name. */
static double thread_time(const struct plant *p, const char *name)
{
	return strtod(
		shell("cat $(dirname $(grep -lx %s /proc/%d/task/*/comm | head -n 1))/schedstat",
		      name, p->pid)
			.out,
		NULL);
}

START_TEST(the_deadline_thread_touches_no_pixels)
{
	struct plant *p =
		plant_create("detector: {cells: 512, rows: 256, pitch_mm: 0.1}\ngeometry: {beam: "
			     "parallel}\nmotion: {views: 32, step_deg: 6}\n"
			     "reconstruct: {size: 16, roi: none}\nclassify: {kind: voids, rules: "
			     "{void: {min_count: 99}}}\nchecks: {coverage: no, quality: no, "
			     "consistency: no}\nverdict: {budget_ms: 60000}",
			     "journal: {scans: kept}");

	plant_start(p);
	double deadline_ns = -thread_time(p, "tomogated");

	for (int i = 0; i < 4; i++) {
		plant_send(p, text_of("%d", i), p->good);
		ck_assert_str_eq(json_text(plant_verdict(p, PATIENCE_MS), "verdict"), "reject");
	}
	deadline_ns += thread_time(p, "tomogated");
	ck_assert_double_lt(deadline_ns, thread_time(p, "intake") / 2);
	plant_stop(p, SIGTERM);
	ck_assert_str_eq(shell("ls kept/*/scan.tif | wc -l").out, "4\n");
	plant_close(p);
}
END_TEST

/* After a power cut the old connection is silent and never closed, as that of a stopped process is,
 * and the last numbers may be used again. */
START_TEST(the_example_controller_outlives_a_power_cut)
{
	struct plant *p = plant_open("");
	pid_t controller =
		      process_start("exec controller ipc://results ipc://status 1 >gate 2>noise"),
	      dead = p->pid;

	plant_send(p, "a", p->good);
	plant_send(p, "b", p->good);
	file_await("gate", "2 pass");
	kill(dead, SIGSTOP);
	socket_close(p->results);
	file_put("lane.yaml", "journal: {path: older.db}");
	plant_start(p);
	plant_send(p, "c", p->holed);
	file_await("gate", "1 reject \"c\"");
	assert_has(file_get("noise"), "numbers went back");
	for (int i = 0; i < 2; i++) {
		kill(i ? dead : controller, SIGKILL);
		process_wait(i ? dead : controller);
	}
	plant_close(p);
}
END_TEST

START_TEST(the_example_controller_replays_a_gap)
{
	struct plant *p = plant_open("");

	pass_one(p);
	pass_one(p);
	pid_t controller = process_start("exec controller ipc://results ipc://status 2 >gate");

	while (!*file_get("gate"))
		clock_sleep_ms(10);
	plant_send(p, "last", p->holed);
	while (!strstr(file_get("gate"), "last"))
		clock_sleep_ms(10);
	ck_assert_str_eq(file_get("gate"), "2 pass \"part-1\"\n3 reject \"last\"\n");
	kill(controller, SIGKILL);
	process_wait(controller);
	plant_close(p);
}
END_TEST

void suite_journal(TCase *tc)
{
	tcase_add_loop_test(tc, a_kill_loses_nothing_and_repeats_nothing, 0, 2);
	tcase_add_test(tc, replay_is_paged_and_retention_holds);
	tcase_add_loop_test(tc, a_bad_disk_degrades_and_is_caught_up, 0, 2);
	tcase_add_test(tc, seq_does_not_repeat_after_a_kill_on_a_bad_disk);
	tcase_add_test(tc, an_unwritable_place_does_not_stop_the_lane);
	tcase_add_loop_test(tc, a_damaged_journal_is_set_aside, 0, 2);
	tcase_add_test(tc, a_newer_or_busy_journal_is_left_alone);
	tcase_add_test(tc, calibration_from_the_stream_survives);
	tcase_add_test(tc, kept_scans_reproduce_their_verdicts_within_a_cap);
	tcase_add_test(tc, the_deadline_thread_touches_no_pixels);
	tcase_add_test(tc, the_example_controller_replays_a_gap);
	tcase_add_test(tc, the_example_controller_outlives_a_power_cut);
}
