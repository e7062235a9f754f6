#include "daemon/journal/store.h"

#include <limits.h>
#include <sqlite3.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "daemon/journal/schema.h"
#include "pipeline/base/numeric.h"
#include "pipeline/result.h"

/* A larger file would hold up the start for too long; damage in it shows when it is met. */
#define MAX_CHECKED_BYTES (256 << 20)
enum { BUSY_MS = 250, MAX_UNFINISHED = 8192 };
/* Verdicts are indexed so many at a time, which holds the next commit up by a few milliseconds at
 * most. */
enum { LEAST_INDEXED = 32, MOST_INDEXED = 256 };
/* Of each kind, and pictures, the journal keeps those among the last so many. */
enum { KEPT_EVENTS = 100000, KEPT_PICTURES = 200 };

/* The first three, and the two after them, are in the order of enum entry_kind. */
enum {
	PUT_VERDICT,
	PUT_OPEN,
	PUT_FIELD,
	PUT_TRACE,
	PUT_OPEN_TRACE,
	PUT_CONFIG,
	DROP_OPEN,
	DROP_OLD,
	DROP_OLD_TALLIES,
	PUT_EVENT,
	DROP_OLD_EVENTS,
	PUT_PICTURE,
	DROP_OLD_PICTURES,
	PUT_TALLIES,
	PUT_LOOKUPS,
	MARK_INDEXED,
	BEGIN,
	COMMIT,
	STATEMENTS
};

#define NEXT_TO_INDEX "seq > " SQL_INDEXED " ORDER BY seq LIMIT ?1"

static const char *const statement_text[STATEMENTS] = {
	"INSERT INTO verdicts VALUES (?, ?, ?, ?)",
	"REPLACE INTO open_objects VALUES (?, ?, ?, ?)",
	"REPLACE INTO fields VALUES (?, ?, ?, ?)",
	"REPLACE INTO traces VALUES (?, ?, ?, ?)",
	"REPLACE INTO open_traces VALUES (?, ?, ?, ?)",
	"INSERT OR IGNORE INTO configs VALUES (?, ?)",
	"DELETE FROM open_objects WHERE ticket = ?",
	/* A lowered limit is reached a little at a time. */
	"DELETE FROM verdicts WHERE seq IN (SELECT seq FROM verdicts WHERE seq <= " SQL_INDEXED
	" ORDER BY seq LIMIT min(?, 2000))",
	"DELETE FROM tallies WHERE rowid <= min((SELECT max(rowid) FROM tallies) - ?, (SELECT "
	"min(rowid) FROM tallies) + 2000)",
	"INSERT INTO events VALUES (NULL, ?, ?, ?, ?, ?)",
	/* A recall needs the checks and the gaps, so other events do not crowd them out. */
	"DELETE FROM events WHERE kind = ?2 AND id <= CASE WHEN ?2 IN ('test-piece', 'gap') THEN "
	"(SELECT id FROM events WHERE kind = ?2 ORDER BY id DESC LIMIT 1 OFFSET ?1) ELSE (SELECT "
	"max(id) FROM events) - ?1 END",
	"REPLACE INTO pictures VALUES (?, ?)",
	"DELETE FROM pictures WHERE seq <= (SELECT seq FROM pictures ORDER BY seq DESC LIMIT 1 "
	"OFFSET ?)",
	"INSERT INTO tallies SELECT time_ms / 60000, lot, recipe, verdict, action, reason, grade, "
	"count(*) FROM " SQL_OUTCOMES(
		NEXT_TO_INDEX) " WHERE test IS NULL GROUP BY 1, 2, 3, 4, 5, 6, 7 ON CONFLICT "
			       "(minute, lot, recipe, verdict, action, reason, grade) DO UPDATE "
			       "SET count = count + excluded.count",
	"REPLACE INTO lookups SELECT seq, time_ms, object, verdict FROM " SQL_OUTCOMES(
		NEXT_TO_INDEX),
	"UPDATE indexed SET seq = coalesce((SELECT max(seq) FROM (SELECT seq FROM verdicts "
	"WHERE " NEXT_TO_INDEX ")), seq)",
	"BEGIN IMMEDIATE",
	"COMMIT",
};

