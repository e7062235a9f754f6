/* A key's value: from YAML's words into the struct, and back. */
#include <stdlib.h>
#include <string.h>

#include "config/callouts.h"
#include "config/grades.h"
#include "config/keys.h"
#include "pipeline/base/numeric.h"
#include "pipeline/io/table.h"
#include "pipeline/io/text.h"

static bool is_one_of(const char *word, const char *a, const char *b, const char *c)
{
	return !strcasecmp(word, a) || !strcasecmp(word, b) || !strcasecmp(word, c);
}

static int parse_number(const struct key *key, const char *word, double *out, struct error *err)
{
	if (is_one_of(word + (*word == '-'), ".inf", "inf", "unlimited"))
		*out = *word == '-' ? -INFINITY : INFINITY;
	else if (strchr(word, ','))
		return fail(err, EINVAL,
			    "'%.40s' has a comma; write numbers with a decimal point, and lists in "
			    "[brackets]",
			    word);
	else if (!table_number(word, out))
		return fail(err, EINVAL, "'%.40s' is not a number", word);
	if (key->type == KEY_INT && *out != floor(*out))
		return fail(err, EINVAL, "%.40s is not a whole number", word);
	if (*out < key->min || *out > key->max)
		return fail(err, EINVAL, "%.40s is outside the range %g to %g", word, key->min,
			    key->max);
	return 0;
}

/* The index, or -EINVAL. */
static int parse_choice(const struct key *key, const char *word, struct error *err)
{
	char all[200] = "";

	for (int i = 0; key->choice(i); i++) {
		if (!strcasecmp(key->choice(i), word))
			return i;
		snprintf(all + strlen(all), sizeof(all) - strlen(all), "%s%s", i ? ", " : "",
			 key->choice(i));
	}
	return fail(err, EINVAL, "'%.40s' is not one of %s", word, all);
}

static int assign_numbers(const struct key *key, struct numbers *field, struct words words,
			  struct arena *arena, struct error *err)
{
	double *at = arena_new(arena, double, words.count);
	int status = at ? 0 : fail(err, ENOMEM, "out of memory");

	for (int i = 0; !status && i < words.count; i++)
		status = parse_number(key, words.at[i], &at[i], err);
	*field = (struct numbers){ words.count, at };
	return status;
}

static const char *join_path(const char *folder, const char *word, bool is_support,
			     struct arena *arena)
{
	size_t size = strlen(folder) + strlen(word) + 2;
	char *path = arena_new(arena, char, size);

	double level;

	/* Two words and a number stand in place of some files. */
	if (*word == '/' || !strcmp(word, "auto") || (is_support && !strcmp(word, "reference")) ||
	    table_number(word, &level) || !path)
		return word;
	snprintf(path, size, "%s/%s", folder, word);
	return path;
}

static int assign_scalar(const struct key *key, void *field, const char *word, struct error *err)
{
	int choice = key->choice ? parse_choice(key, word, err) : 0;
	double number;

	if (choice < 0)
		return choice;
	switch (key->type) {
	case KEY_INT:
	case KEY_REAL:
		if (parse_number(key, word, &number, err))
			return -EINVAL;
		if (key->type == KEY_INT)
			*(int *)field = (int)number;
		else
			*(double *)field = number;
		return 0;
	case KEY_BOOL:
		*(bool *)field = is_one_of(word, "true", "yes", "on");
		return *(bool *)field || is_one_of(word, "false", "no", "off")
			       ? 0
			       : fail(err, EINVAL, "'%.40s' is not true or false", word);
	case KEY_ACTION:
		*(bool *)field = choice;
		return 0;
	case KEY_CHOICE:
		*(int *)field = choice;
		return 0;
	default:
		*(const char **)field = key->choice ? key->choice(choice) : word;
		return 0;
	}
}

static bool key_holds_words(const struct key *key)
{
	return key->type == KEY_WORDS || key->type == KEY_FEATURES;
}

static size_t field_size(const struct key *key)
{
	static const size_t sizes[] = { [KEY_INT] = sizeof(int),
					[KEY_REAL] = sizeof(double),
					[KEY_BOOL] = sizeof(bool),
					[KEY_CHOICE] = sizeof(int),
					[KEY_ACTION] = sizeof(bool),
					[KEY_TEXT] = sizeof(char *),
					[KEY_PATH] = sizeof(char *),
					[KEY_NUMBERS] = sizeof(struct numbers),
					[KEY_WORDS] = sizeof(struct words),
					[KEY_FEATURES] = sizeof(struct words),
					[KEY_GRADES] = sizeof(struct grades),
					[KEY_ZONES] = sizeof(struct callouts),
					[KEY_GAUGES] = sizeof(struct callouts) };

	return sizes[key->type];
}

void key_reset(const struct key *key, struct config *c)
{
	void *field = (char *)c + key->offset;
	struct error unused;

	memset(field, 0, field_size(key));
	if (key->fallback)
		assign_scalar(key, field, key->fallback, &unused);
	else if (key->type == KEY_REAL)
		*(double *)field = NAN;
}

