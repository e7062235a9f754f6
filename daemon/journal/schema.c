#include "daemon/journal/schema.h"

#include <stdlib.h>
#include <string.h>

/* "Tomo" */
#define APPLICATION_ID 1416588655

#define TRACES "traces (seq INTEGER PRIMARY KEY, recipe TEXT, lot TEXT, config TEXT);"
#define TALLIES                                                                                    \
	"tallies (minute INTEGER, lot TEXT, recipe TEXT, verdict TEXT, action TEXT, reason TEXT, " \
	"grade TEXT, count INTEGER);"
#define LOOKUPS "lookups (seq INTEGER PRIMARY KEY, time_ms INTEGER, object TEXT, verdict TEXT);"
#define INDEXED "indexed (seq INTEGER);"
#define EVENTS                                                                                     \
	"events (id INTEGER PRIMARY KEY, time_ms INTEGER, seq INTEGER, kind TEXT, name TEXT, "     \
	"text TEXT);"

/* Step n makes version n + 1. None changes a table that an earlier one made, so that programs which
 * read those keep working, even with SELECT *. */
static const char *const steps[SCHEMA_VERSION] = {
	"CREATE TABLE verdicts (seq INTEGER PRIMARY KEY, time_ms INTEGER NOT NULL, verdict TEXT "
	"NOT NULL, json TEXT NOT NULL);"
	"CREATE TABLE open_objects (ticket INTEGER PRIMARY KEY, view INTEGER, hash INTEGER, object "
	"TEXT NOT NULL);"
	"CREATE TABLE fields (kind INTEGER PRIMARY KEY, frames INTEGER, files INTEGER, data BLOB "
	"NOT NULL);"
	"PRAGMA application_id = 1416588655; PRAGMA user_version = 1",

	"CREATE TABLE configs (hash TEXT PRIMARY KEY, yaml TEXT NOT NULL);"
	"CREATE TABLE " TRACES "CREATE INDEX traces_by_lot ON traces (lot) WHERE lot IS NOT NULL;"
	"CREATE TABLE open_traces (ticket INTEGER PRIMARY KEY, recipe TEXT, lot TEXT, config TEXT);"
	"CREATE TRIGGER drop_trace AFTER DELETE ON verdicts BEGIN DELETE FROM traces WHERE seq = "
	"old.seq; END;"
	"CREATE TRIGGER drop_open_trace AFTER DELETE ON open_objects BEGIN DELETE FROM open_traces "
	"WHERE ticket = old.ticket; END;"
	"PRAGMA user_version = 2",

	/* They start empty, so that a large journal opens at once; store_index() fills them. */
	"CREATE TABLE " TALLIES "CREATE TABLE " LOOKUPS "CREATE TABLE " INDEXED
	"CREATE TABLE " EVENTS "CREATE TABLE pictures (seq INTEGER PRIMARY KEY, png BLOB NOT NULL);"
	"CREATE UNIQUE INDEX tallies_by_minute ON tallies (minute, lot, recipe, verdict, action, "
	"reason, grade);"
	"CREATE INDEX tallies_by_lot ON tallies (lot);"
	"CREATE INDEX lookups_by_time ON lookups (time_ms);"
	"CREATE INDEX lookups_by_object ON lookups (object);"
	"CREATE INDEX lookups_not_passed ON lookups (seq) WHERE verdict != 'pass';"
	"CREATE INDEX events_by_kind ON events (kind);"
	"CREATE TRIGGER drop_lookup AFTER DELETE ON verdicts BEGIN DELETE FROM lookups WHERE seq = "
	"old.seq; END;"
	"INSERT INTO indexed VALUES (0); PRAGMA user_version = 3",
};

int sql_failure(sqlite3 *db, struct error *err)
{
	int code = sqlite3_errcode(db) & 0xff;

	if (code == SQLITE_CORRUPT || code == SQLITE_NOTADB)
		return fail(err, EBADMSG, "%s", sqlite3_errmsg(db));
	if ((code == SQLITE_IOERR || code == SQLITE_CANTOPEN) && sqlite3_system_errno(db))
		return fail(err, EIO, "%s (%s)", sqlite3_errmsg(db),
			    strerror(sqlite3_system_errno(db)));
	return fail(err, EIO, "%s", sqlite3_errmsg(db));
}

int sql_execute(sqlite3 *db, const char *sql, struct error *err)
{
	return sqlite3_exec(db, sql, NULL, NULL, NULL) ? sql_failure(db, err) : 0;
}

int64_t sql_number(sqlite3 *db, const char *sql, struct error *err)
{
	sqlite3_stmt *q = NULL;
	int64_t answer = sqlite3_prepare_v2(db, sql, -1, &q, NULL) || sqlite3_step(q) != SQLITE_ROW
				 ? sql_failure(db, err)
				 : llabs(sqlite3_column_int64(q, 0));

	sqlite3_finalize(q);
	return answer;
}

int schema_version(sqlite3 *db, struct error *err)
{
	int64_t tables = sql_number(db, "SELECT count(*) FROM sqlite_master", err);

	if (tables <= 0)
		return (int)tables;
	int64_t id = sql_number(db, "PRAGMA application_id", err),
		version = id < 0 ? id : sql_number(db, "PRAGMA user_version", err);

	if (version < 0)
		return (int)version;
	if (id != APPLICATION_ID)
		return fail(err, EPROTO, "it is another program's database");
	if (version < 1 || version > SCHEMA_VERSION)
		return fail(err, EPROTO,
			    "it has schema version %d, and this release reads up to version %d",
			    (int)version, SCHEMA_VERSION);
	return (int)version;
}

int schema_pretend(sqlite3 *db, int version, struct error *err)
{
	int status = sql_execute(db, "PRAGMA temp_store = MEMORY", err);

	if (!status && version < 2)
		status = sql_execute(db, "CREATE TEMP TABLE " TRACES, err);
	if (!status && version < 3)
		status = sql_execute(db,
				     "CREATE TEMP TABLE " TALLIES "CREATE TEMP TABLE " LOOKUPS
				     "CREATE TEMP TABLE " INDEXED "CREATE TEMP TABLE " EVENTS,
				     err);
	return status;
}

int schema_upgrade(sqlite3 *db, int version, struct error *err)
{
	if (version == SCHEMA_VERSION)
		return 0;
	int status = sql_execute(db, "BEGIN IMMEDIATE", err);

	for (; !status && version < SCHEMA_VERSION; version++)
		status = sql_execute(db, steps[version], err);
	if (status || (status = sql_execute(db, "COMMIT", err)))
		sqlite3_exec(db, "ROLLBACK", NULL, NULL, NULL);
	return status;
}
