#include "pipeline/io/angles.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "pipeline/io/table.h"
#include "pipeline/io/text.h"

/* What a file's lines say about its commas. */
struct evidence {
	int commas, separating, decimal;
};

static bool starts_with_number(const char *line)
{
	return isdigit((unsigned char)line[strspn(line, "\"+-. ")]);
}

static void weigh_line(struct evidence *e, const char *line)
{
	const char *comma = strchr(line, ',');

	if (!starts_with_number(line)) {
		e->separating += comma != NULL;
		e->decimal += comma == NULL;
		return;
	}
	e->commas += comma != NULL;
	if (strchr(line, '.') ||
	    (comma && (!isdigit((unsigned char)comma[1]) || strchr(line, '"'))))
		e->separating++;
	else if (!comma || strpbrk(line, "; \t") ||
		 (comma[1] == '0' && isdigit((unsigned char)comma[2])))
		e->decimal++;
}

/* NULL if "12,5" could be one number or two. */
static const char *separators_of(char *text)
{
	struct evidence e = { 0 };

	for (char *line; (line = text_next_line(&text));) {
		line[strcspn(line, "#")] = 0;
		if (*line)
			weigh_line(&e, line);
	}
	return e.separating || !e.commas ? ",; \t" : e.decimal ? "; \t" : NULL;
}

static int read_row(struct pose *pose, const struct table_row *row, int columns, struct error *err)
{
	double *values[] = { &pose->angle_deg, &pose->position_mm };

	if (row->columns > 2 || row->columns != columns)
		return fail(err, EINVAL,
			    "line %d has %d values; every line needs an angle, or every line an "
			    "angle and a position",
			    row->line, row->columns);
	for (int i = 0; i < row->columns; i++)
		if (!table_number(row->cell[i], values[i]))
			return fail(err, EINVAL, "line %d: '%.40s' is not a number", row->line,
				    row->cell[i]);
	return 0;
}

static int check_header(const struct table_row *row, struct error *err)
{
	static const char *const other_columns[] = { "pos", "index", "frame", "view" };

	for (size_t i = 0; row->columns > 1 && i < sizeof(other_columns) / sizeof(*other_columns);
	     i++)
		if (!strncasecmp(row->cell[0], other_columns[i], strlen(other_columns[i])) &&
		    !strcasestr(row->cell[0], "ang"))
			return fail(err, EINVAL,
				    "line %d: the first column is '%.40s', and must be the angle",
				    row->line, row->cell[0]);
	return 0;
}

int angles_parse(struct pose **poses, char *text, struct arena *arena, struct error *err)
{
	struct arena scratch = { 0 };
	struct table t = { 0 };
	char *copy = arena_strdup(&scratch, text);
	const char *separators = copy ? separators_of(copy) : "";
	int status = separators ? table_split(&t, text, separators, &scratch, err)
				: fail(err, EINVAL,
				       "its commas may be decimal commas, or may separate angle "
				       "and position; "
				       "use decimal points, or semicolons between the columns");
	int first = !status && t.rows && !starts_with_number(t.row[0].cell[0]),
	    views = t.rows - first;

	if (!status && views < 1)
		status = fail(err, EINVAL, "it holds no angles");
	if (!status && first)
		status = check_header(t.row, err);
	*poses = status ? NULL : arena_new(arena, struct pose, views);
	if (!status && !*poses)
		status = fail(err, ENOMEM, "out of memory");
	for (int k = 0; !status && k < views; k++)
		status = read_row(*poses + k, &t.row[first + k], t.row[first].columns, err);
	arena_free(&scratch);
	return status ? status : views;
}

int angles_load(struct pose **poses, const char *path, struct arena *arena, struct error *err)
{
	char *text;
	int status = text_load(&text, path, err);

	if (status)
		return status;
	status = angles_parse(poses, text, arena, err);
	if (status < 0)
		error_prefix(err, "%s", path);
	free(text);
	return status;
}

int angles_save(const char *path, const struct pose *poses, int views, struct error *err)
{
	char *text = NULL;
	size_t size;
	FILE *out = open_memstream(&text, &size);

	for (int k = 0; out && k < views; k++)
		fprintf(out, "%#.17g %#.17g\n", poses[k].angle_deg, poses[k].position_mm);
	int status = out && !fclose(out) ? text_save(path, text, err)
					 : fail(err, ENOMEM, "out of memory");
	free(text);
	return status;
}
