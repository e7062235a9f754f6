#include "daemon/journal/query.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "daemon/journal/schema.h"
#include "daemon/wire/verdict.h"
#include "pipeline/base/numeric.h"
#include "pipeline/io/text.h"

enum { PAGE = 256 };

static int choose_times(struct selection *s, const struct query_words *w, struct error *err)
{
	int64_t now_ms = verdict_now_ms();
	struct period shift;

	if (w->shift && (w->from || w->to))
		return fail(err, EINVAL, "give a shift, or a from and a to, and not both");
	if (w->shift) {
		if (calendar_find_shift(s->calendar, w->shift, now_ms, &shift, err))
			return -EINVAL;
		s->from_ms = shift.from_ms, s->to_ms = shift.end_ms;
	}
	if ((w->from && calendar_parse(s->calendar, w->from, now_ms, &s->from_ms, err)) ||
	    (w->to && calendar_parse(s->calendar, w->to, now_ms, &s->to_ms, err)))
		return -EINVAL;
	s->to_ms -= w->to || w->shift;
	return 0;
}

int query_choose(struct selection *s, struct query_words *w, const struct calendar *calendar,
		 struct error *err)
{
	const char *verdict = w->verdict;

	*s = SELECT_ALL;
	s->calendar = calendar;
	if (w->lot) {
		text_from_bytes(w->lot_text, sizeof(w->lot_text), w->lot);
		s->lot = w->lot_text;
	}
	if (choose_times(s, w, err))
		return -EINVAL;
	for (int i = 0; verdict && i < VERDICTS; i++)
		s->verdict = strcmp(verdict, verdict_names[i]) != 0 ? s->verdict : i;
	if (verdict && s->verdict < 0)
		return fail(err, EINVAL, "--verdict is pass, reject or unknown, not '%.100s'",
			    verdict);
	return s->from_ms > s->to_ms ? fail(err, EINVAL, "--from must be before --to") : 0;
}

int query_open(struct store **out, const char *path, struct error *err)
{
	int status = store_open(out, path, false, err);

	if (!status && (status = sql_execute(store_database(*out), "BEGIN", err)))
		store_close(*out);
	return status;
}

sqlite3_stmt *query_prepare(struct store *s, const char *sql, const struct selection *which,
			    struct error *err)
{
	const int64_t bounds[] = { which->from_seq, which->to_seq, which->from_ms, which->to_ms };
	sqlite3_stmt *q = NULL;

	if (sqlite3_prepare_v2(store_database(s), sql, -1, &q, NULL)) {
		sql_failure(store_database(s), err);
		return NULL;
	}
	for (int i = 0; i < COUNT_OF(bounds); i++)
		sqlite3_bind_int64(q, i + 1, bounds[i]);
	sqlite3_bind_text(q, 5, which->verdict < 0 ? NULL : verdict_names[which->verdict], -1,
			  SQLITE_STATIC);
	sqlite3_bind_text(q, 6, which->lot, -1, SQLITE_STATIC);
	return q;
}

int query_finish(struct store *s, sqlite3_stmt *q, int step, struct error *err)
{
	int status = !q ? -EIO
		     : step == SQLITE_DONE || step == SQLITE_ROW
			     ? 0
			     : sql_failure(store_database(s), err);

	sqlite3_finalize(q);
	return status;
}

/* Copies a page before handing it on, so that a slow consumer never pins the writer's log. */
static int read_page(struct store *s, const struct selection *which, int64_t *seqs, char **texts,
		     int *rows, struct error *err)
{
	sqlite3_stmt *q = query_prepare(
		s,
		which->lot && *which->lot
			? "SELECT seq, json FROM traces CROSS JOIN verdicts USING (seq) WHERE lot "
			  "= ?6 AND traces.seq BETWEEN ?1 AND ?2 AND time_ms BETWEEN ?3 AND ?4 AND "
			  "(?5 IS NULL OR verdict = ?5) ORDER BY traces.seq"
			: "SELECT seq, json FROM verdicts WHERE seq BETWEEN ?1 AND ?2 AND time_ms "
			  "BETWEEN ?3 AND ?4 AND (?5 IS NULL OR verdict = ?5) AND (?6 IS NULL OR "
			  "(SELECT lot FROM traces WHERE traces.seq = verdicts.seq) IS NULL) ORDER "
			  "BY seq",
		which, err);
	int step = SQLITE_DONE;

	while (q && *rows < PAGE && (step = sqlite3_step(q)) == SQLITE_ROW) {
		const char *text = (const char *)sqlite3_column_text(q, 1);

		seqs[*rows] = sqlite3_column_int64(q, 0);
		texts[*rows] = strdup(text ? text : "");
		*rows += texts[*rows] != NULL;
	}
	return query_finish(s, q, step, err);
}

