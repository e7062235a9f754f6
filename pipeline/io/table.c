#include "pipeline/io/table.h"

#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "pipeline/io/text.h"

static char *next_cell(char **cursor, const char *separators)
{
	char *in = *cursor + strspn(*cursor, " "), *cell = in, *out = in;
	bool quoted = false;

	for (; *in && (quoted || !strchr(separators, *in)); in++) {
		if (*in != '"')
			*out++ = *in;
		else if (quoted && in[1] == '"')
			*out++ = *in++;
		else
			quoted = !quoted;
	}
	/* Spaces before a comma are not a separator of their own. */
	while (*in == ' ' && in[1] && strchr(separators, in[1]))
		in++;
	*cursor = *in ? in + 1 : NULL;
	*out = 0;
	return text_trim(cell);
}

/* A spreadsheet's errors start with '#' too, and must not vanish. */
static bool is_comment(const char *text)
{
	size_t word = strcspn(text, " \t,;");

	return *text == '#' && strncmp(text, "#N/A", 4) != 0 && !strchr("!?", text[word - 1]);
}

int table_split(struct table *t, char *text, const char *separators, struct arena *arena,
		struct error *err)
{
	size_t lines = 1;
	char *line;

	for (const char *c = text; *c; c++)
		lines += *c == '\n';
	*t = (struct table){ 0, arena_new(arena, struct table_row, lines) };
	if (!t->row)
		return fail(err, ENOMEM, "out of memory");
	for (int number = 1; (line = text_next_line(&text)); number++) {
		struct table_row *row = &t->row[t->rows];

		if (is_comment(line) || !strncmp(line, "sep=", 4))
			continue;
		*row = (struct table_row){ .line = number };
		for (int i = 0; line && i < MAX_COLUMNS; i++) {
			row->cell[i] = next_cell(&line, separators);
			if (is_comment(row->cell[i]))
				break;
			if (*row->cell[i])
				row->columns = i + 1;
		}
		t->rows += row->columns > 0;
	}
	return 0;
}

static bool has_word(const char *cell, const char *word)
{
	size_t length = strlen(word + 1);

	if (*word != '=')
		return strcasestr(cell, word);
	return !strncasecmp(cell, word + 1, length) && !isalpha((unsigned char)cell[length]);
}

int table_find_column(const struct table_row *heading, const char *const *words)
{
	for (; *words; words++)
		for (int i = 0; i < heading->columns; i++)
			if (has_word(heading->cell[i], *words))
				return i;
	return -1;
}

bool table_number(const char *cell, double *value)
{
	char copy[64], *end;

	if (snprintf(copy, sizeof(copy), "%s", cell) >= (int)sizeof(copy))
		return false;
	if (strchr(copy, ','))
		*strchr(copy, ',') = '.';
	*value = strtod(copy, &end);
	return end > copy && !*end && isfinite(*value);
}