/* The words that leave a key at its default. */
static bool means_unset(const struct key *key, const char *word)
{
	bool is_text = key->type == KEY_TEXT || key->type == KEY_PATH;

	if (!strcmp(word, "~") || !strcasecmp(word, "null"))
		return true;
	return !key->fallback &&
	       (is_one_of(word, "none", "off", "false") || (!is_text && !strcmp(word, "auto")));
}

int key_assign(const struct key *key, struct config *c, const struct value *value,
	       const char *folder, struct error *err)
{
	void *field = (char *)c + key->offset;
	const char *word = value->is_list ? NULL : value->words.at[0];

	/* A value lost in editing must not quietly turn a classifier off. */
	if (word && !*word)
		return fail(err, EINVAL, "it has no value; write ~ for the default");
	for (int i = 0; i < value->words.count; i++)
		if (value->words.at[i] && strstr(value->words.at[i], TEXT_UNREADABLE))
			return fail(err, EINVAL,
				    "its value is in an unknown encoding; save the file as UTF-8");
	if (word && means_unset(key, word))
		key_reset(key, c);
	else if (key->type == KEY_NUMBERS)
		return assign_numbers(key, field, value->words, &c->arena, err);
	else if (key_holds_words(key))
		*(struct words *)field = value->words;
	else if (key->type == KEY_GRADES)
		return word ? fail(err, EINVAL,
				   "it takes a list like [{name: large, outlet: 1, length_mm: "
				   "{min: 70}}]")
			    : grades_parse(field, value->words, &c->arena, err);
	else if (key->type == KEY_ZONES || key->type == KEY_GAUGES)
		return word ? fail(err, EINVAL, "it takes a list like [{name: bore, ...}]")
			    : callouts_parse(field, value->words, key->type == KEY_ZONES, &c->arena,
					     err);
	else if (!word)
		return fail(err, EINVAL, "it takes one value, not a list");
	else
		return assign_scalar(key, field,
				     key->type == KEY_PATH
					     ? join_path(folder, word,
							 field == &c->recipe.support_file,
							 &c->arena)
					     : word,
				     err);
	return 0;
}

static void print_number(double value, FILE *out)
{
	char shortest[32];

	snprintf(shortest, sizeof(shortest), "%.12g", value);
	if (isinf(value))
		fputs(value < 0 ? "-.inf" : ".inf", out);
	else if (strtod(shortest, NULL) == value)
		fputs(shortest, out);
	else
		fprintf(out, "%.17g", value);
}

static void print_text(const char *text, FILE *out)
{
	fputc('"', out);
	for (const unsigned char *c = (const unsigned char *)text; *c; c++)
		fprintf(out, *c < ' ' || *c == '"' || *c == '\\' ? "\\x%02x" : "%c", *c);
	fputc('"', out);
}

static void print_list(const struct key *key, const void *field, FILE *out)
{
	const struct numbers *numbers = field;
	const struct words *words = field;

	fputc('[', out);
	for (int i = 0; i < (key_holds_words(key) ? words->count : numbers->count); i++) {
		fputs(i ? ", " : "", out);
		if (key_holds_words(key))
			print_text(words->at[i], out);
		else
			print_number(numbers->at[i], out);
	}
	fputc(']', out);
}

bool key_print(const struct key *key, const struct config *c, FILE *out)
{
	static const char zeros[sizeof(struct words)];
	const void *field = (const char *)c + key->offset;

	if (key->type == KEY_REAL ? isnan(*(const double *)field)
				  : !key->fallback && !memcmp(field, zeros, field_size(key)))
		return false;
	fprintf(out, "%s: ", key->name);
	if (key->type == KEY_INT || key->type == KEY_REAL)
		print_number(key->type == KEY_INT ? *(const int *)field : *(const double *)field,
			     out);
	else if (key->type == KEY_BOOL)
		fputs(*(const bool *)field ? "true" : "false", out);
	else if (key->type == KEY_CHOICE || key->type == KEY_ACTION)
		fputs(key->choice(key->type == KEY_ACTION ? *(const bool *)field
							  : *(const int *)field),
		      out);
	else if (key->type == KEY_TEXT || key->type == KEY_PATH)
		print_text(*(const char *const *)field, out);
	else if (key->type == KEY_GRADES)
		grades_print(field, out, print_text);
	else if (key->type == KEY_ZONES || key->type == KEY_GAUGES)
		callouts_print(field, out, print_text);
	else
		print_list(key, field, out);
	fputc('\n', out);
	return true;
}

/* Written out, what one classifier lets pass by default would pass under any other too. */
static bool is_default_tolerance(const struct key *key, const struct config *c)
{
	const void *field = (const char *)c + key->offset;

	for (const struct rule *r = c->recipe.rules; r < c->recipe.rules + MAX_ALL_KINDS; r++)
		if (field == &r->max_count)
			return r->any_by_default;
	return false;
}

/* Those are the ones before the service's in the table. */
void keys_print_inspection(const struct config *c, FILE *out)
{
	for (const struct key *key = key_at(0); key < key_named("verdict.slots"); key++)
		if (!is_default_tolerance(key, c))
			key_print(key, c, out);
}
