/* Counts, searches and reports, from the journal. */
#include <signal.h>
#include <sqlite3.h>

#include "daemon/journal/summary.h"
#include "pipeline/base/clock.h"
#include "pipeline/base/rng.h"
#include "tests/suites.h"
#include "tests/support/mishaps.h"

enum { PAST = 3000, FIRST_MS = 1000000007, APART_MS = 777 };

static int port;

/* Of verdict n of the past, which a release without tallies has stored. */
static int lot_of(int n)
{
	return n / 400 % 3;
}

static void store_the_past(void)
{
	sqlite3 *db;

	ck_assert(!sqlite3_open("journal.db", &db) &&
		  !sqlite3_exec(db, file_get(source("tests/stored/v2/journal.sql")), NULL, NULL,
				NULL));
	ck_assert(!sqlite3_exec(
		db,
		text_of("DELETE FROM verdicts; DELETE FROM open_objects; DELETE FROM fields;"
			"WITH RECURSIVE s (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM s WHERE n < "
			"%d), "
			"t AS (SELECT n, CASE n %% 7 WHEN 0 THEN 'reject' ELSE 'pass' END AS v "
			"FROM s) INSERT INTO verdicts SELECT n, %d + n * %d, v, "
			"json_object('seq', n, 'object', 'o' || n, 'verdict', v, 'action', v, "
			"'reason', 'ok', 'lot', 'L' || (n / 400 %% 3), 'counts', json('{}')) FROM "
			"t;"
			"INSERT INTO traces SELECT seq, NULL, json_extract(json, '$.lot'), NULL "
			"FROM verdicts",
			PAST, FIRST_MS, APART_MS),
		NULL, NULL, NULL));
	sqlite3_close(db);
}

static void compare_with_counting(struct rng *rng)
{
	struct selection which = SELECT_ALL;
	int lot = rng_int(rng, -1, 2), objects = 0, rejected = 0;
	struct error err;

	which.lot = lot < 0 ? NULL : text_of("L%d", lot);
	which.from_ms = FIRST_MS + rng_int(rng, 0, PAST * APART_MS);
	which.to_ms = which.from_ms + rng_int(rng, 0, rng_int(rng, 0, 1) ? 90000 : PAST * APART_MS);
	for (int n = 1; n <= PAST; n++) {
		int64_t ms = FIRST_MS + n * APART_MS;
		bool in = ms >= which.from_ms && ms <= which.to_ms && (lot < 0 || lot == lot_of(n));

		objects += in, rejected += in && n % 7 == 0;
	}

	json_t *summary = summary_read("journal.db", &which, false, &err);

	ck_assert_msg(summary, "%s", err.text);
	ck_assert_int_eq(sum_over(json_object_get(summary, "counts"), "count"), objects);
	ck_assert_int_eq(sum_over(json_object_get(summary, "trend"), "objects"), objects);
	ck_assert_int_eq(sum_over(json_object_get(summary, "trend"), "rejected"), rejected);
	json_decref(summary);
}

/* Before the upgrade, and at each step of the indexing that follows it. */
START_TEST(any_period_and_lot_is_counted_exactly)
{
	struct rng rng = { 18 };
	struct store *store = NULL;
	struct error err;

	store_the_past();
	for (int more = 1; more; more = store_index(store, &err)) {
		ck_assert_int_gt(more, 0);
		for (int i = 0; i < 4; i++)
			compare_with_counting(&rng);
		ck_assert(store || !store_open(&store, "journal.db", true, &err));
	}
	for (int i = 0; i < 40; i++)
		compare_with_counting(&rng);
	store_close(store);
}
END_TEST

static struct plant *create_lane(const char *more)
{
	port = tcp_free_port();
	return plant_create(small_rig, text_of("sockets: {http: '127.0.0.1:%d'}\n%s", port, more));
}

static const char *get(const char *path)
{
	return http_ask(port, "GET", path);
}

START_TEST(counts_outlive_their_verdicts)
{
	struct plant *p = create_lane("journal: {keep: 100}");

	store_the_past();
	plant_start(p);
	p->sender.lot = "L1";
	for (int n = 0; strstr(get("/api/search?q=o2900"), "o2900"); n++) {
		ck_assert_int_lt(n, 1000);
		p->sender.lot = n ? "other" : "L1";
		plant_send(p, text_of("%d", n), p->holed);
		plant_expect(p, text_of("%d", n), "void");
	}
	plant_stop(p, SIGTERM);
	ck_assert_str_eq(shell("tomogate report " LANE_FILES " --lot L1 --format csv").out,
			 "lot,recipe,verdict,action,reason,grade,count\nL1,,pass,pass,ok,,858\nL1,,"
			 "reject,reject,ok,,143\nL1,,reject,reject,void,,1\n");
	plant_close(p);
}
END_TEST

START_TEST(the_routes_search_and_download_and_outlast_a_restart)
{
	struct plant *p = create_lane("");

	plant_start(p);
	for (int n = 1; n <= 40; n++) {
		p->sender.lot = n <= 36 ? "a&b" : "<i>'%";
		plant_send(p, text_of("=%d", n), n == 3 ? p->holed : p->good);
		plant_expect(p, text_of("=%d", n), n == 3 ? "void" : "ok");
	}
	while (!strstr(get("/api/slice/3.png"), "\x89PNG"))
		clock_sleep_ms(10);
	ck_assert_int_eq(plant_stop(p, SIGTERM), 0);
	plant_start(p);
	assert_has(get("/api/slice/3.png"), "\x89PNG");
	assert_has(get("/api/rejects"), "\r\n[{\"schema\":1,\"line\":\"lane\",\"seq\":3,");
	assert_has(get("/api/search?q=%3D3"), "\r\n[{\"schema\":1,\"line\":\"lane\",\"seq\":3,");
	assert_has(get("/api/search?q=%3D3"), "\"=39\"");
	assert_lacks(get("/api/search?q=%3D3"), "\"=4\"");
	assert_has(get("/api/search?q=%3Ci%3E'%25"), "\"=40\"");
	assert_has(get("/api/search?q=%25"), "\r\n[]");
	assert_has(get("/api/search?q=x'%20OR%20'1'='1"), "\r\n[]");
	assert_has(get("/api/summary?lot=a%26b"), "\"reason\":\"ok\",\"grade\":\"\",\"count\":35");
	assert_has(get("/api/summary?from=soon"), "400 Bad");
	assert_has(get("/api/evidence?from=1h"), "\"noise\"");
	assert_has(get("/api/verdicts.csv?lot=a%26b&verdict=reject"), ",lane,'=3,reject,");
	assert_lacks(get("/api/verdicts.csv?lot=a%26b"), "=37");
	assert_has(get("/api/verdicts.csv?lot=none"), "seq,time,");
	assert_has(shell("tomogate report " LANE_FILES).out, "&#60;i&#62;");
	assert_lacks(file_get(".out"), "<i>'");
	assert_has(shell("tomogate report " LANE_FILES " --lot nope").err,
		   "no object of lot 'nope'");
	ck_assert_int_eq(shell("tomogate report " LANE_FILES " --out no/such.html").status, 1);
	plant_close(p);
}
END_TEST

void suite_history(TCase *tc)
{
	tcase_add_test(tc, any_period_and_lot_is_counted_exactly);
	tcase_add_test(tc, counts_outlive_their_verdicts);
	tcase_add_test(tc, the_routes_search_and_download_and_outlast_a_restart);
}
