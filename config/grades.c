#include "config/grades.h"

#include <errno.h>
#include <string.h>

#include "config/callouts.h"
#include "pipeline/base/numeric.h"
#include "pipeline/classify/classifier.h"
#include "pipeline/io/table.h"

enum { MAX_OUTLET = UINT16_MAX, MAX_PATH = 64 };

static const char *const total_names[TOTALS] = { "count", "area_mm2", "volume_mm3", "percent",
						 "part_percent" };

/* As in length_mm.min, or dent.max_count. */
static const char *path_of(char path[MAX_PATH], struct grade_limit limit)
{
	const char *side = limit.is_most ? "max" : "min";

	if (limit.named)
		snprintf(path, MAX_PATH, "%s" CALLOUT_UNIT ".%s", limit.named, side);
	else if (limit.kind < 0)
		snprintf(path, MAX_PATH, "%s.%s", measure_names[limit.quantity], side);
	else
		snprintf(path, MAX_PATH, "%s.%s_%s", classifier_kind_at(limit.kind)->name, side,
			 total_names[limit.quantity]);
	return path;
}

static bool find_limit(struct grade_limit *limit, const char *wanted)
{
	char path[MAX_PATH];

	for (int kind = -1; kind < 0 || classifier_kind_at(kind); kind++) {
		for (int n = 0; n < 2 * (kind < 0 ? MEASURES : TOTALS); n++) {
			*limit = (struct grade_limit){ kind, n / 2, n % 2, 0, NULL };
			if (!strcmp(path_of(path, *limit), wanted))
				return true;
		}
	}
	return false;
}

/* A zone's or a gauge's, which may be set later than the grades are. */
static bool name_limit(struct grade_limit *limit, const char *path, struct arena *arena)
{
	const size_t length = strlen(path), ending = strlen(CALLOUT_UNIT ".max");

	if (length <= ending || length > ending + MAX_CALLOUT_NAME)
		return false;
	char *name = arena_strdup(arena, path);

	*limit = (struct grade_limit){ .kind = -1, .quantity = MEASURES, .named = name };
	limit->is_most = !strcmp(path + length - ending, CALLOUT_UNIT ".max");
	if (name)
		name[length - ending] = 0;
	return name && (limit->is_most || !strcmp(path + length - ending, CALLOUT_UNIT ".min"));
}

static bool limits_the_same(const struct grade_limit *a, const struct grade_limit *b)
{
	return a->kind == b->kind && a->quantity == b->quantity &&
	       (!a->named || !b->named || !strcmp(a->named, b->named));
}

static int set_field(struct grade *g, const char *path, const char *word, struct arena *arena,
		     struct error *err)
{
	struct grade_limit limit = { 0 };
	double number;

	if (!strcmp(path, "name")) {
		g->name = word;
		return *word && strlen(word) <= MAX_GRADE_NAME
			       ? 0
			       : fail(err, EINVAL, "a name takes 1 to %d bytes", MAX_GRADE_NAME);
	}
	if (!strcmp(path, "verdict")) {
		g->verdict = !strcmp(word, "pass")     ? VERDICT_PASS
			     : !strcmp(word, "reject") ? VERDICT_REJECT
						       : VERDICT_UNKNOWN;
		return g->verdict != VERDICT_UNKNOWN
			       ? 0
			       : fail(err, EINVAL, "verdict is pass or reject, not '%.40s'", word);
	}
	if (strcmp(path, "outlet") != 0 && !find_limit(&limit, path) &&
	    !name_limit(&limit, path, arena))
		return fail(err, EINVAL,
			    "'%.60s' is not name, outlet, verdict, or a limit like length_mm: "
			    "{min: 70} or dent: {max_count: 0}",
			    path);
	if (!table_number(word, &number) || !isfinite(number))
		return fail(err, EINVAL, "%s: '%.40s' is not a number", path, word);
	if (!strcmp(path, "outlet")) {
		g->outlet = (int)CLAMP(number, 0, MAX_OUTLET);
		return g->outlet == number && number > 0
			       ? 0
			       : fail(err, EINVAL, "an outlet is a whole number from 1 to %d",
				      MAX_OUTLET);
	}
	limit.bound = number;
	for (const struct grade_limit *other = g->limit; other < g->limit + g->limits; other++)
		if (limits_the_same(other, &limit) &&
		    (other->is_most == limit.is_most ||
		     (limit.is_most ? other->bound > number : other->bound < number)))
			return fail(err, EINVAL,
				    "%s repeats a limit, or leaves no room between the two", path);
	g->limit[g->limits++] = limit;
	return 0;
}

