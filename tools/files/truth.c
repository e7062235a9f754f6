#include "tools/files/truth.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "pipeline/base/numeric.h"
#include "pipeline/classify/classifier.h"
#include "pipeline/io/text.h"

static const char *condition_name(int condition)
{
	static const char *const others[] = { "sound", "empty", "unknown" };

	return condition < CONDITION_SOUND ? classifier_kind_at(condition)->name
					   : others[condition - CONDITION_SOUND];
}

static int condition_named(const char *name)
{
	for (int i = CONDITION_SOUND; i < CONDITION_UNKNOWN; i++)
		if (!strcasecmp(name, condition_name(i)))
			return i;
	return !strcasecmp(name, "ok") || !strcasecmp(name, "pass") || !strcasecmp(name, "good") ||
			       !strcasecmp(name, "normal")
		       ? CONDITION_SOUND
		       : classifier_kind_index(name);
}

static bool is_count(const char *cell)
{
	double number;

	return table_number(cell, &number) && number >= 0 && number == floor(number);
}

static const char *const objects[] = { "object",  "=file", "=scan", "=name",
				       "=sample", "=id",   "=pot",  NULL },
			 *const answers[] = { "truth", "condition", "answer", "tiller", "void",
					      "count", "label",	    "class",  "defect", NULL };

/* With a heading, the object and its answer may be in any columns. They are moved to the first two.
 */
static void pick_columns(struct table *table)
{
	int object = table_find_column(table->row, objects),
	    answer = table_find_column(table->row, answers);

	if (answer < 0 || is_count(table->row->cell[answer]) ||
	    condition_named(table->row->cell[answer]) >= 0 || (object = MAX(object, 0)) == answer)
		return;
	for (struct table_row *row = table->row; row < table->row + table->rows; row++)
		*row = (struct table_row){ row->line,
					   row->columns > MAX(object, answer) ? 2 : 1,
					   { row->cell[row->columns > object ? object : 0],
					     row->cell[answer] } };
}

static int check_rows(struct truth *t, struct error *err)
{
	struct table *table = &t->table;

	if (table->rows && table->row->columns > 1 && !is_count(table->row->cell[1]) &&
	    condition_named(table->row->cell[1]) < 0)
		pick_columns(table);
	if (table->rows && table->row->columns > 1 && !is_count(table->row->cell[1]) &&
	    condition_named(table->row->cell[1]) < 0 &&
	    (!t->any_words || table_find_column(table->row, answers) >= 0))
		table->row++, table->rows--;
	if (!table->rows)
		return fail(err, EINVAL, "it lists no objects");
	t->counts = table->row->columns > 1 && is_count(table->row->cell[1]);
	for (const struct table_row *row = table->row; row < table->row + table->rows; row++) {
		if (row->columns < 2)
			return fail(err, EINVAL, "line %d needs an object and its answer",
				    row->line);
		if (t->counts ? !is_count(row->cell[1])
			      : condition_named(row->cell[1]) < 0 && !t->any_words)
			return fail(err, EINVAL, "line %d: '%.40s' is not %s", row->line,
				    row->cell[1],
				    t->counts ? "a count"
					      : "sound, empty or a kind of finding; the answer is "
						"the second column");
		for (const struct table_row *other = table->row; other < row; other++)
			if (!strcmp(other->cell[0], row->cell[0]) &&
			    strcasecmp(other->cell[1], row->cell[1]) != 0)
				return fail(err, EINVAL, "lines %d and %d disagree about %.80s",
					    other->line, row->line, row->cell[0]);
	}
	return 0;
}

int truth_load(struct truth *t, const char *path, bool any_words, struct error *err)
{
	*t = (struct truth){ .any_words = any_words };
	if (text_load(&t->text, path, err))
		return -EINVAL;
	/* Whichever comes first parts the columns; the others may be text. */
	const char separator[] = { t->text[strcspn(t->text, ",;\t")], 0 };

	if (!table_split(&t->table, t->text, separator, &t->arena, err) && !check_rows(t, err))
		return 0;
	error_prefix(err, "%s", path);
	return -EINVAL;
}

