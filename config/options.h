/* The command line that both programs share: -c, --set, --help, --version, and a table of the rest.
 */
#ifndef TOMOGATE_CONFIG_OPTIONS_H
#define TOMOGATE_CONFIG_OPTIONS_H

#include "config/load.h"

enum exit_status { EXIT_DONE, EXIT_FAILED, EXIT_USAGE };
enum option_type { OPTION_FLAG, OPTION_INT, OPTION_REAL, OPTION_TEXT };

struct option_row {
	const char *name, *argument, *help; /* a NULL name ends the table */
	int type;
	void *value;
	double min, max;
};

struct command_line {
	const char *program, *usage, *about;
	const struct option_row *options;
	bool no_operands;
	/* Filled in: */
	struct config_source source;
	int operands;
	char **operand;
};

extern const char tomogate_version[];

/* Returns -1 to go on, or the status to exit with after help or an error has been printed. */
int options_parse(struct command_line *line, int argc, char **argv);

/* Print "program: message" on stderr, with control characters defused. Returns `status`. */
int options_complain(const struct command_line *line, int status, const char *format, ...)
	__attribute__((format(printf, 3, 4)));

/* Load the configuration, printing any error or warning. NULL on failure. */
struct config *options_load(const struct command_line *line);

#endif
