/* A report as the record for a recall: its checks, its gaps, and the plant's own time. */
#include <signal.h>
#include <sqlite3.h>

#include "daemon/wire/verdict.h"
#include "pipeline/base/clock.h"
#include "pipeline/base/rng.h"
#include "tests/suites.h"
#include "tests/support/mishaps.h"

static int port;

static struct plant *create_lane(const char *more)
{
	port = tcp_free_port();
	return plant_create(
		small_rig, text_of("sockets: {http: '127.0.0.1:%d'}\ntest_piece: {lot: checks}\n%s",
				   port, more));
}

/* A capital is a sound object of that lot, and a small letter a flawed one. + is a check that finds
 * its defect, - one that does not, and a blank takes two minutes. */
static void run_line(struct plant *p, const char *story)
{
	static int count, minutes;

	for (; *story; story++) {
		bool check = *story == '+' || *story == '-';

		if (*story == ' ') {
			plant_stop(p, SIGTERM);
			clock_set_ahead(60 * (minutes += 2));
			plant_start(p);
			continue;
		}
		p->sender.lot = check ? "checks" : text_of("%c", *story & ~32);
		plant_send(p, text_of("%d", count++),
			   *story == '+' || *story >= 'a' ? p->holed : p->good);
		ck_assert_ptr_nonnull(plant_verdict(p, PATIENCE_MS));
	}
}

/* Each stretch as its check before, what passed with its standing's letter, and its check after. */
static const char *stretches_of(const json_t *report)
{
	const char *text = "";
	json_t *s;
	size_t i;

	json_array_foreach (json_object_get(report, "stretches"), i, s)
		text = text_of("%s[%.1s %g%.1s %.1s]", text, json_text(s, "before.outcome"),
			       json_number(s, "passed"), json_text(s, "standing"),
			       json_text(s, "after.outcome"));
	return text;
}

static const struct {
	const char *lot, *stretches, *checks;
} lots[] = {
	{ "A", "[ 1c p][p 2c p][p 3h f][p 1u ]",
	  "found<td>2<tr><td>test pieces that were not<td>1<" },
	{ "B", "[f 2h p][p 1c p]", "found<td>1<tr><td>test pieces that were not<td>0<" },
	{ "C", "[p 2c p]", "found<td>1<tr><td>test pieces that were not<td>0<" },
};

/* A's failed check comes minutes after its last object, and in the same minute as B's first. */
START_TEST(a_lot_has_the_checks_around_it_and_counts_its_own)
{
	struct plant *p = create_lane("");

	clock_detach(p);
	plant_start(p);
	run_line(p, "A+AaA+AAA -BbB+BCC+A");
	plant_stop(p, SIGTERM);
	for (int i = 0; i < COUNT_OF(lots); i++) {
		ck_assert_str_eq(stretches_of(report_of(text_of("--lot %s", lots[i].lot))),
				 lots[i].stretches);
		assert_has(shell("tomogate report " LANE_FILES " --lot %s", lots[i].lot).out,
			   lots[i].checks);
		ck_assert_int_eq(
			strstr(file_get(".out"),
			       text_of("Hold <b>%d</b> objects that passed since the good check",
				       3 - i)) != NULL,
			i < 2);
	}
	ck_assert_int_eq(json_number(report_of("--lot B"), "stretches.0.last_good.seq"), 6);
	ck_assert_ptr_nonnull(gap_of(report_of("--lot A"), "stop"));
	ck_assert_ptr_null(gap_of(report_of("--lot C"), "stop"));
	report_of(NULL);
	plant_close(p);
}
END_TEST

START_TEST(what_is_to_be_held_outlives_its_verdicts)
{
	struct plant *p = create_lane("journal: {keep: 10}");

	clock_detach(p);
	plant_start(p);
	run_line(p, "AA + AAaA - + BBBBBBBBBBBBBBBBBBBBBBBBBBBBBBBBBBBBBBBBBBBBBBBBBB");
	plant_stop(p, SIGTERM);
	assert_lacks(shell("tomogate export " LANE_FILES).out, ",A,");
	ck_assert_str_eq(stretches_of(report_of("--lot A")), "[ 2c p][p 3h f]");
	ck_assert_str_eq(stretches_of(report_of("--lot B")), "[p 50u ]");
	report_of(NULL);
	plant_close(p);
}
END_TEST

static int rows_in(const char *reply)
{
	int rows = 0;

	for (const char *at = reply; (at = strstr(at + 1, ",lane,"));)
		rows++;
	return rows;
}