void truth_free(struct truth *t)
{
	arena_free(&t->arena);
	free(t->text);
}

const char *truth_of(const struct truth *t, const char *object)
{
	for (const struct table_row *row = t->table.row; row < t->table.row + t->table.rows; row++)
		if (!strcmp(row->cell[0], object))
			return row->cell[1];
	return NULL;
}

bool truth_is_sound(const char *answer)
{
	return condition_named(answer) == CONDITION_SOUND || !strcmp(answer, "0");
}

const char *truth_score(struct truth *t, const char *object, const struct result *result)
{
	const char *answer = truth_of(t, object);
	double wanted = 0, found = 0;

	t->unlisted += !answer;
	if (!answer)
		return NULL;
	t->scored++;
	if (!t->counts) {
		int said =
			result->verdict == VERDICT_UNKNOWN ? -1 : condition_named(result->reason);

		t->confusion[condition_named(condition_named(answer) < 0 ? "anomaly" : answer)]
			    [said < 0 ? CONDITION_UNKNOWN : said]++;
		return answer;
	}
	/* It has no count, and so no error: it is reported apart. */
	t->uncounted += result->verdict == VERDICT_UNKNOWN;
	if (result->verdict == VERDICT_UNKNOWN)
		return answer;
	table_number(answer, &wanted);
	found = result_headline(result);
	t->exact += found == wanted;
	t->error_sum += fabs(found - wanted);
	t->bias_sum += found - wanted;
	return answer;
}

/* A kind that is tolerated and need not be there, as a dent, is no reason to reject. */
static bool is_defect(int condition)
{
	const struct finding_kind *kind = classifier_kind_at(condition);

	return kind ? !kind->tolerated || strcmp(kind->min_count, "0") != 0
		    : condition != CONDITION_SOUND;
}

static void report_confusion(const struct truth *t, FILE *out)
{
	bool used[CONDITIONS] = { false };
	int right = 0, defective = 0, named = 0;

	for (int i = 0; i < CONDITIONS * CONDITIONS; i++) {
		int is = i / CONDITIONS, said = i % CONDITIONS, count = t->confusion[is][said];

		used[is] |= count > 0;
		used[said] |= count > 0;
		right += said != CONDITION_UNKNOWN && is_defect(is) == is_defect(said) ? count : 0;
		defective += is_defect(is) ? count : 0;
		/* An anomaly is a defect of any kind. */
		bool any = is == condition_named("anomaly") && said != CONDITION_UNKNOWN &&
			   is_defect(said);

		named += is_defect(is) && (is == said || any) ? count : 0;
	}
	for (int is = -1; is < CONDITIONS; is++) {
		if (is >= 0 && !used[is])
			continue;
		fprintf(out, "%-12s", is < 0 ? "true \\ found" : condition_name(is));
		for (int said = 0; said < CONDITIONS; said++)
			if (used[said] &&
			    (is < 0 ? fprintf(out, "%10s", condition_name(said))
				    : fprintf(out, "%10d", t->confusion[is][said])) < 0)
				return;
		fputc('\n', out);
	}
	fprintf(out, "right verdict: %.1f%% of %d\nright kind: %.1f%% of %d defective\n",
		100.0 * right / t->scored, t->scored, defective ? 100.0 * named / defective : 100,
		defective);
}

void truth_report(const struct truth *t, FILE *out)
{
	if (t->unlisted)
		fprintf(out, "%d objects are not in the truth file\n", t->unlisted);
	int counted = t->scored - t->uncounted;

	if (t->uncounted)
		fprintf(out, "%d objects are unknown, and have no count\n", t->uncounted);
	if (counted && t->counts)
		fprintf(out, "mean absolute error: %.3f over %d objects; %d exact; bias %+.3f\n",
			t->error_sum / counted, counted, t->exact, t->bias_sum / counted);
	else if (counted)
		report_confusion(t, out);
}