struct store {
	sqlite3 *db;
	int version;
	sqlite3_stmt *statement[STATEMENTS];
	int64_t verdicts;
	int64_t unindexed; /* or more than MOST_INDEXED, while that is not known */
};

/* The pragma's own form: SQLite 3.46 takes the argument of pragma_quick_check(1) for a table. */
static int check_integrity(sqlite3 *db, struct error *err)
{
	sqlite3_stmt *q = NULL;
	int status = 0;

	if (sqlite3_prepare_v2(db, "PRAGMA quick_check(1)", -1, &q, NULL) ||
	    sqlite3_step(q) != SQLITE_ROW)
		status = sql_failure(db, err);
	else if (sqlite3_stricmp((const char *)sqlite3_column_text(q, 0), "ok"))
		status = fail(err, EBADMSG, "it fails SQLite's integrity check");
	sqlite3_finalize(q);
	return status;
}

/* `seq` may have jumped, so it does not tell. An earlier release's journal would take too long to
 * count, and is counted again once it is indexed. */
#define COUNT_VERDICTS                                                                             \
	"SELECT (SELECT count(*) FROM lookups) + count(*) FROM (SELECT 1 FROM verdicts WHERE seq " \
	"> " SQL_INDEXED " LIMIT 10000)"

static int prepare_writer(struct store *s, const char *path, struct error *err)
{
	struct stat about;
	int status = !s->version || stat(path, &about) || about.st_size > MAX_CHECKED_BYTES
			     ? 0
			     : check_integrity(s->db, err);

	if (status)
		return status;
	status = sql_execute(
		s->db,
		"PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; PRAGMA cache_size = -512;"
		"PRAGMA wal_autocheckpoint = 8000; PRAGMA journal_size_limit = 40000000",
		err);

	if (!status && !(status = schema_upgrade(s->db, s->version, err)))
		s->version = SCHEMA_VERSION;
	s->unindexed = MOST_INDEXED + 1;
	for (int i = 0; !status && i < STATEMENTS; i++)
		if (sqlite3_prepare_v2(s->db, statement_text[i], -1, &s->statement[i], NULL))
			status = sql_failure(s->db, err);
	s->verdicts = status ? status : sql_number(s->db, COUNT_VERDICTS, err);
	return s->verdicts < 0 ? (int)s->verdicts : 0;
}

int store_open(struct store **out, const char *path, bool writer, struct error *err)
{
	struct store *s = calloc(1, sizeof(*s));

	if (!s)
		return fail(err, ENOMEM, "out of memory");
	int status = sqlite3_open_v2(path, &s->db,
				     writer ? SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE
					    : SQLITE_OPEN_READONLY,
				     NULL)
			     ? sql_failure(s->db, err)
			     : 0;

	if (!status) {
		sqlite3_busy_timeout(s->db, BUSY_MS);
		/* The log then stays, so that a reader needs no right to make it; and a damaged
		 * file is not written. */
		sqlite3_db_config(s->db, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 1, NULL);
		status = s->version = schema_version(s->db, err);
	}
	if (status >= 0)
		status = writer	  ? prepare_writer(s, path, err)
			 : status ? schema_pretend(s->db, s->version, err)
				  : fail(err, EIO, "it is empty");
	if (status)
		store_close(s);
	*out = status ? NULL : s;
	return status;
}

void store_close(struct store *s)
{
	if (!s)
		return;
	for (int i = 0; i < STATEMENTS; i++)
		sqlite3_finalize(s->statement[i]);
	sqlite3_close(s->db);
	free(s);
}

bool store_is_read_only(const struct store *s)
{
	return sqlite3_db_readonly(s->db, "main") > 0;
}