static const char *get(const char *path)
{
	return http_ask(port, "GET", path);
}

START_TEST(a_download_is_whole_on_a_full_disk_or_says_that_it_is_not)
{
	struct plant *p = create_lane("");

	plant_start(p);
	run_line(p, "AAB");
	disk_await(p);
	disk_set(p, DISK_FULL);
	run_line(p, "BbCC");
	plant_await(p, "\"name\":\"journal\"", true);
	ck_assert_int_eq(rows_in(get("/api/verdicts.csv")), 7);
	ck_assert_int_eq(rows_in(get("/api/verdicts.csv?from=1h&verdict=pass")), 6);
	ck_assert_int_eq(rows_in(get("/api/verdicts.csv?lot=B")), 3);
	ck_assert_int_eq(rows_in(get("/api/verdicts.csv?lot=C")), 2);
	assert_has(get("/api/verdicts.csv"), "Tomogate-Complete: yes");
	assert_has(get("/api/summary"), "\"unstored\":4");
	assert_has(json_text(gap_of(report_of(""), "disk"), "detail"), "the daemon holds them");
	plant_restart(p, SIGTERM);
	run_line(p, "DE");
	disk_await(p);
	assert_has(get("/api/verdicts.csv?lot=B"), "filename=verdicts-INCOMPLETE.csv");
	assert_has(get("/api/verdicts.csv?lot=A"), "Tomogate-Complete: yes");
	ck_assert_int_eq(rows_in(get("/api/verdicts.csv")), 5);
	ck_assert_int_eq(json_number(gap_of(report_of("--lot C"), "disk"), "objects"), 4);
	assert_has(file_get(".err"), "no object of lot 'C', but has gaps");
	ck_assert_int_eq(shell("tomogate report " LANE_FILES " --format csv").status, 1);
	ck_assert_int_eq(shell("tomogate report " LANE_FILES " --format csv --lot E").status, 0);
	report_of(NULL);
	plant_close(p);
}
END_TEST

/* The lane holds 16 MiB of them. */
START_TEST(verdicts_that_memory_cannot_hold_are_a_gap)
{
	struct plant *p = create_lane("limits: {open_objects: 2}");
	int sent = 0;
	char lot[256];

	plant_start(p);
	disk_await(p);
	disk_set(p, DISK_FULL);
	snprintf(lot, sizeof(lot), "%0250d", 0);
	p->sender.lot = lot;
	do {
		for (int n = 0; n < 500; n++)
			plant_send_views(p, text_of("%0250d", sent++), p->good, 0, 1);
		plant_await_frames(p, sent);
		plant_await(p, "wait in memory", true);
	} while (strstr(json_text(p->said, "alarms.0.text"), "and 0 have"));
	plant_await(p, text_of("\"seq\":%d,", sent), true);
	disk_set(p, DISK_SOUND);
	plant_await(p, "\"journal_backlog\":0,", true);
	clock_sleep_ms(50);
	plant_await(p, "\"journal_backlog\":0,", true);
	plant_restart(p, SIGTERM);
	plant_stop(p, SIGTERM);

	json_t *report = report_of("");

	ck_assert_int_gt(json_number(gap_of(report, "disk"), "objects"), 0);
	ck_assert_int_eq(sum_over(json_object_get(report, "counts"), "count") +
				 sum_over(json_object_get(report, "gaps"), "objects"),
			 sent);
	report_of(NULL);
	plant_close(p);
}
END_TEST

static struct calendar calendar_of(const char *zone)
{
	static const char *starts[] = { "night=22:00", "early=02:30", "late=14:00" };
	struct calendar c = { zone, { COUNT_OF(starts), starts }, 0, { { "", 0 } } };
	struct error err;

	ck_assert_msg(!calendar_check_zone(&c, &err) && !calendar_read_shifts(&c, &err), "%s",
		      err.text);
	calendar_use(&c);
	return c;
}

static int64_t time_of(const struct calendar *c, const char *text)
{
	struct error err;
	int64_t unix_ms;

	ck_assert_msg(!calendar_parse(c, text, 0, &unix_ms, &err), "%s", err.text);
	return unix_ms;
}

static const char *const zones[] = { "Europe/Berlin", "America/St_Johns", "Australia/Lord_Howe",
				     "Pacific/Kiritimati" };

