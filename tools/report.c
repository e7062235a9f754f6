/* tomogate report: a lot's or a period's summary, from the journal. */
#include <errno.h>
#include <string.h>

#include "daemon/journal/summary.h"
#include "tools/commands.h"
#include "tools/files/journal.h"
#include "tools/files/shift_report.h"

static int read_summary(const char *path, const struct selection *which, void *summary,
			struct error *err)
{
	return (*(json_t **)summary = summary_read(path, which, err)) ? 0 : -EIO;
}

static int write_report(const struct command_line *line, const struct shift_report *report,
			const char *path, bool csv)
{
	FILE *out = path ? fopen(path, "we") : stdout;

	if (out)
		(csv ? shift_report_write_csv : shift_report_write_page)(report, out);
	if (!out || (path && (ferror(out) | fclose(out))))
		return options_complain(line, EXIT_FAILED, "cannot write %s: %s", path,
					strerror(errno));
	return EXIT_DONE;
}

int command_report(int argc, char **argv)
{
	struct shift_report report = { .which = SELECT_ALL };
	const char *format = NULL, *from = NULL, *to = NULL, *path = NULL;
	const struct option_row options[] = {
		{ "lot", "TEXT", "only this lot", OPTION_TEXT, &report.which.lot, 0, 0 },
		{ "from", "TIME", "from this time on: 2026-01-31, 2026-01-31T09:15:00Z, or 8h ago",
		  OPTION_TEXT, &from, 0, 0 },
		{ "to", "TIME", "before this time", OPTION_TEXT, &to, 0, 0 },
		{ "format", "html|csv",
		  "one page with plots, or the counts (html, unless --out ends in .csv)",
		  OPTION_TEXT, &format, 0, 0 },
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
	struct error err;
	int status = options_parse(&line, argc, argv);

	if (status >= 0)
		return status;
	if (query_choose(&report.which, from, to, NULL, &err))
		return options_complain(&line, EXIT_USAGE, "%s", err.text);
	if (format && strcmp(format, "html") != 0 && strcmp(format, "csv") != 0)
		return options_complain(&line, EXIT_USAGE, "--format is html or csv, not '%s'",
					format);

	bool csv = format ? !strcmp(format, "csv")
			  : path && strrchr(path, '.') && !strcasecmp(strrchr(path, '.'), ".csv");
	struct config *config = options_load(&line);

	if (!config)
		return EXIT_USAGE;
	report.line = config->line;
	status = journal_read(&line, config, &report.which, read_summary, &report.summary);
	report.incomplete = status != EXIT_DONE;
	if (report.summary && report.which.lot &&
	    !json_array_size(json_object_get(report.summary, "counts")))
		status = options_complain(&line, EXIT_FAILED,
					  "the journal has no object of lot '%s'%s",
					  report.which.lot, from || to ? " in that period" : "");
	else if (report.summary && write_report(&line, &report, path, csv))
		status = EXIT_FAILED;
	json_decref(report.summary);
	config_destroy(config);
	return status;
}
