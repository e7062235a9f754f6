/* A query's rows as JSON, for the summary and the audit. */
#ifndef TOMOGATE_DAEMON_JOURNAL_ROWS_H
#define TOMOGATE_DAEMON_JOURNAL_ROWS_H

#include <jansson.h>

#include "daemon/journal/query.h"

/* The lot of the object next to an event `e`, test pieces aside. */
#define SQL_PRODUCT_LOTS                                                                           \
	"SELECT coalesce(lot, '') FROM traces t WHERE t.seq NOT IN (SELECT seq FROM events WHERE " \
	"kind = 'test-piece')"
#define SQL_LOT_BEFORE "(" SQL_PRODUCT_LOTS " AND t.seq <= e.seq ORDER BY t.seq DESC LIMIT 1)"
#define SQL_LOT_AFTER "(" SQL_PRODUCT_LOTS " AND t.seq > e.seq ORDER BY t.seq LIMIT 1)"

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