/* One shift starts in the hour that summer time skips, and repeats. */
START_TEST(shifts_follow_each_other_through_a_year)
{
	struct calendar c = calendar_of(zones[_i]);
	struct rng rng = { 22 };
	struct period turn = calendar_shift_at(&c, time_of(&c, "2026-01-01")), named;
	struct error err;

	for (int n = 0; n < 3 * 365; n++) {
		struct period next = calendar_shift_at(&c, turn.end_ms);
		int64_t inside_ms =
			next.from_ms + rng_int(&rng, 0, (int)(next.end_ms - next.from_ms) - 1);

		ck_assert(next.from_ms == turn.end_ms && strcmp(next.name, turn.name) != 0);
		ck_assert_int_eq(calendar_shift_at(&c, inside_ms).from_ms, next.from_ms);
		ck_assert_int_eq(time_of(NULL, calendar_iso(&c, inside_ms).at), inside_ms);
		ck_assert(!calendar_find_shift(&c, "last", inside_ms, &named, &err) &&
			  named.from_ms == turn.from_ms);
		ck_assert(!calendar_find_shift(&c, turn.name, inside_ms, &named, &err) &&
			  named.from_ms == turn.from_ms);
		ck_assert(!calendar_find_shift(&c,
					       text_of("%s %s",
						       calendar_format(&c, "%F", next.from_ms).at,
						       next.name),
					       0, &named, &err) &&
			  named.from_ms == next.from_ms);
		turn = next;
	}
	ck_assert_str_eq(calendar_format(&c, "%F %R", turn.from_ms).at, "2026-12-31 22:00");
}
END_TEST

START_TEST(a_time_is_the_plants_unless_it_has_an_offset)
{
	struct calendar c = calendar_of("Europe/Berlin");

	ck_assert_int_eq(time_of(&c, "2026-01-31"), time_of(NULL, "2026-01-30T23:00"));
	ck_assert_int_eq(time_of(&c, "2026-07-01 06:00"), time_of(&c, "2026-07-01T04:00:00Z"));
	ck_assert_int_eq(time_of(&c, "2026-10-25T02:30"), time_of(&c, "2026-10-25T02:30+02:00"));
	ck_assert_int_eq(time_of(&c, "2026-10-25T03:00"), time_of(&c, "2026-10-25T03:00+01:00"));
}
END_TEST

START_TEST(reports_and_downloads_know_the_zone_and_the_shifts)
{
	struct plant *p = create_lane(
		"plant:\n  time_zone: Asia/Tokyo\n  shifts:\n    day: 06:00\n    '=night': 18:00");
	int64_t dusk_s =
		time_of(NULL, "2041-03-05T17:59:00+09:00") / 1000 - verdict_now_ms() / 1000;

	clock_detach(p);
	for (int shift = 0; shift < 2; shift++) {
		clock_set_ahead(dusk_s + 120 * shift);
		plant_start(p);
		run_line(p, shift ? "AaA" : "Aa");
		if (!shift)
			plant_stop(p, SIGTERM);
	}
	disk_await(p);
	ck_assert_int_eq(rows_in(get("/api/verdicts.csv?shift=now")), 3);
	ck_assert_int_eq(rows_in(get("/api/verdicts.csv?shift=last")), 2);
	ck_assert_int_eq(
		rows_in(get("/api/verdicts.csv?from=2041-03-05T17:00&to=2041-03-05T18:00")), 2);
	assert_has(get("/api/summary?shift=dusk"), "is not a shift like");
	assert_has(shell("tomogate export " LANE_FILES " --shift '2041-03-05 =night'").out,
		   "+09:00,'=night,");
	ck_assert_int_eq(rows_in(file_get(".out")), 3);
	assert_has(file_get(".out"), ",2041-03-05T09:01:");
	assert_has(file_get(".out"), ",2041-03-05T18:01:");
	assert_has(shell("tomogate report " LANE_FILES " --format csv").out,
		   "A,,pass,pass,ok,,2,'=night,2041-03-05T18:00:00.000+09:00\n");
	assert_has(shell("tomogate report " LANE_FILES).out, "From 2041-03-05 17:59:00 JST");
	assert_has(file_get(".out"), "<td>2041-03-05 day<td>2<td>1<td>0");
	plant_close(p);
}
END_TEST

