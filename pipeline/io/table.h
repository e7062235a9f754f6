/* Small tables in text, as a spreadsheet or a person writes them. */
#ifndef TOMOGATE_IO_TABLE_H
#define TOMOGATE_IO_TABLE_H

#include "pipeline/base/arena.h"
#include "pipeline/base/error.h"

enum { MAX_COLUMNS = 24 };

struct table_row {
	int line, columns; /* trailing empty cells do not count */
	char *cell[MAX_COLUMNS];
};

struct table {
	int rows;
	struct table_row *row;
};

/* The lines of `text` that hold something, without comments. Cells end at any of `separators`
 * outside double quotes; a run of spaces is one separator. */
int table_split(struct table *t, char *text, const char *separators, struct arena *arena,
		struct error *err);
/* The first column of a heading that holds one of these words, whatever its case; or -1. A word
 * that starts with '=' must be the cell's whole first word. The list ends with NULL. */
int table_find_column(const struct table_row *heading, const char *const *words);

/* A finite number, with a decimal point or a decimal comma. */
bool table_number(const char *cell, double *value);

#endif
