#include "pipeline/io/vectors_file.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "pipeline/io/table.h"
#include "pipeline/io/text.h"

/* Commas part the numbers only where nothing else parts twelve of them. Else they are decimal. */
static const char *separators_of(const char *text)
{
	int commas = 0, gaps = 0, tight = 0;

	for (const char *c = text; *c; c++) {
		if (*c == '#')
			c += strcspn(c, "\n") - 1;
		commas += *c == ',';
		gaps += strchr(" \t;", *c) && c > text && !strchr(" \t;,\n", c[-1]);
		tight += *c == ',' && c[1] >= '0' && c[1] <= '9';
	}
	return commas == tight && 2 * gaps > commas ? " \t;" : " \t;,";
}

static bool is_heading(const struct table_row *row)
{
	double unused;

	for (int i = 0; i < row->columns; i++)
		if (table_number(row->cell[i], &unused))
			return false;
	return true;
}

static int read_row(struct vectors *v, const struct table_row *row, const struct geometry *geo,
		    struct error *err)
{
	double numbers[MAX_COLUMNS];
	int count = 0;

	for (int i = 0; i < row->columns; i++)
		if (*row->cell[i] && !table_number(row->cell[i], &numbers[count++]))
			return fail(err, EINVAL, "line %d: '%.40s' is not a number", row->line,
				    row->cell[i]);
	if (count != VECTOR_NUMBERS)
		return fail(err, EINVAL,
			    "line %d has %d numbers, and a view needs %d: the source, the panel's "
			    "middle, the step to the next cell and the step to the next row",
			    row->line, count, VECTOR_NUMBERS);
	const char *fault = vectors_read(v, geo, numbers);

	return fault ? fail(err, EINVAL, "line %d: %s", row->line, fault) : 0;
}

int vectors_parse(struct vectors **out, char *text, const struct geometry *geo, struct arena *arena,
		  struct error *err)
{
	struct arena scratch = { 0 };
	struct table t;
	int status = table_split(&t, text, separators_of(text), &scratch, err),
	    first = !status && t.rows && is_heading(t.row);

	if (!status && t.rows == first)
		status = fail(err, EINVAL, "it holds no views");
	if (!status && !(*out = arena_new(arena, struct vectors, t.rows - first)))
		status = fail(err, ENOMEM, "out of memory");
	for (int k = first; !status && k < t.rows; k++)
		status = read_row(*out + k - first, &t.row[k], geo, err);
	arena_free(&scratch);
	return status ? status : t.rows - first;
}

int vectors_load(struct vectors **out, const char *path, const struct geometry *geo,
		 struct arena *arena, struct error *err)
{
	char *text;
	int views = text_load(&text, path, err);

	if (views)
		return views;
	if ((views = vectors_parse(out, text, geo, arena, err)) < 0)
		error_prefix(err, "%s", path);
	free(text);
	return views;
}

int vectors_save(const char *path, const struct vectors *v, int views, const struct geometry *geo,
		 struct error *err)
{
	double numbers[VECTOR_NUMBERS];
	char *text = NULL;
	size_t size;
	FILE *out = open_memstream(&text, &size);

	for (int k = 0; out && k < views; k++) {
		vectors_write(v + k, geo, numbers);
		for (int i = 0; i < VECTOR_NUMBERS; i++)
			fprintf(out, "%.17g%c", numbers[i], i + 1 < VECTOR_NUMBERS ? ' ' : '\n');
	}
	int status = out && !fclose(out) ? text_save(path, text, err)
					 : fail(err, ENOMEM, "out of memory");

	free(text);
	return status;
}
