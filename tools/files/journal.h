/* A lane's journal, as the tool reads it. */
#ifndef TOMOGATE_TOOLS_FILES_JOURNAL_H
#define TOMOGATE_TOOLS_FILES_JOURNAL_H

#include "config/options.h"
#include "daemon/journal/query.h"

typedef int journal_reader(const char *path, const struct selection *which, void *context,
			   struct error *err);

/* Run the reader on the configured journal, or on the unit's if that is where the lane runs.
 * Returns the exit status, after a message if the journal cannot be read or lacks published
 * verdicts. */
int journal_read(const struct command_line *line, const struct config *c,
		 const struct selection *which, journal_reader *reader, void *context);

/* Likewise, print the configuration that a verdict's `config` names. */
int journal_print_config(const struct command_line *line, const struct config *c, const char *hash);

#endif
