/* tomogate report: a lot's or a period's record, from the journal. */
#include <errno.h>
#include <string.h>

#include "daemon/journal/audit.h"
#include "daemon/journal/summary.h"
#include "pipeline/base/numeric.h"
#include "tools/commands.h"
#include "tools/files/capability.h"
#include "tools/files/journal.h"
#include "tools/files/shift_report.h"

static const struct format {
	const char *name;
	void (*write)(const struct shift_report *r, FILE *out);
	bool names_gaps;
} formats[] = { { "html", shift_report_write_page, true },
		{ "csv", shift_report_write_csv, false },
		{ "json", shift_report_write_json, true } };

/* By its name, or else by the file's ending. NULL if the name is none of theirs. */
static const struct format *format_for(const char *name, const char *path)
{
	const char *ending = path ? strrchr(path, '.') : NULL;

	for (int i = 0; i < COUNT_OF(formats); i++)
		if (name ? !strcmp(name, formats[i].name)
			 : ending && !strcasecmp(ending + 1, formats[i].name))
			return &formats[i];
	return name ? NULL : formats;
}

static int read_summary(const char *path, const struct selection *which, void *summary,
			struct error *err)
{
	struct selection narrow = *which;

	return !query_narrow(path, &narrow, err) &&
			       (*(json_t **)summary = summary_read(path, &narrow, true, err)) &&
			       !capability_read(path, &narrow, *(json_t **)summary, err)
		       ? 0
		       : -EIO;
}

/* A lot may lie wholly inside a gap. */
static bool shows_nothing(const json_t *summary)
{
	return !json_integer_value(json_object_get(summary, "to_ms")) &&
	       !json_array_size(json_object_get(summary, "gaps"));
}

/* The counts outlive their verdicts, and so does what they lack. */
static int count_losses(const json_t *summary)
{
	const json_t *gaps = json_object_get(summary, "gaps");
	int count = 0;

	for (size_t i = 0; i < json_array_size(gaps); i++)
		count += audit_is_loss(json_array_get(gaps, i));
	return count;
}

static int write_report(const struct command_line *line, const struct shift_report *report,
			const char *path, const struct format *format)
{
	FILE *out = path ? fopen(path, "we") : stdout;

	if (out)
		format->write(report, out);
	if (!out || (path && (ferror(out) | fclose(out))))
		return options_complain(line, EXIT_FAILED, "cannot write %s: %s", path,
					strerror(errno));
	return EXIT_DONE;
}

int command_report(int argc, char **argv)
{
	struct shift_report report = { 0 };
	struct query_words words = { 0 };
	const char *name = NULL, *path = NULL;
	const struct option_row options[] = {
		JOURNAL_OPTIONS(words),
		{ "format", "html|csv|json",
		  "one page with plots, the counts, or all of it for a program (by --out's ending, "
		  "or html)",
		  OPTION_TEXT, &name, 0, 0 },
		{ "out", "FILE", "write it there, and not to standard output", OPTION_TEXT, &path,
		  0, 0 },
		{ 0 },
	};
	struct command_line line = { .program = "tomogate report",
				     .usage = "[-c FILE] [OPTION]...",
				     .options = options,
				     .no_operands = true,
				     .about = "Sum up a lot or a period from the journal, whether "
					      "or not the daemon runs.",
				     .source.keys_only = true };
	int status = options_parse(&line, argc, argv);
	const struct format *format = format_for(name, path);
	json_t *missing = NULL;

	if (status >= 0)
		return status;
	if (!format)
		return options_complain(&line, EXIT_USAGE,
					"--format is html, csv or json, not '%s'", name);

	struct config *config = journal_choose(&line, &words, &report.which);

	if (!config)
		return EXIT_USAGE;
	report.line = config->line;
	status =
		journal_read(&line, config, &report.which, read_summary, &report.summary, &missing);
	if (!status && !format->names_gaps)
		status = journal_complain_of_losses(&line, count_losses(report.summary));
	report.incomplete = missing;
	json_array_append_new(json_object_get(report.summary, "gaps"), missing);
	if (report.summary && words.lot &&
	    !json_integer_value(json_object_get(report.summary, "to_ms")))
		status = options_complain(
			&line, EXIT_FAILED, "the journal has no object of lot '%s'%s%s",
			report.which.lot,
			words.from || words.to || words.shift ? " in that period" : "",
			shows_nothing(report.summary) ? "" : ", but has gaps that may hold some");
	if (report.summary && !(words.lot && shows_nothing(report.summary)) &&
	    write_report(&line, &report, path, format))
		status = EXIT_FAILED;
	json_decref(report.summary);
	config_destroy(config);
	return status;
}
