/* A lane's journal, as the tool reads it. */
#ifndef TOMOGATE_TOOLS_FILES_JOURNAL_H
#define TOMOGATE_TOOLS_FILES_JOURNAL_H

#include <jansson.h>

#include "config/options.h"
#include "daemon/journal/query.h"

#define JOURNAL_OPTIONS(words)                                                                     \
	{ "lot", "TEXT", "only this lot", OPTION_TEXT, &(words).lot, 0, 0 },                       \
		{ "from",                                                                          \
		  "TIME",                                                                          \
		  "from this time on: 2026-01-31, 2026-01-31T09:15:00Z, or 8h ago",                \
		  OPTION_TEXT,                                                                     \
		  &(words).from,                                                                   \
		  0,                                                                               \
		  0 },                                                                             \
		{ "to", "TIME", "before this time", OPTION_TEXT, &(words).to, 0, 0 },              \
	{                                                                                          \
		"shift", "WHICH", "one of plant.shifts: now, last, night, or '2026-01-31 night'",  \
			OPTION_TEXT, &(words).shift, 0, 0                                          \
	}

/* Load the configuration, and read the words in its time zone. NULL after a message. */
struct config *journal_choose(struct command_line *line, struct query_words *words,
			      struct selection *which);

typedef int journal_reader(const char *path, const struct selection *which, void *context,
			   struct error *err);

/* Run the reader on the configured journal, or on the unit's if that is where the lane runs.
 * Returns the exit status, after a message if the journal cannot be read or lacks published
 * verdicts. A reader that names the journal's gaps itself gives `missing`, which is set to the gap
 * at its end, if it has one; only that is then a failure. */
int journal_read(const struct command_line *line, const struct config *c,
		 const struct selection *which, journal_reader *reader, void *context,
		 json_t **missing);

/* The exit status for an output that cannot name so many gaps of lost verdicts. */
int journal_complain_of_losses(const struct command_line *line, int losses);

/* Like journal_read(), print the configuration that a verdict's `config` names. */
int journal_print_config(const struct command_line *line, const struct config *c, const char *hash);

#endif
