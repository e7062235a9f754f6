/* tomogate export: the journal, for spreadsheets and scripts. */
#include <jansson.h>
#include <string.h>
#include <time.h>

#include "daemon/wire/verdict.h"
#include "pipeline/base/numeric.h"
#include "pipeline/classify/classifier.h"
#include "tools/commands.h"
#include "tools/files/journal.h"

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

/* Columns keep their places from one release to the next, so the counts of later kinds go last. */
enum { FIRST_KINDS = 7 };

struct exporter {
	bool lines, findings, started;
	int unreadable;
};

/* An apostrophe keeps a spreadsheet from taking text for a formula. */
static void write_text(const char *text)
{
	const char *first = text + strspn(text, " ");
	bool formula = *first && strchr("=+-@\t\r\n", *first), quoted = strpbrk(text, ",;\"\t\r\n");

	fputs(quoted ? "\"" : "", stdout);
	fputs(formula ? "'" : "", stdout);
	for (const unsigned char *c = (const unsigned char *)text; *c; c++) {
		if (*c == '"')
			putchar('"');
		putchar((*c < ' ' && !strchr("\t\r\n", *c)) || *c == 0x7f ? '?' : *c);
	}
	fputs(quoted ? "\"" : "", stdout);
}

/* With no `object`, the columns' names. */
static void write_cells(const json_t *object, const char *const *columns, int count,
			const char *absent)
{
	for (int i = 0; i < count; i++) {
		const json_t *value = json_object_get(object, columns[i]);

		fputs(i || columns != object_columns ? "," : "", stdout);
		if (!object || json_is_string(value))
			write_text(object ? json_string_value(value) : columns[i]);
		else if (json_is_number(value))
			printf("%.15g", json_number_value(value));
		else
			fputs(absent, stdout);
	}
}

/* Nothing was counted in an unknown object, which is not a count of 0. */
static void write_counts(const json_t *verdict, int first, int end)
{
	const char *word = json_string_value(json_object_get(verdict, "verdict"));

	for (int i = first; i < end && classifier_kind_at(i); i++)
		write_cells(json_object_get(verdict, "counts"), &classifier_kind_at(i)->name, 1,
			    word && !strcmp(word, "unknown") ? "" : "0");
}

static void write_row(const struct exporter *e, const json_t *verdict, const json_t *finding)
{
	write_cells(verdict, object_columns, COUNT_OF(object_columns), "");
	if (e->findings) {
		write_cells(finding, finding_columns, COUNT_OF(finding_columns), "");
	} else {
		write_counts(verdict, 0, FIRST_KINDS);
		write_cells(verdict, more_columns, COUNT_OF(more_columns), "");
	}
	write_cells(verdict, trace_columns, COUNT_OF(trace_columns), "");
	if (!e->findings)
		write_counts(verdict, FIRST_KINDS, MAX_ALL_KINDS);
	putchar('\n');
}

static void write_finding_line(const json_t *verdict, json_t *finding)
{
	json_t *row = json_object();

	for (int i = 0; i < COUNT_OF(object_columns); i++)
		json_object_set(row, object_columns[i],
				json_object_get(verdict, object_columns[i]));
	json_object_update(row, finding);
	for (int i = 0; i < COUNT_OF(trace_columns); i++)
		json_object_set(row, trace_columns[i], json_object_get(verdict, trace_columns[i]));
	json_dumpf(row, stdout, JSON_COMPACT | JSON_REAL_PRECISION(15));
	putchar('\n');
	json_decref(row);
}

static void start(struct exporter *e)
{
	if (!e->started && !e->lines)
		write_row(e, NULL, NULL);
	e->started = true;
}

static bool write_verdict(void *context, int64_t seq, const char *text)
{
	struct exporter *e = context;
	json_t *verdict = json_loads(text, 0, NULL), *finding;
	size_t i;

	(void)seq;
	start(e);
	if (!json_is_object(json_object_get(verdict, "counts"))) {
		e->unreadable++;
	} else if (e->findings) {
		json_array_foreach (json_object_get(verdict, "findings"), i, finding)
			e->lines ? write_finding_line(verdict, finding)
				 : write_row(e, verdict, finding);
	} else if (e->lines) {
		puts(text);
	} else {
		write_row(e, verdict, NULL);
	}
	json_decref(verdict);
	return !ferror(stdout);
}

/* "8h" or "8h ago", or an ISO date and time: UTC, unless it has an offset. A date alone starts at
 * midnight.
 */
