/* A lane with a long journal, while people search it and sum it up: bench-history [VERDICTS]. It
 * fails if that makes a verdict late. */
#include <signal.h>
#include <sqlite3.h>
#include <string.h>
#include <unistd.h>

#include "daemon/journal/query.h"
#include "pipeline/base/clock.h"
#include "pipeline/base/numeric.h"
#include "tests/support/plant.h"
#include "tools/profiles.h"

enum { PER_S = 20, ROUND = 100, ROUNDS = 6, MOST_TIMED = 20000, LOT = 20000 };

#define LANE "-c rig.yaml -c base.yaml -c lane.yaml"

static const char *const routes[] = {
	"summary",	     "summary?lot=lot-7", "summary?from=8h",
	"search?q=past-777", "search?q=lot-7",	  "search?q=nothing",
	"rejects",	     "evidence",	  "evidence?lot=lot-7"
};
static const char *const commands[] = { "report", "report --lot lot-7", "export --lot lot-7" };

/* Copies of the one verdict that is there, ten a second, as an earlier release would have left
 * them. */
static void fill_journal(int count)
{
	sqlite3 *db;

	require(!sqlite3_open("journal.db", &db) &&
			!sqlite3_exec(
				db,
				text_of("PRAGMA journal_mode = OFF; BEGIN; CREATE TEMP TABLE one "
					"AS SELECT * FROM verdicts; DELETE FROM verdicts; UPDATE "
					"indexed SET seq = 0; DELETE FROM tallies;"
					"WITH RECURSIVE s (n) AS (SELECT 1 UNION ALL SELECT n + 1 "
					"FROM s WHERE n < %d), t AS (SELECT n, CASE n %% 9 WHEN 0 "
					"THEN 'reject' ELSE 'pass' END AS v FROM s) "
					"INSERT INTO verdicts SELECT n, time_ms - 100 * (%d - n), "
					"v, json_set(json, '$.seq', n, '$.object', 'past-' || n, "
					"'$.verdict', v, '$.action', v, "
					"'$.lot', 'lot-' || (n / %d), '$.grade', 'class ' || (n %% "
					"4)) FROM t, one;"
					"REPLACE INTO traces SELECT seq, NULL, 'lot-' || (seq / "
					"%d), NULL FROM verdicts; COMMIT",
					count, count, LOT, LOT),
				NULL, NULL, NULL),
		"%s", sqlite3_errmsg(db));
	sqlite3_close(db);
}

static float time_fruit(struct plant *p)
{
	static int count;
	const char *id = text_of("%d", count++);
	int64_t start_ns = clock_now_ns();

	plant_send(p, id, p->good);
	plant_expect(p, id, "ok");

	float ms = (float)clock_ms_since(start_ns);

	clock_sleep_until(start_ns + NS_PER_S / PER_S);
	return ms;
}

static double time_request(int port, int n)
{
	int64_t start_ns = clock_now_ns();

	if (n < COUNT_OF(routes))
		require(strstr(http_ask(port, "GET", text_of("/api/%s", routes[n])), "200 OK"),
			"%s failed", routes[n]);
	else
		require(!shell("tomogate %s " LANE " >/dev/null", commands[n - COUNT_OF(routes)])
				 .status,
			"%s", file_get(".err"));
	return clock_ms_since(start_ns);
}

/* It asks without a pause. */
static pid_t start_reader(int port)
{
	pid_t child = fork();

	if (child)
		return child;
	for (int n = 0;; n++)
		time_request(port, n % (COUNT_OF(routes) + COUNT_OF(commands)));
}

static void print_latency(const char *name, float *ms, int count)
{
	printf("%s: %d verdicts, median %.1f ms, p99 %.1f ms, worst %.1f ms\n", name, count,
	       quantile(ms, count, 0.5), quantile(ms, count, 0.99), quantile(ms, count, 1));
}

static void run_while_indexing(struct plant *p)
{
	static float ms[MOST_TIMED];
	struct journal_extent extent = { .unindexed = INT64_MAX };
	int64_t start_ns = clock_now_ns();
	struct error err;
	int count = 0;

	while (count < MOST_TIMED && extent.unindexed > ROUND) {
		ms[count++] = time_fruit(p);
		require(count % PER_S || !query_extent("journal.db", &extent, &err), "%s",
			err.text);
	}
	print_latency(text_of("while it is indexed, for %.0f s", clock_ms_since(start_ns) / 1000),
		      ms, count);
}

/* Rounds with and without the reader take turns, so that the machine's moods fall on both. */
static void run_while_read(struct plant *p, int port)
{
	float ms[2][ROUND * ROUNDS / 2];

	for (int round = 0; round < ROUNDS; round++) {
		pid_t reader = round % 2 ? start_reader(port) : 0;

		for (int i = 0; i < ROUND; i++)
			ms[round % 2][round / 2 * ROUND + i] = time_fruit(p);
		require(!reader ||
				(!kill(reader, SIGKILL) && process_wait(reader) == 128 + SIGKILL),
			"the reader failed");
	}
	print_latency("alone", ms[0], COUNT_OF(ms[0]));
	print_latency("while it is read", ms[1], COUNT_OF(ms[1]));
}

int main(int argc, char **argv)
{
	scratch_enter();

	int port = tcp_free_port(), count = argc > 1 ? (int)strtol(argv[1], NULL, 10) : 1000000;
	struct plant *p =
		plant_create(profile_fruit, text_of("belt: {carrier_mm: 0}\nsockets: {http: "
						    "'127.0.0.1:%d'}\njournal: {keep: %d}",
						    port, count));

	plant_start(p);
	time_fruit(p);
	plant_stop(p, SIGTERM);
	fill_journal(count);
	plant_start(p);
	run_while_indexing(p);
	for (int n = 0; n < COUNT_OF(routes) + COUNT_OF(commands); n++)
		printf("%8.1f ms  %s\n", time_request(port, n),
		       n < COUNT_OF(routes) ? routes[n] : commands[n - COUNT_OF(routes)]);
	fflush(stdout);
	run_while_read(p, port);

	int late = (int)json_number(plant_status(p), "counters.late");

	printf("%d late, with %d verdicts in a journal of %s", late, count,
	       shell("du -h journal.db").out);
	plant_close(p);
	scratch_leave();
	return late > 0;
}
