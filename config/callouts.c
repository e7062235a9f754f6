#include "config/callouts.h"

#include <string.h>

#include "pipeline/base/numeric.h"
#include "pipeline/classify/classifier.h"
#include "pipeline/io/table.h"

/* Codes below these are the product's own. */
enum { LEAST_CODE = 1000, MOST_CODE = UINT16_MAX };
#define FARTHEST_MM 1e6

static const char *const kind_names[CALLOUT_KINDS] = { "zone", "wall", "diameter", "position",
						       "distance" };

enum {
	ZONE = 1 << CALLOUT_ZONE,
	REGION = ZONE | 1 << CALLOUT_WALL,
	ROUND = 1 << CALLOUT_DIAMETER | 1 << CALLOUT_POSITION,
	DISTANCE = 1 << CALLOUT_DISTANCE,
	GAUGE = (1 << CALLOUT_KINDS) - 1 - ZONE
};

#define AT(field) #field, offsetof(struct callout, field)
static const struct field {
	const char *name;
	size_t offset;
	int numbers;
	unsigned kinds; /* that have it */
	bool may_be_infinite;
} fields[] = {
	{ AT(at_mm), 3, REGION | ROUND, false },
	{ AT(from_mm), 3, REGION | DISTANCE, false },
	{ AT(to_mm), 3, REGION | DISTANCE, false },
	{ AT(axis), 3, ROUND, false },
	{ AT(radius_mm), 1, REGION, false },
	{ AT(length_mm), 1, ROUND, false },
	{ AT(min_mm), 1, GAUGE, false },
	{ AT(max_mm), 1, GAUGE, true },
	{ AT(tolerance_mm), 1, ZONE, true },
	{ AT(max_defect_mm), 1, ZONE, true },
};

static double *numbers_of(const struct callout *c, const struct field *f)
{
	return (double *)((char *)c + f->offset);
}

static int set_numbers(struct callout *c, const struct field *f, const char *words,
		       struct error *err)
{
	double *number = numbers_of(c, f);
	char copy[256], *cursor;
	int count = 0;

	if (!isnan(*number))
		return fail(err, EINVAL, "%s is given twice", f->name);
	snprintf(copy, sizeof(copy), "%s", words);
	for (char *word = strtok_r(copy, " ", &cursor); word; word = strtok_r(NULL, " ", &cursor)) {
		double value = INFINITY;
		bool endless = !strcasecmp(word, ".inf") || !strcasecmp(word, "unlimited");

		if (endless ? !f->may_be_infinite
			    : strchr(word, ',') || !table_number(word, &value) ||
				      !(fabs(value) <= FARTHEST_MM))
			return fail(err, EINVAL, "%s: '%.40s' is not a number of mm", f->name,
				    word);
		if (count < f->numbers)
			number[count] = value;
		count++;
	}
	if (f->numbers == 1)
		return count == 1 && *number >= 0
			       ? 0
			       : fail(err, EINVAL, "%s takes one number, not below 0", f->name);
	return count == 2 || count == 3
		       ? 0
		       : fail(err, EINVAL, "%s takes [x, y, z], or in a slice [x, y]", f->name);
}

static int set_kind(struct callout *c, const char *word, struct error *err)
{
	for (c->kind = CALLOUT_WALL; c->kind < CALLOUT_KINDS; c->kind++)
		if (!strcasecmp(word, kind_names[c->kind]))
			return 0;
	return fail(err, EINVAL, "kind is wall, diameter, position or distance, not '%.40s'", word);
}

static int set_field(struct callout *c, const char *name, const char *word, struct error *err)
{
	double code;

	if (!strcmp(name, "name")) {
		c->name = word;
		return *word && strlen(word) <= MAX_CALLOUT_NAME
			       ? 0
			       : fail(err, EINVAL, "a name takes 1 to %d bytes", MAX_CALLOUT_NAME);
	}
	if (!strcmp(name, "kind") && c->kind != CALLOUT_ZONE)
		return set_kind(c, word, err);
	if (!strcmp(name, "code")) {
		c->code = table_number(word, &code) ? (int)CLAMP(code, LEAST_CODE, MOST_CODE) : 0;
		return c->code && c->code == code
			       ? 0
			       : fail(err, EINVAL, "a code is a whole number from %d to %d",
				      LEAST_CODE, MOST_CODE);
	}
	for (const struct field *f = fields; f < fields + COUNT_OF(fields); f++)
		if (!strcmp(name, f->name))
			return set_numbers(c, f, word, err);
	return fail(err, EINVAL, "'%.60s' is not a field; a %s", name,
		    c->kind == CALLOUT_ZONE
			    ? "zone has name, from_mm, to_mm, at_mm, radius_mm, tolerance_mm, "
			      "max_defect_mm and code"
			    : "gauge has name, kind, at_mm, radius_mm, from_mm, to_mm, axis, "
			      "length_mm, min_mm, max_mm and code");
}

static int check_place(const struct callout *c, struct error *err)
{
	const int ball = !isnan(c->at_mm.x) + !isnan(c->radius_mm),
		  ends = !isnan(c->from_mm.x) + !isnan(c->to_mm.x);

	if (1 << c->kind & REGION && (ball + ends != 2 || ball == 1))
		return fail(
			err, EINVAL,
			"it needs a box, as from_mm and to_mm, or a ball, as at_mm and radius_mm");
	if (1 << c->kind & ROUND && !ball)
		return fail(err, EINVAL, "it needs at_mm, a place on the bore's axis");
	if (1 << c->kind & DISTANCE && ends != 2)
		return fail(err, EINVAL, "it needs from_mm and to_mm, a place on each face");
	return 0;
}