/* With a short journal.keep, the verdicts around the stop are gone. */
START_TEST(a_gap_is_in_the_report_of_each_lot_that_runs_across_it)
{
	struct plant *p = create_lane(_i ? "journal: {keep: 10}" : "");

	clock_detach(p);
	plant_start(p);
	run_line(p, "ABC ABC");
	clock_set_ahead(240);
	run_line(p, "DDDDDDDDDDDDDDDDDDDDDDDDDDDDDD");
	plant_stop(p, SIGTERM);
	for (int lot = 'A'; lot <= 'D'; lot++)
		ck_assert_int_eq(gap_of(report_of(text_of("--lot %c", lot)), "stop") != NULL,
				 lot < 'D');
	report_of(NULL);
	plant_close(p);
}
END_TEST

START_TEST(a_table_that_lacks_verdicts_says_so)
{
	struct plant *p = create_lane("journal: {keep: 10}");

	plant_start(p);
	run_line(p, "A");
	plant_stop(p, SIGTERM);
	shell("rm journal.db journal.db-*");
	plant_start(p);
	run_line(p, "A");
	disk_await(p);
	assert_has(get("/api/verdicts.csv?lot=A"), "Tomogate-Complete: no");
	ck_assert_int_eq(shell("tomogate export " LANE_FILES " --lot A").status, 1);
	/* The lost verdict would now be gone anyway, but not its count. */
	run_line(p, "AAAAAAAAAAAAAAAAAAAAAAAAAAAAAA");
	plant_stop(p, SIGTERM);
	ck_assert_int_eq(shell("tomogate export " LANE_FILES " --lot A").status, 0);
	ck_assert_int_eq(shell("tomogate report " LANE_FILES " --format csv --lot A").status, 1);
	assert_has(file_get(".err"), "incomplete");
	plant_close(p);
}
END_TEST

START_TEST(other_events_do_not_crowd_out_a_failed_check)
{
	struct plant *p = create_lane("");
	sqlite3 *db;

	plant_start(p);
	run_line(p, "AA-");
	plant_stop(p, SIGTERM);
	ck_assert(!sqlite3_open("journal.db", &db) &&
		  !sqlite3_exec(
			  db, "INSERT INTO events VALUES (200000, 0, 3, 'ejection', 'missed', '1')",
			  NULL, NULL, NULL));
	sqlite3_close(db);
	plant_start(p);
	run_line(p, "+");
	plant_stop(p, SIGTERM);
	ck_assert_str_eq(stretches_of(report_of("--lot A")), "[ 2h f]");
	report_of(NULL);
	plant_close(p);
}
END_TEST

/* With a short journal.keep they are known only by their minute, which has both checks in it. */
START_TEST(all_that_the_gate_passed_before_a_failed_check_is_held)
{
	struct plant *p = create_lane(
		text_of("verdict: {on_unknown: pass}\njournal: {keep: %d}", _i ? 10 : 1000));

	clock_detach(p);
	clock_set_ahead(60 - verdict_now_ms() / 1000 % 60);
	plant_start(p);
	run_line(p, "A+A");
	p->sender.lot = "A";
	plant_send_views(p, "short", p->good, 0, 2);
	ck_assert_str_eq(json_text(plant_verdict(p, PATIENCE_MS), "verdict"), "unknown");
	run_line(p, "- BBBBBBBBBBBBBBBBBBBBBBBBBBBBBB");
	plant_stop(p, SIGTERM);
	ck_assert_str_eq(stretches_of(report_of("--lot A")), _i ? "[p 3h f]" : "[ 1c p][p 2h f]");
	report_of(NULL);
	plant_close(p);
}
END_TEST

void suite_audit(TCase *tc)
{
	tcase_add_test(tc, a_lot_has_the_checks_around_it_and_counts_its_own);
	tcase_add_test(tc, what_is_to_be_held_outlives_its_verdicts);
	tcase_add_test(tc, a_download_is_whole_on_a_full_disk_or_says_that_it_is_not);
	tcase_add_test(tc, verdicts_that_memory_cannot_hold_are_a_gap);
	add_table_test(tc, shifts_follow_each_other_through_a_year, zones);
	tcase_add_test(tc, a_time_is_the_plants_unless_it_has_an_offset);
	tcase_add_test(tc, reports_and_downloads_know_the_zone_and_the_shifts);
	tcase_add_loop_test(tc, a_gap_is_in_the_report_of_each_lot_that_runs_across_it, 0, 2);
	tcase_add_test(tc, a_table_that_lacks_verdicts_says_so);
	tcase_add_test(tc, other_events_do_not_crowd_out_a_failed_check);
	tcase_add_loop_test(tc, all_that_the_gate_passed_before_a_failed_check_is_held, 0, 2);
}