static int check_whole(const struct grades *grades, const struct grade *g, struct error *err)
{
	if (!g->name || !g->outlet)
		return fail(err, EINVAL, "it needs a name and an outlet");
	for (const struct grade *other = grades->at; other < g; other++)
		if (other->verdict == g->verdict && !other->limits)
			return fail(
				err, EINVAL,
				"it follows '%s', which has no limits and so takes every object",
				other->name);
	return 0;
}

int grades_parse(struct grades *out, struct words words, struct arena *arena, struct error *err)
{
	struct grade_limit *limits = arena_new(arena, struct grade_limit, words.count);
	int status = 0;

	*out = (struct grades){ 0,
				words.count ? arena_new(arena, struct grade, words.count) : NULL };
	if (arena->failed)
		return fail(err, ENOMEM, "out of memory");
	for (int i = 0; !status && i < words.count;) {
		struct grade *g = &out->at[out->count++];

		*g = (struct grade){ .verdict = VERDICT_PASS, .limit = limits + i };
		for (i++; !status && i + 1 < words.count && strcmp(words.at[i], "-") != 0; i += 2)
			status = set_field(g, words.at[i], words.at[i + 1], arena, err);
		if (status || (status = check_whole(out, g, err)))
			error_prefix(err, "number %d", out->count);
	}
	return status;
}

void grades_print(const struct grades *grades, FILE *out, void (*print_text)(const char *, FILE *))
{
	char path[MAX_PATH];

	for (const struct grade *g = grades->at; g && g < grades->at + grades->count; g++) {
		fputs(g == grades->at ? "[{name: " : ", {name: ", out);
		print_text(g->name, out);
		fprintf(out, ", outlet: %d, verdict: %s", g->outlet, verdict_names[g->verdict]);
		for (const struct grade_limit *l = g->limit; l < g->limit + g->limits; l++) {
			fputs(", ", out);
			if (l->named)
				print_text(path_of(path, *l), out);
			else
				fputs(path_of(path, *l), out);
			fprintf(out, ": %.15g", l->bound);
		}
		fputc('}', out);
	}
	fputc(']', out);
}

static bool is_known(const struct recipe *recipe, struct grade_limit limit)
{
	const struct classifier *c = classifier_at(recipe->classifier);
	bool volume = recipe->grid.size.nz > 1;

	if (limit.named)
		return callouts_find(recipe, limit.named);
	for (int i = 0; limit.kind >= 0 && i < MAX_KINDS && c->kinds[i].name; i++)
		if (classifier_kind_index(c->kinds[i].name) == limit.kind)
			return volume || limit.quantity != TOTAL_VOLUME_MM3;
	return limit.kind < 0 && c->measures >> limit.quantity & 1 &&
	       limit.quantity != (volume ? MEASURE_AREA_MM2 : MEASURE_VOLUME_MM3);
}

int grades_check(const struct recipe *recipe, struct error *err)
{
	char path[MAX_PATH];

	for (const struct grade *g = recipe->grades.at;
	     g && g < recipe->grades.at + recipe->grades.count; g++)
		for (int i = 0; i < g->limits; i++)
			if (!is_known(recipe, g->limit[i]))
				return fail(err, EINVAL,
					    "'%s' limits %s, which classify.kind %s does not "
					    "measure in a %s",
					    g->name, path_of(path, g->limit[i]),
					    classifier_name(recipe->classifier),
					    recipe->grid.size.nz > 1 ? "volume" : "slice");
	return 0;
}