static bool parse_time(const char *text, int64_t *unix_ms)
{
	static const char units[] = "smhd";
	static const double unit_ms[] = { 1e3, 60e3, 3600e3, 86400e3 };
	struct tm when = { 0 }, zone = { 0 };
	char *at;
	double amount = strtod(text, &at), seconds = 0;

	at += at > text && *at == ' ';
	if (at > text && *at && strchr(units, *at) && (!at[1] || !strcmp(at + 1, " ago")) &&
	    amount >= 0 && amount < 1e9) {
		*unix_ms =
			verdict_now_ms() - (int64_t)(amount * unit_ms[strchr(units, *at) - units]);
		return true;
	}
	at = strptime(text, "%Y-%m-%d", &when);
	if (at && (*at == 'T' || *at == ' '))
		at = strptime(at + 1, "%H:%M", &when);
	if (at && *at == ':')
		seconds = strtod(at + 1, &at);
	if (at && *at)
		at = strptime(at, "%z", &zone);
	if (!at || *at || !(seconds >= 0 && seconds < 61))
		return false;
	*unix_ms = (timegm(&when) - zone.tm_gmtoff) * 1000 + llround(seconds * 1000);
	return true;
}

static int build_query(struct store_query *q, const struct command_line *line, const char *from,
		       const char *to, const char *verdict)
{
	for (int i = 0; i < 2; i++)
		if ((i ? to : from) && !parse_time(i ? to : from, i ? &q->to_ms : &q->from_ms))
			return options_complain(line, EXIT_USAGE,
						"'%s' is not a time like 2026-01-31, "
						"2026-01-31T09:15:00Z or 8h ago",
						i ? to : from);
	q->to_ms -= to != NULL;
	for (int i = 0; verdict && i < VERDICTS; i++)
		q->verdict = strcmp(verdict, verdict_names[i]) != 0 ? q->verdict : i;
	if (verdict && q->verdict < 0)
		return options_complain(line, EXIT_USAGE,
					"--verdict is pass, reject or unknown, not '%s'", verdict);
	return q->from_ms > q->to_ms
		       ? options_complain(line, EXIT_USAGE, "--from must be before --to")
		       : EXIT_DONE;
}

int command_export(int argc, char **argv)
{
	struct exporter e = { 0 };
	const char *format = "csv", *from = NULL, *to = NULL, *verdict = NULL, *settings = NULL;
	const struct option_row options[] = {
		{ "format", "csv|jsonl", "CSV, or JSON Lines (csv)", OPTION_TEXT, &format, 0, 0 },
		{ "from", "TIME", "from this time on: 2026-01-31, 2026-01-31T09:15:00Z, or 8h ago",
		  OPTION_TEXT, &from, 0, 0 },
		{ "to", "TIME", "before this time", OPTION_TEXT, &to, 0, 0 },
		{ "verdict", "WORD", "only pass, reject or unknown", OPTION_TEXT, &verdict, 0, 0 },
		{ "findings", NULL, "a row for each finding, not for each object", OPTION_FLAG,
		  &e.findings, 0, 0 },
		{ "settings", "HASH", "instead, the YAML that a verdict's `config` stands for",
		  OPTION_TEXT, &settings, 0, 0 },
		{ 0 },
	};
	struct command_line line = {
		.program = "tomogate export",
		.usage = "[-c FILE] [OPTION]...",
		.options = options,
		.no_operands = true,
		.about = "Write the journal to standard output, whether or not the daemon runs.",
		.source.keys_only = true
	};
	struct store_query query = { 0, INT64_MAX, INT64_MIN, INT64_MAX, -1, write_verdict, &e };
	int status = options_parse(&line, argc, argv);

	if (status >= 0 || (status = build_query(&query, &line, from, to, verdict)))
		return status;
	e.lines = !strcmp(format, "jsonl");
	if (!e.lines && strcmp(format, "csv") != 0)
		return options_complain(&line, EXIT_USAGE, "--format is csv or jsonl, not '%s'",
					format);
	struct config *config = options_load(&line);

	if (!config)
		return EXIT_USAGE;
	status = settings ? journal_print_config(&line, config, settings)
			  : journal_query(&line, config, &query);
	if (!status && !settings)
		start(&e);
	if (e.unreadable)
		status = options_complain(&line, EXIT_FAILED, "%d damaged rows were left out",
					  e.unreadable);
	config_destroy(config);
	return status;
}
