/* tomogate: the operator's tool. */
#include <stdio.h>
#include <string.h>

#include "pipeline/base/numeric.h"
#include "tools/commands.h"

static int teach_either(int argc, char **argv)
{
	return (teach_is_rigid(argc, argv) ? command_teach_rigid : command_teach)(argc, argv);
}

static const struct {
	const char *name, *about;
	int (*run)(int argc, char **argv);
} commands[] = {
	{ "inspect", "judge scan files", command_inspect },
	{ "send", "play scan files into a daemon", command_send },
	{ "simulate", "make scans with known answers, live or as files", command_simulate },
	{ "status", "ask a daemon for its state", command_status },
	{ "watch", "follow a daemon in the terminal", command_watch },
	{ "export", "write the journal as CSV or JSON Lines", command_export },
	{ "report", "sum up a lot or a period, as a page or as CSV", command_report },
	{ "calibrate", "measure a rig from a few scans", command_calibrate },
	{ "teach", "learn what is normal in a product; with --rigid, a part's reference",
	  teach_either },
	{ "qualify", "report what a rig can find in a product", command_qualify },
	{ "train", "train NN-hFBP for a rig", command_train },
	{ "bench", "time every kernel and pipeline", command_bench },
	{ "selftest", "check every back end against plain C", command_selftest },
	{ "keygen", "make a pair of CURVE keys", command_keygen },
};

static int print_usage(FILE *out)
{
	fputs("Usage: tomogate COMMAND [-c FILE] [--set KEY=VALUE]... [OPTION]... "
	      "[FILE]...\n\nCommands:\n",
	      out);
	for (int i = 0; i < COUNT_OF(commands); i++)
		fprintf(out, "  %-11s%s\n", commands[i].name, commands[i].about);
	fputs("\nEach takes --help. Exit status: 0 done, 1 a scan or request failed, 2 bad usage "
	      "or configuration.\n",
	      out);
	return out == stdout ? EXIT_DONE : EXIT_USAGE;
}

/* -c and --set may come before the command too. */
static int find_command(int argc, char **argv)
{
	int at = 1;

	while (at < argc && (!strncmp(argv[at], "-c", 2) || !strncmp(argv[at], "--config", 8) ||
			     !strncmp(argv[at], "--set", 5)))
		at += !strcmp(argv[at], "-c") || !strcmp(argv[at], "--config") ||
				      !strcmp(argv[at], "--set")
			      ? 2
			      : 1;
	return at;
}

int main(int argc, char **argv)
{
	const struct command_line line = { .program = "tomogate" };
	int at = find_command(argc, argv);

	if (at >= argc)
		return print_usage(stderr);
	char *name = argv[at];

	if (!strcmp(name, "--help") || !strcmp(name, "-h") || !strcmp(name, "help"))
		return print_usage(stdout);
	if (!strcmp(name, "--version"))
		return printf("tomogate %s\n", tomogate_version) < 0;
	memmove(argv + 2, argv + 1, (at - 1) * sizeof(*argv));
	argv[1] = name;
	for (int i = 0; i < COUNT_OF(commands); i++) {
		if (strcmp(name, commands[i].name) != 0)
			continue;
		int status = commands[i].run(argc - 1, argv + 1);

		if (fflush(stdout) || ferror(stdout))
			return options_complain(&line, EXIT_FAILED, "cannot write the output: %s",
						strerror(errno));
		return status;
	}
	return options_complain(&line, EXIT_USAGE, "'%s' is not a command; see tomogate --help",
				name);
}
