/* The journal's tables, version by version, and what its readers and its writer share.
 * docs/service.md describes the tables. Failures are as in store.h. */
#ifndef TOMOGATE_DAEMON_JOURNAL_SCHEMA_H
#define TOMOGATE_DAEMON_JOURNAL_SCHEMA_H

#include <sqlite3.h>
#include <stdint.h>

#include "pipeline/base/error.h"

enum { SCHEMA_VERSION = 2 };

/* The database's last failure. */
int sql_failure(sqlite3 *db, struct error *err);
int sql_execute(sqlite3 *db, const char *sql, struct error *err);
/* The size of the first row's first column; or a negative errno. */
int64_t sql_number(sqlite3 *db, const char *sql, struct error *err);

/* The journal's version, 0 for an empty file, or a negative errno. */
int schema_version(sqlite3 *db, struct error *err);

/* From that version to this release's, in one transaction. */
int schema_upgrade(sqlite3 *db, int version, struct error *err);

#endif
