/* A query's rows as JSON, for the summary and the audit. */
#ifndef TOMOGATE_DAEMON_JOURNAL_ROWS_H
#define TOMOGATE_DAEMON_JOURNAL_ROWS_H

#include <jansson.h>

#include "daemon/journal/query.h"

/* The lot of the nearest object, but for test pieces, that meets a condition on `t.seq`. */
#define SQL_NEAREST_LOT(condition, order)                                                          \
	"(SELECT coalesce(lot, '') FROM traces t WHERE " condition " AND t.seq NOT IN (SELECT "    \
	"seq FROM events WHERE kind = 'test-piece') ORDER BY t.seq " order " LIMIT 1)"

/* The first failure sticks, and later reads are then empty. */
struct reading {
	struct store *store;
	struct selection which;
	int64_t more[3]; /* ?7 to ?9 */
	struct error *err;
	int status;
};

/* NULL after a failure. End it with query_finish(). */
struct sqlite3_stmt *rows_prepare(struct reading *r, const char *sql);
/* An object for each row. */
json_t *rows_read(struct reading *r, const char *sql);

/* 0 and "" where there is none. */
json_int_t row_number(const json_t *row, const char *key);
const char *row_text(const json_t *row, const char *key);

#endif
