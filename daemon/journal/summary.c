#include "daemon/journal/summary.h"

#include "daemon/journal/schema.h"
#include "daemon/wire/verdict.h"
#include "pipeline/base/numeric.h"

enum { MINUTE_MS = 60000, MOST_BUCKETS = 96 };

/* Whole minutes come from the tallies, from ?7 to before ?8. The ends of the period, and what is
 * not indexed yet, come from the verdicts themselves. */
#define COLUMNS "lot, recipe, verdict, action, reason, grade"
#define COUNTED(lot)                                                                               \
	"WITH counted (minute, " COLUMNS ", count) AS (SELECT minute, " COLUMNS                    \
	", count FROM tallies WHERE minute >= ?7 AND minute < ?8" lot                              \
	" UNION ALL SELECT time_ms / 60000, " COLUMNS ", 1 FROM " SQL_OUTCOMES(                    \
		"time_ms BETWEEN ?3 AND ?4 AND seq IN (SELECT seq FROM verdicts WHERE seq "        \
		"> " SQL_INDEXED                                                                   \
		" UNION ALL SELECT seq FROM lookups WHERE time_ms >= ?3 AND time_ms < ?7 * 60000 " \
		"UNION ALL SELECT seq FROM lookups WHERE time_ms >= ?8 * 60000 AND time_ms <= "    \
		"?4)") " WHERE test IS NULL" lot ") "
#define OF_LOT_OR_ALL(which, query)                                                                \
	((which)->lot ? COUNTED(" AND lot = ?6") query : COUNTED("") query)

/* Those of a lot are its own ejections, and all else that happened while it ran. */
#define HAPPENED                                                                                   \
	"FROM events WHERE time_ms BETWEEN ?3 AND ?4 AND (?6 IS NULL OR CASE kind WHEN "           \
	"'ejection' "                                                                              \
	"THEN coalesce((SELECT lot FROM traces WHERE traces.seq = events.seq), '') = ?6 ELSE "     \
	"time_ms >= ?7 * 60000 AND time_ms < ?8 * 60000 END) "

struct reading {
	struct store *store;
	struct selection which;
	int64_t minutes[3]; /* ?7 to ?9 */
	struct error *err;
	int status;
};

static json_t *value_of(sqlite3_stmt *q, int column)
{
	int type = sqlite3_column_type(q, column);

	return type == SQLITE_NULL ? json_null()
	       : type == SQLITE_INTEGER
		       ? json_integer(sqlite3_column_int64(q, column))
		       : verdict_text((const char *)sqlite3_column_text(q, column));
}

/* An object for each row. */
static json_t *read_rows(struct reading *r, const char *sql)
{
	sqlite3_stmt *q = r->status ? NULL : query_prepare(r->store, sql, &r->which, r->err);
	json_t *rows = json_array();
	int step = SQLITE_DONE;

	for (int i = 0; q && i < COUNT_OF(r->minutes); i++)
		sqlite3_bind_int64(q, 7 + i, r->minutes[i]);
	while (q && (step = sqlite3_step(q)) == SQLITE_ROW) {
		json_t *row = json_object();

		for (int i = 0; i < sqlite3_column_count(q); i++)
			json_object_set_new(row, sqlite3_column_name(q, i), value_of(q, i));
		json_array_append_new(rows, row);
	}
	r->status = query_finish(r->store, q, step, r->err);
	return rows;
}

static int64_t number_at(const json_t *row, const char *key)
{
	return json_integer_value(json_object_get(row, key));
}

/* Tallies outlive their verdicts, and before the oldest of those a period can end only on a whole
 * minute. */
static void find_minutes(struct reading *r)
{
	json_t *rows = read_rows(r, "SELECT min(time_ms) AS oldest FROM lookups");
	int64_t oldest = number_at(json_array_get(rows, 0), "oldest"),
		from = CLAMP(r->which.from_ms, 0, INT64_MAX / 2),
		end = CLAMP(r->which.to_ms, 0, INT64_MAX / 2) + 1;

	r->which.from_ms = from -= from < oldest ? from % MINUTE_MS : 0;
	r->which.to_ms = (end -= end < oldest ? end % MINUTE_MS : 0) - 1;
	r->minutes[0] = (from + MINUTE_MS - 1) / MINUTE_MS;
	r->minutes[1] = MAX(end / MINUTE_MS, r->minutes[0]);
	json_decref(rows);
}

static int64_t bucket_minutes(int64_t minutes)
{
	static const int round[] = { 1, 2, 5, 10, 15, 30, 60, 120, 240, 480 };

	for (int i = 0; i < COUNT_OF(round); i++)
		if (minutes / round[i] < MOST_BUCKETS)
			return round[i];
	return 1440 * (minutes / 1440 / MOST_BUCKETS + 1);
}

json_t *summary_read(const char *path, const struct selection *which, struct error *err)
{
	struct reading r = { .which = *which, .err = err };
	int64_t first = INT64_MAX, end = 0;
	json_t *row;
	size_t i;

	if (query_open(&r.store, path, err))
		return NULL;
	find_minutes(&r);

	json_t *rows = read_rows(
		&r,
		OF_LOT_OR_ALL(which,
			      "SELECT " COLUMNS
			      ", sum(count) AS count, min(minute) * 60000 AS from_ms, (max(minute) "
			      "+ 1) * 60000 AS to_ms FROM counted GROUP BY " COLUMNS
			      " ORDER BY " COLUMNS));

	json_array_foreach (rows, i, row)
		first = MIN(first, number_at(row, "from_ms") / MINUTE_MS),
		end = MAX(end, number_at(row, "to_ms") / MINUTE_MS);
	first = MIN(first, end);
	r.minutes[2] = bucket_minutes(end - first);

	json_t *trend = read_rows(
		&r,
		OF_LOT_OR_ALL(which,
			      "SELECT minute / ?9 * ?9 * 60000 AS time_ms, sum(count) AS objects, "
			      "sum(count * (action != 'pass')) AS rejected, sum(count * (verdict = "
			      "'unknown')) AS unknown FROM counted GROUP BY 1 ORDER BY 1"));

	r.minutes[0] = first, r.minutes[1] = end;

	json_t *events = read_rows(&r, "SELECT time_ms, seq, kind, name, text " HAPPENED
				       "ORDER BY id DESC LIMIT 200"),
	       *totals = read_rows(&r, "SELECT kind, name, count(*) AS count " HAPPENED
				       "AND kind != 'selection' GROUP BY kind, name"),
	       *summary =
		       json_pack("{sI sI sI so so so so}", "from_ms", (json_int_t)first * MINUTE_MS,
				 "to_ms", (json_int_t)end * MINUTE_MS, "bucket_ms",
				 (json_int_t)r.minutes[2] * MINUTE_MS, "counts", rows, "trend",
				 trend, "events", events, "event_counts", totals);

	store_close(r.store);
	if (!r.status)
		return summary;
	json_decref(summary);
	return NULL;
}
