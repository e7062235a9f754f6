/* tomogate export: the journal, for spreadsheets and scripts. */
#include <string.h>

#include "daemon/journal/export.h"
#include "tools/commands.h"
#include "tools/files/journal.h"

static int read_verdicts(const char *path, const struct selection *which, void *exporter,
			 struct error *err)
{
	struct selection narrow = *which;

	if (query_narrow(path, &narrow, err) ||
	    query_verdicts(path, &narrow, export_verdict, exporter, err))
		return -1;
	export_start(exporter);
	return 0;
}

int command_export(int argc, char **argv)
{
	struct exporter e = { .out = stdout };
	struct query_words words = { 0 };
	struct selection which;
	const char *format = "csv", *settings = NULL;
	const struct option_row options[] = {
		{ "format", "csv|jsonl", "CSV, or JSON Lines (csv)", OPTION_TEXT, &format, 0, 0 },
		JOURNAL_OPTIONS(words),
		{ "verdict", "WORD", "only pass, reject or unknown", OPTION_TEXT, &words.verdict, 0,
		  0 },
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
	int status = options_parse(&line, argc, argv);

	if (status >= 0)
		return status;
	e.lines = !strcmp(format, "jsonl");
	if (!e.lines && strcmp(format, "csv") != 0)
		return options_complain(&line, EXIT_USAGE, "--format is csv or jsonl, not '%s'",
					format);
	struct config *config = journal_choose(&line, &words, &which);

	if (!config)
		return EXIT_USAGE;
	e.calendar = which.calendar;
	status = settings ? journal_print_config(&line, config, settings)
			  : journal_read(&line, config, &which, read_verdicts, &e, NULL);
	if (e.unreadable)
		status = options_complain(&line, EXIT_FAILED, "%d damaged rows were left out",
					  e.unreadable);
	config_destroy(config);
	return status;
}
