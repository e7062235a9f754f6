/* tomogate status: one question to a running daemon. */
#include <unistd.h>

#include "tools/commands.h"
#include "tools/net/client.h"

int command_status(int argc, char **argv)
{
	double timeout_ms = 2000;
	const struct option_row options[] = { { "timeout-ms", "MS", "how long to wait (2000)",
						OPTION_REAL, &timeout_ms, 1, 1e8 },
					      { 0 } };
	struct command_line line = {
		.program = "tomogate status",
		.usage = "[-c FILE] [OPTION]...",
		.options = options,
		.about = "Print a running daemon's state, counters and alarms as JSON.",
		.source.keys_only = true,
		.no_operands = true
	};
	struct client client;
	struct error err;
	int status = options_parse(&line, argc, argv);
	struct config *config = status < 0 ? options_load(&line) : NULL;

	if (!config)
		return status < 0 ? EXIT_USAGE : status;
	json_t *reply = client_open(&client, config, &err)
				? NULL
				: client_ask(&client, "{\"cmd\":\"status\"}", timeout_ms, &err);

	status = reply ? EXIT_DONE : options_complain(&line, EXIT_FAILED, "%s", err.text);
	if (reply) {
		json_dumpf(reply, stdout,
			   JSON_REAL_PRECISION(15) | JSON_ENSURE_ASCII |
				   (isatty(STDOUT_FILENO) ? JSON_INDENT(2) : JSON_COMPACT));
		putchar('\n');
	}
	json_decref(reply);
	client_close(&client);
	config_destroy(config);
	return status;
}