static int finish(struct callout *c, struct error *err)
{
	if (!c->name || c->kind == CALLOUT_KINDS)
		return fail(err, EINVAL, "it needs a name%s", c->kind ? " and a kind" : "");
	for (const struct field *f = fields; f < fields + COUNT_OF(fields); f++)
		if (!isnan(*numbers_of(c, f)) && !(f->kinds >> c->kind & 1))
			return fail(err, EINVAL, "a %s has no %s", kind_names[c->kind], f->name);
	if (c->min_mm >= c->max_mm)
		return fail(err, EINVAL, "min_mm must be below max_mm");
	if (c->tolerance_mm == 0)
		return fail(err, EINVAL, "tolerance_mm must be above 0");
	if (c->kind == CALLOUT_ZONE)
		c->min_mm = -c->tolerance_mm, c->max_mm = c->tolerance_mm;
	if (1 << c->kind & ROUND && isnan(c->axis.x))
		c->axis = (struct vec3){ 0, 0, 1 };
	return check_place(c, err);
}

int callouts_parse(struct callouts *out, struct words words, bool zones, struct arena *arena,
		   struct error *err)
{
	int status = 0;

	*out = (struct callouts){ 0, words.count ? arena_new(arena, struct callout, MAX_CALLOUTS)
						 : NULL };
	if (arena->failed)
		return fail(err, ENOMEM, "out of memory");
	for (int i = 0; !status && i < words.count;) {
		if (out->count == MAX_CALLOUTS)
			return fail(err, EINVAL, "it takes at most %d", MAX_CALLOUTS);
		struct callout *c = &out->at[out->count++];

		c->kind = zones ? CALLOUT_ZONE : CALLOUT_KINDS;
		for (const struct field *f = fields; f < fields + COUNT_OF(fields); f++)
			for (int n = 0; n < f->numbers; n++)
				numbers_of(c, f)[n] = NAN;
		for (i++; !status && i + 1 < words.count && strcmp(words.at[i], "-") != 0; i += 2)
			status = set_field(c, words.at[i], words.at[i + 1], err);
		if (status || (status = finish(c, err)))
			error_prefix(err, "number %d", out->count);
	}
	return status;
}

static void print_field(const struct callout *c, const struct field *f, FILE *out)
{
	const double *number = numbers_of(c, f);

	fprintf(out, ", %s: %s", f->name, f->numbers > 1 ? "[" : "");
	for (int n = 0; n < f->numbers && !isnan(number[n]); n++)
		if (isinf(number[n]))
			fputs(".inf", out);
		else
			fprintf(out, "%s%.15g", n ? ", " : "", number[n]);
	fputs(f->numbers > 1 ? "]" : "", out);
}

void callouts_print(const struct callouts *list, FILE *out,
		    void (*print_text)(const char *, FILE *))
{
	for (int i = 0; i < list->count; i++) {
		const struct callout *c = &list->at[i];

		fputs(i ? ", {name: " : "[{name: ", out);
		print_text(c->name, out);
		if (c->kind != CALLOUT_ZONE)
			fprintf(out, ", kind: %s", kind_names[c->kind]);
		for (const struct field *f = fields; f < fields + COUNT_OF(fields); f++)
			if (f->kinds >> c->kind & 1 && !isnan(*numbers_of(c, f)))
				print_field(c, f, out);
		if (c->code)
			fprintf(out, ", code: %d", c->code);
		fputc('}', out);
	}
	fputc(']', out);
}

const struct callout *callouts_find(const struct recipe *recipe, const char *name)
{
	const struct callouts *lists[] = { &recipe->zones, &recipe->gauges };

	for (int n = 0; n < COUNT_OF(lists); n++)
		for (int i = 0; i < lists[n]->count; i++)
			if (!strcmp(lists[n]->at[i].name, name))
				return &lists[n]->at[i];
	return NULL;
}

static int check_one(const struct recipe *recipe, const struct callout *c, struct error *err)
{
	/* With the unit, these are a verdict's own. */
	static const char *const taken[] = { "length", "width", "mean_per", "position" };
	const bool volume = recipe->grid.size.nz > 1;
	struct vec3 span = vec3_minus(c->to_mm, c->from_mm);

	for (int i = 0; i < COUNT_OF(taken); i++)
		if (!strcmp(c->name, taken[i]))
			return fail(err, EINVAL, "every verdict may have a %s" CALLOUT_UNIT,
				    c->name);
	if (callouts_find(recipe, c->name) != c)
		return fail(err, EINVAL, "another zone or gauge has that name");
	for (const struct field *f = fields; volume && f < fields + COUNT_OF(fields); f++)
		if (f->numbers > 1 && !isnan(numbers_of(c, f)[0]) && isnan(numbers_of(c, f)[2]))
			return fail(err, EINVAL, "in a volume, %s takes [x, y, z]", f->name);
	span.z = volume ? span.z : 0;
	if (vec3_length(span) == 0 || vec3_length(c->axis) == 0)
		return fail(err, EINVAL, "its two places are one, or its axis has no direction");
	return 0;
}

int callouts_check(const struct recipe *recipe, const struct callouts *list, struct error *err)
{
	if (list->count && strcmp(classifier_name(recipe->classifier), "reference") != 0)
		return fail(err, EINVAL,
			    "they lie in a part's frame, and need classify.kind reference");
	for (int i = 0; i < list->count; i++) {
		if (check_one(recipe, &list->at[i], err)) {
			error_prefix(err, "'%s'", list->at[i].name);
			return -EINVAL;
		}
	}
	return 0;
}
