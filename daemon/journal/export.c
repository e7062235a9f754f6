#include "daemon/journal/export.h"

#include <jansson.h>
#include <string.h>

#include "pipeline/base/numeric.h"
#include "pipeline/classify/classifier.h"

static const char *const object_columns[] = { "seq",	 "time",   "line",  "object",
					      "verdict", "action", "reason" };
static const char *const more_columns[] = { "views",	  "iterations", "position_mm",
					    "latency_ms", "backend",	"detail" };
static const char *const finding_columns[] = {
	"kind",	       "x_mm",	     "y_mm",	 "z_mm",	  "area_mm2",
	"diameter_mm", "volume_mm3", "depth_mm", "share_percent", "contrast_percent",
	"score"
};
static const char *const trace_columns[] = { "recipe", "lot", "config" };

static const char *const grade_columns[] = { "grade", "outlet", "test_piece" };
static const char *const apart_column[] = { "apart" };
/* Columns keep their places from one release to the next, so the counts of later kinds go last. */
enum { FIRST_KINDS = 7, NEXT_KINDS = 9 };

/* An apostrophe keeps a spreadsheet from taking text for a formula. */
void export_text(FILE *out, const char *text)
{
	const char *first = text + strspn(text, " ");
	bool formula = *first && strchr("=+-@\t\r\n", *first), quoted = strpbrk(text, ",;\"\t\r\n");

	fputs(quoted ? "\"" : "", out);
	fputs(formula ? "'" : "", out);
	for (const unsigned char *c = (const unsigned char *)text; *c; c++) {
		if (*c == '"')
			fputc('"', out);
		fputc((*c < ' ' && !strchr("\t\r\n", *c)) || *c == 0x7f ? '?' : *c, out);
	}
	fputs(quoted ? "\"" : "", out);
}

/* With no `object`, the columns' names. */
static void write_cells(FILE *out, const json_t *object, const char *const *columns, int count,
			const char *absent)
{
	for (int i = 0; i < count; i++) {
		const json_t *value = json_object_get(object, columns[i]);

		fputs(i || columns != object_columns ? "," : "", out);
		if (!object || json_is_string(value))
			export_text(out, object ? json_string_value(value) : columns[i]);
		else if (json_is_number(value))
			fprintf(out, "%.15g", json_number_value(value));
		else
			fputs(absent, out);
	}
}

/* Nothing was counted in an unknown object, which is not a count of 0. */
static void write_counts(FILE *out, const json_t *verdict, int first, int end)
{
	const char *word = json_string_value(json_object_get(verdict, "verdict"));

	for (int i = first; i < end && classifier_kind_at(i); i++)
		write_cells(out, json_object_get(verdict, "counts"), &classifier_kind_at(i)->name,
			    1, word && !strcmp(word, "unknown") ? "" : "0");
}

static void write_local_time(const struct exporter *e, const json_t *verdict)
{
	const char *time = json_string_value(json_object_get(verdict, "time"));
	struct error unused;
	int64_t unix_ms;

	if (!time || calendar_parse(NULL, time, 0, &unix_ms, &unused)) {
		fputs(verdict ? ",," : ",local_time,shift", e->out);
		return;
	}
	fprintf(e->out, ",%s,", calendar_iso(e->calendar, unix_ms).at);
	export_text(e->out, calendar_shift_at(e->calendar, unix_ms).name);
}

static void write_row(const struct exporter *e, const json_t *verdict, const json_t *finding)
{
	FILE *out = e->out;

	write_cells(out, verdict, object_columns, COUNT_OF(object_columns), "");
	if (e->findings) {
		write_cells(out, finding, finding_columns, COUNT_OF(finding_columns), "");
	} else {
		write_counts(out, verdict, 0, FIRST_KINDS);
		write_cells(out, verdict, more_columns, COUNT_OF(more_columns), "");
	}
	write_cells(out, verdict, trace_columns, COUNT_OF(trace_columns), "");
	if (!e->findings) {
		json_t *measures = json_object_get(verdict, "measures");

		write_counts(out, verdict, FIRST_KINDS, NEXT_KINDS);
		write_cells(out, verdict, grade_columns, COUNT_OF(grade_columns), "");
		write_cells(out, verdict && !measures ? json_null() : measures, measure_names,
			    MEASURES, "");
		write_cells(out, verdict, apart_column, 1, "");
	}
	write_local_time(e, verdict);
	if (!e->findings)
		write_counts(out, verdict, NEXT_KINDS, MAX_ALL_KINDS);
	fputc('\n', out);
}

static void write_finding_line(FILE *out, const json_t *verdict, json_t *finding)
{
	json_t *row = json_object();

	for (int i = 0; i < COUNT_OF(object_columns); i++)
		json_object_set(row, object_columns[i],
				json_object_get(verdict, object_columns[i]));
	json_object_update(row, finding);
	for (int i = 0; i < COUNT_OF(trace_columns); i++)
		json_object_set(row, trace_columns[i], json_object_get(verdict, trace_columns[i]));
	json_dumpf(row, out, JSON_COMPACT | JSON_REAL_PRECISION(15));
	fputc('\n', out);
	json_decref(row);
}

void export_start(struct exporter *e)
{
	if (!e->started && !e->lines)
		write_row(e, NULL, NULL);
	e->started = true;
}

bool export_verdict(void *context, int64_t seq, const char *text)
{
	struct exporter *e = context;
	FILE *out = e->out;
	json_t *verdict = json_loads(text, 0, NULL), *finding;
	size_t i;

	(void)seq;
	export_start(e);
	if (!json_is_object(json_object_get(verdict, "counts"))) {
		e->unreadable++;
	} else if (e->findings) {
		json_array_foreach (json_object_get(verdict, "findings"), i, finding)
			e->lines ? write_finding_line(out, verdict, finding)
				 : write_row(e, verdict, finding);
	} else if (e->lines) {
		fprintf(out, "%s\n", text);
	} else {
		write_row(e, verdict, NULL);
	}
	json_decref(verdict);
	return !ferror(out);
}