bool store_is_garbled(const char *path)
{
	static const char magic[] = "SQLite format 3";
	char start[sizeof(magic)] = "";
	FILE *file = fopen(path, "rbe");
	bool garbled = file && fread(start, 1, sizeof(start), file) &&
		       memcmp(start, magic, sizeof(magic)) != 0;

	if (file)
		fclose(file);
	return garbled;
}

int store_set_aside(const char *path, struct error *moved)
{
	static const char *const suffixes[] = { "-shm", "-wal", "" };
	char from[PATH_MAX + 64], to[PATH_MAX + 64];
	long long stamp = time(NULL) - 1;

	do
		snprintf(to, sizeof(to), "%s.damaged-%lld", path, ++stamp);
	while (!access(to, F_OK));
	for (int i = 0; i < COUNT_OF(suffixes); i++) {
		snprintf(from, sizeof(from), "%s%s", path, suffixes[i]);
		snprintf(to, sizeof(to), "%s.damaged-%lld%s", path, stamp, suffixes[i]);
		if (rename(from, to) && errno != ENOENT)
			return fail(moved, EIO, "it is damaged, and cannot be set aside: %s",
				    strerror(errno));
	}
	error_format(moved, "%s", to);
	return 0;
}

static const char *recover_text(sqlite3_stmt *q, int column, struct arena *arena)
{
	const char *text = column < sqlite3_column_count(q)
				   ? (const char *)sqlite3_column_text(q, column)
				   : NULL;

	text = text ? arena_strdup(arena, text) : NULL;
	return text ? text : "";
}

static void recover_row(struct recovered *out, sqlite3_stmt *q, struct arena *arena)
{
	int64_t key = sqlite3_column_int64(q, 1);
	const void *data = sqlite3_column_blob(q, 4);
	size_t size = sqlite3_column_bytes(q, 4);
	char *copy = data ? arena_new(arena, char, size + 1) : NULL;
	int number = sqlite3_column_int(q, 2);
	uint32_t hash = (uint32_t)sqlite3_column_int64(q, 3);

	if (!copy)
		return;
	memcpy(copy, data, size);
	if (sqlite3_column_int(q, 0) == ENTRY_OPEN && out->unfinished_count < MAX_UNFINISHED)
		out->unfinished[out->unfinished_count++] =
			(struct unfinished){ key,
					     number,
					     hash,
					     copy,
					     { recover_text(q, 5, arena), recover_text(q, 6, arena),
					       recover_text(q, 7, arena) } };
	else if (sqlite3_column_int(q, 0) == ENTRY_FIELD && key >= 0 && key < STORE_FIELDS)
		out->field[key] = (struct stored_field){ number, hash, size / (2 * sizeof(float)),
							 (float *)copy };
}

static struct event recover_event(struct store *s, const char *kind, struct arena *arena)
{
	struct event last = { 0 };
	sqlite3_stmt *q = NULL;

	if (!sqlite3_prepare_v2(s->db,
				"SELECT name, text, seq, time_ms FROM events WHERE kind = ? ORDER "
				"BY id DESC LIMIT 1",
				-1, &q, NULL) &&
	    !sqlite3_bind_text(q, 1, kind, -1, SQLITE_STATIC) && sqlite3_step(q) == SQLITE_ROW)
		last = (struct event){ kind, recover_text(q, 0, arena), recover_text(q, 1, arena),
				       sqlite3_column_int64(q, 2), sqlite3_column_int64(q, 3) };
	sqlite3_finalize(q);
	return last;
}

