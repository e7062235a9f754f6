#include "daemon/journal/audit.h"

#include <stdlib.h>
#include <string.h>

#include "daemon/journal/schema.h"
#include "daemon/wire/verdict.h"
#include "pipeline/base/numeric.h"

/* While `no-verdicts` is on, objects go by that get none. */
#define UNJUDGED                                                                                   \
	"SELECT id, time_ms, seq, name, json_object('from_ms', time_ms, 'to_ms', (SELECT time_ms " \
	"FROM events o WHERE o.id > a.id AND (o.kind = 'start' OR (o.kind = 'alarm-over' AND "     \
	"o.name = a.name)) ORDER BY o.id LIMIT 1), 'lots', json('[]'), 'detail', text) FROM "      \
	"events a WHERE kind = 'alarm' AND name = 'no-verdicts'"
#define ALL_GAPS                                                                                   \
	"WITH g AS (SELECT id, time_ms, seq, name, text FROM events WHERE kind = 'gap' AND "       \
	"json_valid(text) UNION ALL " UNJUDGED                                                     \
	"), e AS (SELECT *, json_extract(text, '$.from_ms') AS from_ms, json_extract(text, "       \
	"'$.to_ms') AS to_ms FROM g) SELECT name AS cause, from_ms, to_ms, json_extract(text, "    \
	"'$.objects') AS objects, json_extract(text, '$.from_seq') AS from_seq, seq, "             \
	"json_extract(text, '$.detail') AS detail FROM e "
/* Where the clock has jumped, a gap is in the periods on both sides of that. */
#define IN_PERIOD                                                                                  \
	"((from_ms <= ?4 AND coalesce(to_ms, ?3) >= ?3) OR from_ms BETWEEN ?3 AND ?4 OR to_ms "    \
	"BETWEEN ?3 AND ?4 OR ((name = 'clock' OR from_ms > to_ms) AND time_ms BETWEEN ?3 AND "    \
	"?4))"
/* Lots may be interleaved, so one may be in any gap between its first and its last object. Where
 * those verdicts are gone, their minutes decide. */
#define LOTS(what, table) "(SELECT " what " FROM " table " WHERE lot = ?6)"
#define AMID_LOT                                                                                                                                                                \
	"CASE WHEN e.seq + 1 < (SELECT min(seq) FROM verdicts) THEN to_ms / 60000 >= " LOTS(                                                                                    \
		"min(minute)",                                                                                                                                                  \
		"tallies") " AND from_ms / 60000 <= " LOTS("max(minute)",                                                                                                       \
							   "tallies") " ELSE e.seq < " LOTS("max("                                                                              \
											    "seq"                                                                               \
											    ")",                                                                                \
											    "trac"                                                                              \
											    "es") " AND (e.seq >= " LOTS("min(seq)",                                            \
															 "traces") " OR from_ms / 60000 > " LOTS("min(minute)", \
																				 "tallies") ") END"
/* A gap is a lot's if it names the lot or may hold any, or if the lot ran just before or after.
 * Only one of published verdicts knows all its lots. */
#define IN_LOT                                                                                     \
	"(?6 IS NULL OR json_type(text, '$.lots') = 'null' OR ?6 IN (SELECT value FROM "           \
	"json_each(e.text, '$.lots')) OR ?6 = " SQL_LOT_BEFORE " OR (?6 = " SQL_LOT_AFTER          \
	" AND e.seq + 1 >= (SELECT min(seq) FROM verdicts)) OR (name != 'disk' AND " AMID_LOT "))"

json_t *audit_gaps(struct reading *r)
{
	return rows_read(r, ALL_GAPS "WHERE " IN_PERIOD " AND " IN_LOT " ORDER BY id");
}

bool audit_is_loss(const json_t *gap)
{
	return !strcmp(row_text(gap, "cause"), GAP_DISK) ||
	       !strcmp(row_text(gap, "cause"), GAP_JOURNAL);
}

int audit_count_losses(const char *path, const struct selection *which, struct error *err)
{
	struct reading r = { .which = *which, .err = err };
	int count = 0;
	json_t *gap;
	size_t i;

	if (query_open(&r.store, path, err))
		return -EIO;

	json_t *oldest = rows_read(&r, "SELECT min(seq) AS seq FROM verdicts"),
	       *gaps = audit_gaps(&r);

	json_array_foreach (gaps, i, gap)
		count += audit_is_loss(gap) &&
			 row_number(gap, "seq") + 1 >= row_number(json_array_get(oldest, 0), "seq");
	json_decref(oldest);
	json_decref(gaps);
	store_close(r.store);
	return r.status ? r.status : count;
}

/* The better first. */
enum standing { CONFIRMED, UNCONFIRMED, HELD };

/* What came before a check, and after the one before it. The last has none after it. */
struct stretch {
	int64_t check_seq, check_ms;
	int standing;
	int64_t objects, passed, from_seq, to_seq;
	bool estimated;
};

struct stretches {
	json_t *checks;
	int count;
	struct stretch *at;
};

static bool has_failed(const json_t *check)
{
	return check && strcmp(row_text(check, "outcome"), test_outcome_names[TEST_PASSED]) != 0;
}

