#include "pipeline/io/folder.h"

#include <ctype.h>
#include <dirent.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "pipeline/base/numeric.h"

/* Files are views if at least this share of them is named alike; the rest are then strays. */
#define VIEW_SHARE 0.75
enum { MAX_NUMBERS = 12, NAMED_STRAYS = 8 };

/* A name as its words, with '#' for each number, and its numbers. */
struct name {
	const char *text;
	char pattern[NAME_MAX + 1];
	int count;
	struct number {
		double whole, decimal; /* the latter with its fraction */
		double after_point;    /* those digits as a number of their own */
		bool minus;
	} number[MAX_NUMBERS];
	double key[2 * MAX_NUMBERS];
};

static const char *read_number(struct number *n, const char *at)
{
	char digits[64];
	const char *start = at + (*at == '-' || *at == '+');
	size_t whole = strspn(start, "0123456789"),
	       fraction = start[whole] == '.' ? strspn(start + whole + 1, "0123456789") : 0;

	snprintf(digits, sizeof(digits), "%.*s", (int)(whole + (fraction ? fraction + 1 : 0)),
		 start);
	*n = (struct number){
		floor(strtod(digits, NULL)), strtod(digits, NULL),
		fraction ? strtod(strchrnul(digits, '.') + (whole < sizeof(digits) - 1), NULL) : 0,
		*at == '-'
	};
	return start + whole + (fraction ? fraction + 1 : 0);
}

static void parse(struct name *n, const char *text)
{
	char *out = n->pattern;

	n->text = text;
	while (*text) {
		if (n->count < MAX_NUMBERS &&
		    isdigit((unsigned char)text[*text == '-' || *text == '+'])) {
			text = read_number(&n->number[n->count++], text);
			*out++ = '#';
		} else {
			*out++ = (char)tolower((unsigned char)*text++);
		}
	}
	if (out - n->pattern >= 5 && !strcmp(out - 5, ".tiff"))
		out[-1] = '\0';
}

/* A hyphen that every name has is no sign, and a point after a number that never changes is no
 * decimal point. */
static void make_keys(struct name *names, int count)
{
	for (int k = 0; k < MAX_NUMBERS; k++) {
		bool signed_here = false, decimal = false;

		for (const struct name *n = names; n < names + count; n++) {
			signed_here |= !n->number[k].minus && !strcmp(n->pattern, names->pattern);
			decimal |= n->number[k].whole != names->number[k].whole;
		}
		for (struct name *n = names; n < names + count; n++) {
			const struct number *x = &n->number[k];

			n->key[2 * k] = (signed_here && x->minus ? -1 : 1) *
					(decimal ? x->decimal : x->whole);
			n->key[2 * k + 1] = x->after_point;
		}
	}
}

static int by_pattern(const void *a, const void *b)
{
	const struct name *x = a, *y = b;
	int order = strcmp(x->pattern, y->pattern);

	for (int k = 0; !order && k < 2 * MAX_NUMBERS; k++)
		order = (x->key[k] > y->key[k]) - (x->key[k] < y->key[k]);
	return order ? order : strcmp(x->text, y->text);
}

static int by_version(const void *a, const void *b)
{
	return strverscmp(((const struct name *)a)->text, ((const struct name *)b)->text);
}

static int is_tiff(const struct dirent *entry)
{
	return *entry->d_name != '.' && strcasestr(entry->d_name, ".tif");
}

/* Dark and flat files often lie beside the views. */
static bool may_be_view(const struct name *n)
{
	const char *dot = strrchr(n->pattern, '.');

	return n->count && dot && !strcmp(dot, ".tif") && strncmp(n->pattern, "dark", 4) != 0 &&
	       strncmp(n->pattern, "flat", 4) != 0;
}

/* Move the names that are wanted to the front, and return how many. With no `pattern`, those that
 * may be views. */
static int keep(struct name *names, int count, const char *pattern)
{
	int kept = 0;

	for (int i = 0; i < count; i++) {
		if (pattern ? !strcmp(names[i].pattern, pattern) : may_be_view(&names[i])) {
			struct name held = names[kept];

			names[kept++] = names[i];
			names[i] = held;
		}
	}
	return kept;
}

/* Sort the views to the front, and return how many. */
static int choose(struct name *names, int files)
{
	int views = keep(names, files, NULL);
	char usual[NAME_MAX + 1];

	views = views ? views : files;
	/* A pattern that most names share is the median's. */
	qsort(names, views, sizeof(*names), by_pattern);
	memcpy(usual, names[views / 2].pattern, sizeof(usual));
	int alike = keep(names, views, usual);

	if (alike < VIEW_SHARE * views) {
		qsort(names, views, sizeof(*names), by_version);
		return views;
	}
	make_keys(names, alike);
	qsort(names, alike, sizeof(*names), by_pattern);
	return alike;
}

static void name_strays(struct error *out, struct name *strays, int count)
{
	char *at = out->text;

	*at = 0;
	qsort(strays, count, sizeof(*strays), by_version);
	for (int i = 0; i < MIN(count, NAMED_STRAYS); i++)
		at += sprintf(at, "%s%.48s", i ? ", " : "", strays[i].text);
	if (count > NAMED_STRAYS)
		sprintf(at, " and %d more", count - NAMED_STRAYS);
}

int folder_list_views(const char ***out, const char *folder, struct arena *arena,
		      struct error *passed_over, struct error *err)
{
	struct dirent **entries;
	int files = scandir(folder, &entries, is_tiff, alphasort);

	if (files < 0)
		return fail(err, EIO, "%s", strerror(errno));
	struct name *names = arena_new(arena, struct name, files + 1);

	*out = arena_new(arena, const char *, files + 1);
	for (int i = 0; i < files; i++) {
		const char *text = arena_strdup(arena, entries[i]->d_name);

		if (!arena->failed)
			parse(&names[i], text);
		free(entries[i]);
	}
	free(entries);
	if (arena->failed || !files)
		return files ? fail(err, ENOMEM, "out of memory")
			     : fail(err, ENOENT, "the folder holds no TIFF files");
	int views = choose(names, files);

	for (int i = 0; i < views; i++)
		(*out)[i] = names[i].text;
	name_strays(passed_over, names + views, files - views);
	return views;
}
