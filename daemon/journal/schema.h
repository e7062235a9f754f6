/* The journal's tables, version by version, and what its readers and its writer share.
 * docs/service.md describes the tables. Failures are as in store.h. */
#ifndef TOMOGATE_DAEMON_JOURNAL_SCHEMA_H
#define TOMOGATE_DAEMON_JOURNAL_SCHEMA_H

#include <sqlite3.h>
#include <stdint.h>

#include "pipeline/base/error.h"

enum { SCHEMA_VERSION = 3 };

/* The last verdict that `tallies` and `lookups` hold. */
#define SQL_INDEXED "(SELECT coalesce(max(seq), 0) FROM indexed)"
/* The `seq` and `time_ms` up to which the journal has the verdicts, or a gap in their place. */
#define SQL_ACCOUNTED                                                                              \
	"(SELECT * FROM (SELECT seq, time_ms FROM verdicts ORDER BY seq DESC LIMIT 1) UNION ALL "  \
	"SELECT * FROM (SELECT seq, time_ms FROM events WHERE kind = 'start' ORDER BY id DESC "    \
	"LIMIT 1) UNION ALL SELECT * FROM (SELECT seq, time_ms FROM events WHERE kind = 'gap' "    \
	"AND name = 'disk' ORDER BY id DESC LIMIT 1) UNION ALL SELECT 0, 0 ORDER BY 1 DESC, 2 "    \
	"DESC LIMIT 1)"
/* What they hold of the verdicts that meet a condition. Text that is absent is empty, and what
 * is no product has the word for that as its reason. */
#define SQL_OUTCOMES(condition)                                                                    \
	"(SELECT seq, time_ms, verdict, coalesce(json_extract(j, '$.object'), '') AS object, "     \
	"coalesce(json_extract(j, '$.lot'), '') AS lot, "                                          \
	"coalesce(json_extract(j, '$.recipe'), '') AS recipe, coalesce(json_extract(j, "           \
	"'$.action'), '') AS action, coalesce(json_extract(j, '$.apart'), json_extract(j, "        \
	"'$.reason'), '') AS reason, "                                                             \
	"coalesce(json_extract(j, '$.grade'), '') AS grade, json_extract(j, '$.test_piece') AS "   \
	"test "                                                                                    \
	"FROM (SELECT seq, time_ms, verdict, CASE WHEN json_valid(json) THEN json ELSE '{}' END "  \
	"AS j FROM verdicts WHERE " condition "))"

/* The database's last failure. */
int sql_failure(sqlite3 *db, struct error *err);
int sql_execute(sqlite3 *db, const char *sql, struct error *err);
/* The size of the first row's first column; or a negative errno. */
int64_t sql_number(sqlite3 *db, const char *sql, struct error *err);

/* The journal's version, 0 for an empty file, or a negative errno. */
int schema_version(sqlite3 *db, struct error *err);

/* For a reader: stand empty tables in for those that a journal of that version lacks. */
int schema_pretend(sqlite3 *db, int version, struct error *err);
/* From that version to this release's, in one transaction. */
int schema_upgrade(sqlite3 *db, int version, struct error *err);

#endif