int store_recover(struct store *s, struct recovered *out, struct arena *arena, struct error *err)
{
	sqlite3_stmt *q = NULL;
	int64_t last_seq = sql_number(s->db, "SELECT seq FROM " SQL_ACCOUNTED, err);
	int step = SQLITE_ERROR;

	*out = (struct recovered){ .stored_seq = MAX(last_seq, 0),
				   .unfinished =
					   arena_new(arena, struct unfinished, MAX_UNFINISHED) };
	if (last_seq < 0 || !out->unfinished)
		return last_seq < 0 ? (int)last_seq : fail(err, ENOMEM, "out of memory");
	if (!sqlite3_prepare_v2(
		    s->db,
		    s->version < 2
			    ? "SELECT 1, * FROM open_objects UNION ALL SELECT 2, * FROM fields "
			      "ORDER BY 2"
			    : "SELECT 1, * FROM open_objects LEFT JOIN open_traces USING (ticket) "
			      "UNION ALL SELECT 2, *, NULL, NULL, NULL FROM fields ORDER BY 2",
		    -1, &q, NULL))
		while ((step = sqlite3_step(q)) == SQLITE_ROW)
			recover_row(out, q, arena);
	int status = step == SQLITE_DONE ? 0 : sql_failure(s->db, err);

	sqlite3_finalize(q);
	out->test_piece = recover_event(s, EVENT_TEST_PIECE, arena);
	out->selection = recover_event(s, EVENT_SELECTION, arena);
	out->start = recover_event(s, EVENT_START, arena);
	out->stored_ms = sql_number(s->db, "SELECT time_ms FROM " SQL_ACCOUNTED, err);
	out->lost_seq = sql_number(
		s->db,
		"SELECT max(seq) FROM events WHERE kind = 'gap' AND name IN ('disk', 'journal')",
		err);
	sqlite3_exec(s->db, "DELETE FROM open_objects WHERE ticket < 0", NULL, NULL, NULL);
	return status;
}

static int run(struct store *s, int statement, struct error *err)
{
	int status =
		sqlite3_step(s->statement[statement]) == SQLITE_DONE ? 0 : sql_failure(s->db, err);

	sqlite3_reset(s->statement[statement]);
	return status;
}

static int run_with(struct store *s, int statement, int64_t number, struct error *err)
{
	sqlite3_bind_int64(s->statement[statement], 1, number);
	return run(s, statement, err);
}

static int write_trace(struct store *s, const struct entry *e, struct error *err)
{
	sqlite3_stmt *q = s->statement[PUT_TRACE + e->kind];
	const char *text = e->data;

	for (int column = 2; column <= 4; column++) {
		text += strlen(text) + 1;
		sqlite3_bind_text(q, column, *text ? text : NULL, -1, SQLITE_STATIC);
	}
	int status = run_with(s, PUT_TRACE + e->kind, e->number[0], err);

	if (status || !e->config_text)
		return status;
	sqlite3_bind_text(s->statement[PUT_CONFIG], 1, text, -1, SQLITE_STATIC);
	sqlite3_bind_text(s->statement[PUT_CONFIG], 2, e->config_text, -1, SQLITE_STATIC);
	return run(s, PUT_CONFIG, err);
}

static int write_event(struct store *s, const struct entry *e, struct error *err)
{
	const char *text = e->data;

	sqlite3_bind_int64(s->statement[PUT_EVENT], 2, e->number[1]);
	sqlite3_bind_text(s->statement[DROP_OLD_EVENTS], 2, text, -1, SQLITE_STATIC);
	for (int column = 3; column <= 5; column++, text += strlen(text) + 1)
		sqlite3_bind_text(s->statement[PUT_EVENT], column, text, -1, SQLITE_STATIC);

	int status = run_with(s, PUT_EVENT, e->number[0], err);

	return status ? status : run_with(s, DROP_OLD_EVENTS, KEPT_EVENTS, err);
}

static int write_picture(struct store *s, const struct entry *e, struct error *err)
{
	sqlite3_bind_blob64(s->statement[PUT_PICTURE], 2, e->data, e->size, SQLITE_STATIC);

	int status = run_with(s, PUT_PICTURE, e->number[0], err);

	return status ? status : run_with(s, DROP_OLD_PICTURES, KEPT_PICTURES, err);
}

static int write_answered(struct store *s, const struct entry *e, struct error *err)
{
	return run_with(s, DROP_OPEN, e->number[0], err);
}

