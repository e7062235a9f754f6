#include "config/options.h"

#include <assert.h>
#include <getopt.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "pipeline/io/table.h"
#include "pipeline/io/text.h"

enum { MAX_OPTIONS = 64, FIRST_ROW = 256 };

const char tomogate_version[] = "1.0.0";

int options_complain(const struct command_line *line, int status, const char *format, ...)
{
	char text[1024];
	va_list args;

	va_start(args, format);
	vsnprintf(text, sizeof(text), format, args);
	va_end(args);
	text_defuse(text);
	fprintf(stderr, "%s: %s\n", line->program, text);
	return status;
}

static void print_option(const char *name, const char *argument, const char *help)
{
	int width = printf("  --%s %s", name, argument ? argument : "");

	printf("%*s%s\n", width < 26 ? 26 - width : 1, "", help);
}

static int print_help(const struct command_line *line)
{
	printf("Usage: %s %s\n\n%s\n\nOptions:\n", line->program, line->usage, line->about);
	printf("  %-24s%s\n", "-c, --config FILE",
	       "the configuration; a later file overrides an earlier one");
	print_option("set", "KEY=VALUE", "override section.key with a YAML value");
	for (const struct option_row *o = line->options; o && o->name; o++)
		print_option(o->name, o->argument, o->help);
	print_option("help", NULL, "show this text");
	print_option("version", NULL, "show the version");
	return EXIT_DONE;
}

static int store(const struct command_line *line, const struct option_row *o, const char *text)
{
	double number;

	if (o->type == OPTION_FLAG)
		*(bool *)o->value = true;
	else if (o->type == OPTION_TEXT)
		*(const char **)o->value = text;
	else if (!table_number(text, &number) || number < o->min || number > o->max ||
		 (o->type == OPTION_INT && number != floor(number)))
		return options_complain(
			line, EXIT_USAGE, "--%s takes a %snumber from %g to %g, not '%s'", o->name,
			o->type == OPTION_INT ? "whole " : "", o->min, o->max, text);
	else if (o->type == OPTION_INT)
		*(int *)o->value = (int)number;
	else
		*(double *)o->value = number;
	return -1;
}

static int handle(struct command_line *line, int code, const char *word)
{
	struct config_source *source = &line->source;

	if ((code == 'c' && source->files == MAX_CONFIG_FILES) ||
	    (code == 's' && source->sets == MAX_CONFIG_SETS))
		return options_complain(line, EXIT_USAGE,
					"at most %d files and %d settings can be given",
					MAX_CONFIG_FILES, MAX_CONFIG_SETS);
	switch (code) {
	case 'c':
		source->file[source->files++] = optarg;
		return -1;
	case 's':
		source->set[source->sets++] = optarg;
		return -1;
	case 'h':
		return print_help(line);
	case 'V':
		printf("%.*s %s\n", (int)strcspn(line->program, " "), line->program,
		       tomogate_version);
		return EXIT_DONE;
	case ':':
		return options_complain(line, EXIT_USAGE, "%s needs a value", word);
	case '?':
		return options_complain(line, EXIT_USAGE, "%s is not an option; see --help", word);
	default:
		return line->options ? store(line, &line->options[code - FIRST_ROW], optarg) : -1;
	}
}

int options_parse(struct command_line *line, int argc, char **argv)
{
	struct option table[MAX_OPTIONS] = { { "config", required_argument, NULL, 'c' },
					     { "set", required_argument, NULL, 's' },
					     { "help", no_argument, NULL, 'h' },
					     { "version", no_argument, NULL, 'V' } };
	int status = -1;

	for (int i = 0; line->options && line->options[i].name; i++) {
		assert(4 + i + 1 < MAX_OPTIONS);
		table[4 + i] = (struct option){ line->options[i].name,
						line->options[i].type != OPTION_FLAG, NULL,
						FIRST_ROW + i };
	}
	for (int code; status < 0 && (code = getopt_long(argc, argv, ":c:h", table, NULL)) != -1;)
		status = handle(line, code, argv[optind - 1]);
	line->operands = argc - optind;
	line->operand = argv + optind;
	if (status < 0 && line->no_operands && line->operands)
		return options_complain(line, EXIT_USAGE,
					"'%s' is not an option; a configuration follows -c",
					*line->operand);
	return status;
}

struct config *options_load(const struct command_line *line)
{
	struct config *config = NULL;
	struct error err;

	if (!line->source.files && !line->source.sets && !line->source.text &&
	    !line->source.keys_only)
		options_complain(line, 0, "it needs a configuration: -c FILE");
	else if (config_load(&config, &line->source, &err))
		options_complain(line, 0, "%s", err.text);
	else if (*config->warning.text)
		options_complain(line, 0, "warning: %s", config->warning.text);
	return config;
}
