#include "pipeline/io/angles.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "pipeline/base/numeric.h"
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

/* Where a file keeps its values; the position's column is -1 if it has none. */
struct layout {
	int columns, angle, position;
	double to_deg;
};

static int read_row(struct pose *pose, const struct table_row *row, const struct layout *l,
		    struct error *err)
{
	const int columns[] = { l->angle, l->position };
	double *values[] = { &pose->angle_deg, &pose->position_mm };

	if (row->columns != l->columns)
		return fail(err, EINVAL, "line %d has %d values, and the first has %d", row->line,
			    row->columns, l->columns);
	for (int i = 0; i < 2; i++)
		if (columns[i] >= 0 && !table_number(row->cell[columns[i]], values[i]))
			return fail(err, EINVAL, "line %d: '%.40s' is not a number", row->line,
				    row->cell[columns[i]]);
	pose->angle_deg *= l->to_deg;
	return 0;
}

/* "Angle (deg)" is two cells where spaces part the columns. */
static void join_units(struct table_row *heading, struct arena *arena)
{
	int kept = 0;

	for (int i = 0; i < heading->columns; i++) {
		char *cell = heading->cell[i],
		     *both = kept && strchr("([/", *cell)
				     ? arena_new(arena, char,
						 strlen(heading->cell[kept - 1]) + strlen(cell) + 1)
				     : NULL;

		if (both)
			stpcpy(stpcpy(both, heading->cell[--kept]), cell);
		heading->cell[kept++] = both ? both : cell;
	}
	heading->columns = kept;
}

static int read_heading(struct layout *l, struct table_row *heading, struct arena *arena,
			struct error *err)
{
	static const char *const angle[] = { "angle", "=ang",	  "theta", "omega",
					     "=phi",  "rotation", "=rot",  "winkel",
					     "deg",   "=rad",	  NULL },
				 *const position[] = { "=position", "=pos", "travel",
						       "belt",	    "mm",   NULL },
				 *const other[] = { "time",    "index", "frame",    "view",
						    "proj",    "image", "=n",	    "=no",
						    "=nr",     "=t",	"=id",	    "expos",
						    "current", "elaps", "durat",    "stamp",
						    "=sec",    "=secs", "=seconds", "=ms",
						    NULL };

	join_units(heading, arena);
	int found = table_find_column(heading, angle);

	if (l->columns > 1 && heading->columns != l->columns)
		return found == 0 && l->columns == 2 && table_find_column(heading, position) > 0
			       ? 0
			       : fail(err, EINVAL,
				      "line %d: the heading has %d names for %d columns; give each "
				      "one word",
				      heading->line, heading->columns, l->columns);
	if (l->columns > 1 && found < 0 &&
	    (l->columns > 2 || table_find_column(heading, other) >= 0 ||
	     table_find_column(heading, position) == 0))
		return fail(err, EINVAL, "line %d: no column is headed 'angle'", heading->line);
	if (found < 0)
		return 0;
	l->to_deg =
		strcasestr(heading->cell[found], "rad") && !strcasestr(heading->cell[found], "grad")
			? degrees(1)
			: 1;
	if (l->columns == 1)
		return 0;
	l->angle = found;
	heading->cell[found] = "";
	l->position = table_find_column(heading, position);
	/* A second column of any other name is the position, unless it has some other unit. */
	if (l->position < 0 && l->columns == 2 && found == 0 &&
	    table_find_column(heading, other) < 0 && !strpbrk(heading->cell[1], "([/"))
		l->position = 1;
	return 0;
}

/* NumPy writes its heading as a comment. */
static void uncomment_heading(char *text)
{
	char *last = NULL;

	for (; *(text += strspn(text, " \t\n")) == '#'; text += strcspn(text, "\n"))
		last = text;
	size_t length = last ? strcspn(last, "\n") : 0;
	char line[128];

	snprintf(line, sizeof(line), "%.*s", (int)length, last ? last : "");
	if (last && starts_with_number(text) && strcasestr(line, "angle") &&
	    (strcasestr(line, "time") || strcasestr(line, "index") || strcasestr(line, "frame")) &&
	    !strpbrk(line, "0123456789:="))
		*last = ' ';
}

int angles_parse(struct pose **poses, char *text, struct arena *arena, struct error *err)
{
	struct arena scratch = { 0 };
	struct table t = { 0 };
	uncomment_heading(text);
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
	struct layout layout = { status ? 0 : t.row[first].columns, 0, -1, 1 };

	layout.position = layout.columns == 2 ? 1 : -1;
	if (!status && first)
		status = read_heading(&layout, t.row, &scratch, err);
	else if (!status && layout.columns > 2)
		status = fail(err, EINVAL,
			      "it has %d columns and no heading; name the one that is the angle",
			      layout.columns);
	*poses = status ? NULL : arena_new(arena, struct pose, views);
	if (!status && !*poses)
		status = fail(err, ENOMEM, "out of memory");
	for (int k = 0; !status && k < views; k++)
		status = read_row(*poses + k, &t.row[first + k], &layout, err);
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