int query_verdicts(const char *path, const struct selection *which, query_each *each, void *context,
		   struct error *err)
{
	struct selection rest = *which;
	int64_t seqs[PAGE];
	char *texts[PAGE];
	struct store *s;
	int status = store_open(&s, path, false, err);

	for (bool more = !status; more;) {
		int rows = 0;

		status = read_page(s, &rest, seqs, texts, &rows, err);
		for (int i = 0; i < rows; i++) {
			more = more && each(context, seqs[i], texts[i]);
			rest.from_seq = seqs[i] + 1;
			free(texts[i]);
		}
		more &= rows == PAGE;
	}
	store_close(s);
	return status ? -EIO : 0;
}

/* The first row's first columns. */
static int read_numbers(const char *path, const char *sql, const struct selection *which,
			int64_t *numbers, int count, struct error *err)
{
	struct store *s;
	int status = query_open(&s, path, err);

	if (status)
		return status;

	sqlite3_stmt *q = query_prepare(s, sql, which, err);
	int step = q ? sqlite3_step(q) : SQLITE_ERROR;

	for (int i = 0; i < count; i++)
		numbers[i] = step == SQLITE_ROW ? sqlite3_column_int64(q, i) : 0;
	status = query_finish(s, q, step, err);
	store_close(s);
	return status;
}

int query_narrow(const char *path, struct selection *which, struct error *err)
{
	const char *sql =
		which->lot && *which->lot ? "SELECT (SELECT min(seq) FROM traces WHERE lot = ?6), "
					    "(SELECT max(seq) FROM traces WHERE lot = ?6)"
		: which->from_ms == INT64_MIN && which->to_ms == INT64_MAX
			? "SELECT (SELECT min(seq) FROM verdicts), (SELECT max(seq) FROM verdicts)"
			: "SELECT min(seq), max(seq) FROM (SELECT seq FROM lookups WHERE time_ms "
			  "BETWEEN ?3 AND ?4 UNION ALL SELECT seq FROM verdicts WHERE seq "
			  "> " SQL_INDEXED " AND time_ms BETWEEN ?3 AND ?4)";
	int64_t ends[2];
	int status = read_numbers(path, sql, which, ends, COUNT_OF(ends), err);

	if (!status)
		which->from_seq = MAX(which->from_seq, ends[0]),
		which->to_seq = MIN(which->to_seq, ends[1]);
	return status;
}

/* The statement gives one value of JSON in each row. */
static int write_array(const char *path, const char *sql, const struct selection *which, FILE *out,
		       struct error *err)
{
	struct store *s;
	int status = query_open(&s, path, err), step = SQLITE_DONE;

	if (status)
		return status;

	sqlite3_stmt *q = query_prepare(s, sql, which, err);

	fputc('[', out);
	for (int rows = 0; q && (step = sqlite3_step(q)) == SQLITE_ROW;)
		fprintf(out, "%s%s", rows++ ? "," : "", sqlite3_column_text(q, 0));
	fputc(']', out);
	status = query_finish(s, q, step, err);
	store_close(s);
	return status;
}

