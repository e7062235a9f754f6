#include "daemon/journal/summary.h"

#include "daemon/journal/audit.h"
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

#define APART "(reason IN ('" APART_EMPTY "', '" APART_START_UP "'))"

/* An event is a lot's if it follows one of its objects with no other lot's in between, and for all
 * but a check, while the lot still ran. Where those verdicts are gone, its time decides. */
#define IN_LOTS_TIME "(time_ms >= ?7 * 60000 AND time_ms < ?8 * 60000)"
#define HAPPENED                                                                                   \
	"FROM events e WHERE kind != 'gap' AND time_ms BETWEEN ?3 AND ?4 AND (?6 IS NULL OR CASE " \
	"WHEN kind = 'selection' THEN text = ?6 "                                                  \
	"WHEN kind NOT IN ('test-piece', 'ejection') AND NOT " IN_LOTS_TIME " THEN 0 "             \
	"ELSE coalesce(" SQL_LOT_BEFORE " = ?6, " IN_LOTS_TIME ") END) "

/* shift_of(minute, 0) is the shift's name, and shift_of(minute, 1) its start. */
struct shifts {
	const struct calendar *calendar;
	struct period last;
};

static void shift_of(sqlite3_context *context, int count, sqlite3_value **arguments)
{
	struct shifts *s = sqlite3_user_data(context);
	int64_t unix_ms = sqlite3_value_int64(arguments[0]) * MINUTE_MS;
	int part = sqlite3_value_int(arguments[count - 1]);

	if (unix_ms < s->last.from_ms || unix_ms >= s->last.end_ms)
		s->last = calendar_shift_at(s->calendar, unix_ms);
	if (part)
		sqlite3_result_int64(context, s->last.from_ms);
	else
		sqlite3_result_text(context, s->last.name, -1, SQLITE_STATIC);
}

/* Tallies outlive their verdicts, and before the oldest of those a period can end only on a whole
 * minute. */
static void find_minutes(struct reading *r)
{
	json_t *rows = rows_read(r, "SELECT min(time_ms) AS oldest FROM lookups");
	int64_t oldest = row_number(json_array_get(rows, 0), "oldest"),
		from = CLAMP(r->which.from_ms, 0, INT64_MAX / 2),
		end = CLAMP(r->which.to_ms, 0, INT64_MAX / 2) + 1;

	r->which.from_ms = from -= from < oldest ? from % MINUTE_MS : 0;
	r->which.to_ms = (end -= end < oldest ? end % MINUTE_MS : 0) - 1;
	r->more[0] = (from + MINUTE_MS - 1) / MINUTE_MS;
	r->more[1] = MAX(end / MINUTE_MS, r->more[0]);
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

#define SUMS                                                                                       \
	", sum(count) AS count, min(minute) * 60000 AS from_ms, (max(minute) + 1) * 60000 AS "     \
	"to_ms"

static json_t *read_counts(struct reading *r)
{
	if (!r->which.calendar || !r->which.calendar->shifts)
		return rows_read(r, OF_LOT_OR_ALL(&r->which, "SELECT " COLUMNS SUMS
							     " FROM counted GROUP BY " COLUMNS
							     " ORDER BY " COLUMNS));
	return rows_read(r,
			 OF_LOT_OR_ALL(&r->which,
				       "SELECT " COLUMNS SUMS
				       ", shift_of(minute, 0) AS shift, shift_of(minute, 1) AS "
				       "shift_from_ms FROM counted GROUP BY shift_from_ms, " COLUMNS
				       " ORDER BY shift_from_ms, " COLUMNS));
}

/* Sets the summary's `counts`, `apart`, `from_ms` and `to_ms`. */
static void add_counts(json_t *summary, struct reading *r)
{
	json_t *rows = read_counts(r), *counts = json_array(), *row,
	       *apart = json_pack("{si si}", APART_EMPTY, 0, APART_START_UP, 0);
	int64_t from_ms = INT64_MAX, to_ms = 0;
	size_t i;

	json_array_foreach (rows, i, row) {
		json_t *sum = json_object_get(apart, row_text(row, "reason"));

		from_ms = MIN(from_ms, row_number(row, "from_ms"));
		to_ms = MAX(to_ms, row_number(row, "to_ms"));
		if (sum)
			json_integer_set(sum, json_integer_value(sum) + row_number(row, "count"));
		else
			json_array_append(counts, row);
	}
	json_object_set_new(summary, "from_ms", json_integer(MIN(from_ms, to_ms)));
	json_object_set_new(summary, "to_ms", json_integer(to_ms));
	json_object_set_new(summary, "counts", counts);
	json_object_set_new(summary, "apart", apart);
	json_decref(rows);
}

/* Buckets begin at round local times. */
static void add_trend(json_t *summary, struct reading *r)
{
	int64_t from_ms = row_number(summary, "from_ms"),
		minutes = bucket_minutes((row_number(summary, "to_ms") - from_ms) / MINUTE_MS);
	char *sql = sqlite3_mprintf(
		"%s SELECT (minute - (minute + %lld) %% ?9) * 60000 AS time_ms, sum(count) AS "
		"objects, "
		"sum(count * (action != 'pass')) AS rejected, sum(count * (verdict = 'unknown')) "
		"AS "
		"unknown FROM counted WHERE NOT " APART " GROUP BY 1 ORDER BY 1",
		OF_LOT_OR_ALL(&r->which, ""),
		(long long)(calendar_offset_ms(r->which.calendar, from_ms) / MINUTE_MS));

	r->more[2] = minutes;
	json_object_set_new(summary, "bucket_ms", json_integer(minutes * MINUTE_MS));
	json_object_set_new(summary, "trend", rows_read(r, sql ? sql : ""));
	sqlite3_free(sql);
}

static void add_events(json_t *summary, struct reading *r)
{
	r->more[0] = row_number(summary, "from_ms") / MINUTE_MS;
	r->more[1] = row_number(summary, "to_ms") / MINUTE_MS;
	json_object_set_new(summary, "events",
			    rows_read(r, "SELECT time_ms, seq, kind, name, text " HAPPENED
					 "ORDER BY id DESC LIMIT 200"));
	json_object_set_new(summary, "event_counts",
			    rows_read(r, "SELECT kind, name, count(*) AS count " HAPPENED
					 "AND kind != 'selection' GROUP BY kind, name"));
	json_object_set_new(summary, "gaps", audit_gaps(r));
}

json_t *summary_read(const char *path, const struct selection *which, bool stretches,
		     struct error *err)
{
	struct reading r = { .which = *which, .err = err };
	struct shifts shifts = { .calendar = which->calendar };

	if (query_open(&r.store, path, err))
		return NULL;

	json_t *summary = json_object();

	sqlite3_create_function(store_database(r.store), "shift_of", 2,
				SQLITE_UTF8 | SQLITE_DETERMINISTIC, &shifts, shift_of, NULL, NULL);
	find_minutes(&r);
	add_counts(summary, &r);
	add_trend(summary, &r);
	add_events(summary, &r);
	if (stretches)
		json_object_set_new(summary, "stretches", audit_stretches(&r));
	store_close(r.store);
	if (!r.status)
		return summary;
	json_decref(summary);
	return NULL;
}