/* Nothing says when, between a failed check and its neighbours, the lane was blind. */
static void lay_out(struct stretches *s)
{
	for (int i = 0; i < s->count; i++) {
		const json_t *after = json_array_get(s->checks, i),
			     *before = i ? json_array_get(s->checks, i - 1) : NULL;

		s->at[i] =
			(struct stretch){ .check_seq = after ? row_number(after, "seq") : INT64_MAX,
					  .check_ms =
						  after ? row_number(after, "time_ms") : INT64_MAX,
					  .standing = has_failed(before) || has_failed(after) ? HELD
						      : after ? CONFIRMED
							      : UNCONFIRMED };
	}
}

#define PASSED                                                                                     \
	"(verdict = 'pass' OR (verdict = 'unknown' AND (SELECT json_valid(json) AND "              \
	"json_extract(json, '$.action') = 'pass' FROM verdicts v WHERE v.seq = o.seq)))"
#define OF_LOT "(?6 IS NULL OR coalesce((SELECT lot FROM traces t WHERE t.seq = o.seq), '') = ?6)"

static void place_verdicts(struct reading *r, struct stretches *s)
{
	sqlite3_stmt *q = rows_prepare(
		r,
		"SELECT seq, " PASSED " FROM (SELECT seq, time_ms, verdict FROM lookups WHERE seq "
		"BETWEEN ?1 AND ?2 UNION ALL SELECT seq, time_ms, verdict FROM verdicts WHERE seq "
		"> " SQL_INDEXED ") o WHERE time_ms BETWEEN ?3 AND ?4 AND " OF_LOT " ORDER BY seq");
	struct stretch *in = s->at;
	int step = SQLITE_DONE;

	while (q && (step = sqlite3_step(q)) == SQLITE_ROW) {
		int64_t seq = sqlite3_column_int64(q, 0);

		while (in->check_seq < seq)
			in++;
		if (in->check_seq == seq)
			continue;
		in->from_seq = in->objects++ ? in->from_seq : seq;
		in->to_seq = seq;
		in->passed += sqlite3_column_int(q, 1);
	}
	r->status = query_finish(r->store, q, step, r->err);
}

/* Verdicts that journal.keep has deleted are known by their minute. One with a check in it goes to
 * the worse side of that. */
static void place_tallies(struct reading *r, struct stretches *s)
{
	json_t *minutes = rows_read(r, "WITH oldest (minute) AS (SELECT coalesce((SELECT time_ms / "
				       "60000 FROM lookups ORDER "
				       "BY seq LIMIT 1), ?4 / 60000)) "
				       "SELECT minute * 60000 AS time_ms, sum(n) AS objects, "
				       "sum(passed) AS passed FROM ("
				       "SELECT minute, count AS n, count * (action = 'pass') AS "
				       "passed FROM tallies WHERE "
				       "minute <= (SELECT minute FROM oldest) AND (?6 IS NULL OR "
				       "lot = ?6) UNION ALL "
				       "SELECT time_ms / 60000, -1, -" PASSED
				       " FROM lookups o WHERE time_ms < (SELECT "
				       "minute + 1 FROM oldest) * 60000 AND " OF_LOT
				       " AND seq NOT IN (SELECT seq FROM events "
				       "WHERE kind = 'test-piece')) WHERE minute BETWEEN ?3 / "
				       "60000 AND ?4 / 60000 GROUP BY "
				       "minute HAVING sum(n) > 0 ORDER BY minute"),
	       *row;
	struct stretch *first = s->at;
	size_t i;

	json_array_foreach (minutes, i, row) {
		int64_t from_ms = row_number(row, "time_ms");

		while (first->check_ms < from_ms)
			first++;

		struct stretch *worst = first;

		for (struct stretch *in = first; in->check_ms < from_ms + 60000; in++)
			worst = in[1].standing > worst->standing ? in + 1 : worst;
		worst->objects += row_number(row, "objects");
		worst->passed += row_number(row, "passed");
		worst->estimated = true;
	}
	json_decref(minutes);
}

static json_t *stretches_to_json(const struct stretches *s)
{
	static const char *const names[] = { "confirmed", "unconfirmed", "held" };
	json_t *list = json_array(), *last_good = NULL;

	for (int i = 0; i < s->count; i++) {
		const struct stretch *in = &s->at[i];
		json_t *before = i ? json_array_get(s->checks, i - 1) : NULL;

		last_good = before && !has_failed(before) ? before : last_good;
		if (in->objects)
			json_array_append_new(
				list,
				json_pack("{ss sI so? so? sb sO? sO? sO?}", "standing",
					  names[in->standing], "passed", (json_int_t)in->passed,
					  "from_seq",
					  in->estimated ? NULL : json_integer(in->from_seq),
					  "to_seq", in->to_seq ? json_integer(in->to_seq) : NULL,
					  "estimated", in->estimated, "before", before, "after",
					  json_array_get(s->checks, i), "last_good", last_good));
	}
	return list;
}

json_t *audit_stretches(struct reading *r)
{
	struct stretches s = {
		rows_read(r, "SELECT time_ms, seq, name AS outcome, text AS object FROM "
			     "events WHERE kind = 'test-piece' GROUP BY seq ORDER BY seq"),
		0, NULL
	};
	json_t *list = NULL;

	s.count = (int)json_array_size(s.checks) + 1;
	if ((s.at = calloc(s.count, sizeof(*s.at)))) {
		lay_out(&s);
		place_verdicts(r, &s);
		place_tallies(r, &s);
		list = stretches_to_json(&s);
	} else {
		r->status = fail(r->err, ENOMEM, "out of memory");
	}
	free(s.at);
	json_decref(s.checks);
	return list;
}