int query_search(const char *path, const char *text, FILE *out, struct error *err)
{
	struct selection which = SELECT_ALL;

	which.lot = text;
	return write_array(
		path,
		"WITH found (seq, rank) AS (SELECT * FROM (SELECT seq, 0 FROM lookups WHERE object "
		"= ?6 ORDER BY seq DESC LIMIT 50) "
		"UNION ALL SELECT seq, 2 * (object != ?6) FROM " SQL_OUTCOMES(
			"seq > " SQL_INDEXED) " WHERE substr(object, 1, length(?6)) = ?6 "
					      "UNION ALL SELECT * FROM (SELECT seq, 1 FROM traces "
					      "WHERE lot = ?6 ORDER BY seq DESC LIMIT 50) "
					      "UNION ALL SELECT * FROM (SELECT seq, 2 FROM lookups "
					      "WHERE object > ?6 AND object < ?6 || char(1114111) "
					      "LIMIT 50)) "
					      "SELECT json FROM (SELECT seq, min(rank) AS best "
					      "FROM found GROUP BY seq ORDER BY best, seq DESC "
					      "LIMIT 50) CROSS JOIN verdicts USING (seq) WHERE "
					      "json_valid(json) ORDER BY best, seq DESC",
		&which, out, err);
}

int query_rejects(const char *path, int count, FILE *out, struct error *err)
{
	struct selection which = SELECT_ALL;

	which.from_seq = count;
	return write_array(path,
			   "SELECT json FROM verdicts WHERE json_valid(json) AND seq IN (SELECT "
			   "seq FROM verdicts WHERE seq > " SQL_INDEXED " AND verdict != 'pass' "
			   "UNION ALL SELECT * FROM (SELECT seq FROM lookups WHERE verdict != "
			   "'pass' ORDER BY seq DESC LIMIT ?1)) ORDER BY seq DESC LIMIT ?1",
			   &which, out, err);
}

int query_evidence(const char *path, const struct selection *which, FILE *out, struct error *err)
{
	struct selection narrow = *which;

	if (query_narrow(path, &narrow, err))
		return -EIO;
	return write_array(
		path,
		"WITH RECURSIVE picked (seq) AS (SELECT ?2 UNION ALL SELECT seq - (?2 - ?1) / 200 "
		"- 1 FROM picked WHERE seq > ?1) "
		"SELECT json_object('time_ms', time_ms, 'latency_ms', json_extract(json, "
		"'$.latency_ms'), 'evidence', json(json_extract(json, '$.evidence'))) "
		"FROM picked CROSS JOIN verdicts USING (seq) WHERE seq >= ?1 AND json_valid(json) "
		"AND time_ms BETWEEN ?3 AND ?4 AND (?6 IS NULL OR coalesce(json_extract(json, "
		"'$.lot'), '') = ?6)",
		&narrow, out, err);
}

/* The first row's first column, with a zero after it. */
static void *read_bytes(const char *path, const char *sql, const struct selection *which,
			size_t *size, struct error *err)
{
	struct store *s;

	if (query_open(&s, path, err))
		return NULL;

	sqlite3_stmt *q = query_prepare(s, sql, which, err);
	const void *found = q && sqlite3_step(q) == SQLITE_ROW ? sqlite3_column_blob(q, 0) : NULL;
	void *copy = found ? calloc((*size = sqlite3_column_bytes(q, 0)) + 1, 1) : NULL;

	if (copy)
		memcpy(copy, found, *size);
	else
		error_format(err, "it has no configuration %.40s", which->lot ? which->lot : "");
	sqlite3_finalize(q);
	store_close(s);
	return copy;
}

char *query_config(const char *path, const char *hash, struct error *err)
{
	return read_bytes(path, "SELECT yaml FROM configs WHERE hash = lower(?6)",
			  &(struct selection){ .verdict = -1, .lot = hash }, &(size_t){ 0 }, err);
}

void *query_picture(const char *path, int64_t seq, size_t *size)
{
	struct error unused;

	return read_bytes(path, "SELECT png FROM pictures WHERE seq = ?1",
			  &(struct selection){ .from_seq = seq, .verdict = -1 }, size, &unused);
}

int query_extent(const char *path, struct journal_extent *out, struct error *err)
{
	int64_t n[3] = { 0 };
	int status = read_numbers(
		path,
		"SELECT seq, time_ms, (SELECT count(*) FROM (SELECT 1 FROM verdicts WHERE seq "
		"> " SQL_INDEXED " LIMIT 10000)) FROM " SQL_ACCOUNTED,
		&SELECT_ALL, n, COUNT_OF(n), err);

	*out = (struct journal_extent){ n[0], n[1], n[2] };
	return status;
}