static int index_some(struct store *s, struct error *err)
{
	int status;

	if ((status = run_with(s, PUT_TALLIES, MOST_INDEXED, err)) ||
	    (status = run_with(s, PUT_LOOKUPS, MOST_INDEXED, err)))
		return status;
	bool was_far_behind = s->unindexed > MOST_INDEXED;

	s->unindexed = sqlite3_changes(s->db) < MOST_INDEXED ? 0 : MOST_INDEXED + 1;
	if ((status = run_with(s, MARK_INDEXED, MOST_INDEXED, err)) || !was_far_behind ||
	    s->unindexed)
		return status;
	s->verdicts = sql_number(s->db, COUNT_VERDICTS, err);
	return s->verdicts < 0 ? (int)s->verdicts : 0;
}

static int end_transaction(struct store *s, int status, struct error *err)
{
	if (status || (status = run(s, COMMIT, err)))
		sqlite3_exec(s->db, "ROLLBACK", NULL, NULL, NULL);
	return status;
}

int store_index(struct store *s, struct error *err)
{
	if (s->unindexed < LEAST_INDEXED)
		return 0;

	int status = run(s, BEGIN, err);

	status = end_transaction(s, status ? status : index_some(s, err), err);
	return status ? status : s->unindexed > 0;
}

struct sqlite3 *store_database(const struct store *s)
{
	return s->db;
}

static int write_entry(struct store *s, const struct entry *e, struct error *err)
{
	sqlite3_stmt *q = s->statement[e->kind];

	for (int i = 0; i < 3; i++)
		sqlite3_bind_int64(q, i + 1, e->number[i]);
	if (e->kind == ENTRY_FIELD)
		sqlite3_bind_blob64(q, 4, e->data, e->size, SQLITE_STATIC);
	else
		sqlite3_bind_text(q, 4, e->data, -1, SQLITE_STATIC);
	if (e->kind == ENTRY_VERDICT)
		sqlite3_bind_text(q, 3, verdict_names[e->number[2]], -1, SQLITE_STATIC);
	int status = run(s, e->kind, err);

	/* A commit that reported failure may have happened all the same. */
	if (status && sqlite3_extended_errcode(s->db) == SQLITE_CONSTRAINT_PRIMARYKEY)
		status = 0;
	if (!status && e->kind != ENTRY_FIELD)
		status = write_trace(s, e, err);
	return !status && e->kind == ENTRY_VERDICT ? run_with(s, DROP_OPEN, e->number[3], err)
						   : status;
}

/* No verdict goes before it has been counted. */
static int drop_old(struct store *s, int64_t keep, struct error *err)
{
	int status = s->unindexed >= keep ? index_some(s, err) : 0;

	if (status || (status = run_with(s, DROP_OLD, s->verdicts - keep, err)))
		return status;
	s->verdicts -= sqlite3_changes(s->db);
	return run_with(s, DROP_OLD_TALLIES, keep, err);
}

int store_write(struct store *s, const struct entry *e, int count, int64_t keep, struct error *err)
{
	int status = run(s, BEGIN, err);
	int added = 0;

	for (int i = 0; !status && i < count; i++) {
		e = i ? e->next : e;
		status = (e->kind == ENTRY_EVENT      ? write_event
			  : e->kind == ENTRY_PICTURE  ? write_picture
			  : e->kind == ENTRY_ANSWERED ? write_answered
						      : write_entry)(s, e, err);
		added += e->kind == ENTRY_VERDICT;
	}
	s->unindexed += added, s->verdicts += added;
	if (!status && added && s->verdicts > keep)
		status = drop_old(s, keep, err);
	return end_transaction(s, status, err);
}

int store_checkpoint(const char *path, bool last)
{
	struct error unused;
	sqlite3 *db;
	int status = -EIO;

	if (!sqlite3_open_v2(path, &db, SQLITE_OPEN_READWRITE, NULL)) {
		sqlite3_db_config(db, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 1, NULL);
		status = sql_execute(db,
				     last ? "PRAGMA wal_checkpoint(TRUNCATE)"
					  : "PRAGMA wal_checkpoint(PASSIVE)",
				     &unused);
	}
	sqlite3_close(db);
	return status;
}
