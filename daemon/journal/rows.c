#include "daemon/journal/rows.h"

#include <sqlite3.h>

#include "daemon/wire/verdict.h"
#include "pipeline/base/numeric.h"

static json_t *value_of(sqlite3_stmt *q, int column)
{
	int type = sqlite3_column_type(q, column);

	return type == SQLITE_NULL ? json_null()
	       : type == SQLITE_INTEGER
		       ? json_integer(sqlite3_column_int64(q, column))
		       : verdict_text((const char *)sqlite3_column_text(q, column));
}

sqlite3_stmt *rows_prepare(struct reading *r, const char *sql)
{
	sqlite3_stmt *q = r->status ? NULL : query_prepare(r->store, sql, &r->which, r->err);

	for (int i = 0; q && i < COUNT_OF(r->more); i++)
		sqlite3_bind_int64(q, 7 + i, r->more[i]);
	return q;
}

json_t *rows_read(struct reading *r, const char *sql)
{
	sqlite3_stmt *q = rows_prepare(r, sql);
	json_t *rows = json_array();
	int step = SQLITE_DONE;

	while (q && (step = sqlite3_step(q)) == SQLITE_ROW) {
		json_t *row = json_object();

		for (int i = 0; i < sqlite3_column_count(q); i++)
			json_object_set_new(row, sqlite3_column_name(q, i), value_of(q, i));
		json_array_append_new(rows, row);
	}
	r->status = query_finish(r->store, q, step, r->err);
	return rows;
}

json_int_t row_number(const json_t *row, const char *key)
{
	return json_integer_value(json_object_get(row, key));
}

const char *row_text(const json_t *row, const char *key)
{
	const char *text = json_string_value(json_object_get(row, key));

	return text ? text : "";
}
