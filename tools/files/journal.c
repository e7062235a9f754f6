#include "tools/files/journal.h"

#include <string.h>
#include <unistd.h>

#include "config/unit.h"
#include "daemon/journal/audit.h"
#include "daemon/journal/seq_file.h"
#include "tools/net/client.h"

enum { ASK_MS = 500 };

/* A daemon that was started by hand on a unit's file keeps its journal in the user's own folder. */
static const char *locate(const struct command_line *line, const struct config *c, char *path,
			  size_t size)
{
	struct unit unit;

	if (!c->journal.by_default || !unit_find(&unit, &line->source))
		return c->journal.path;
	unit_journal(&unit, c, path, size);
	return access(path, F_OK) && errno == ENOENT && !access(c->journal.path, F_OK)
		       ? c->journal.path
		       : path;
}

/* On a read-only disk the daemon cannot write its seq file either, so it is asked. */
static bool daemon_is_ahead(const struct config *c, int64_t stored_seq)
{
	struct client client;
	struct error unused;
	json_t *status = client_open(&client, c, &unused)
				 ? NULL
				 : client_ask(&client, "{\"cmd\":\"status\"}", ASK_MS, &unused);
	const char *name = "";
	json_int_t seq = 0, backlog = 0;

	json_unpack(status, "{ss sI sI}", "line", &name, "seq", &seq, "journal_backlog", &backlog);
	bool ahead = !strcmp(name, c->line) && seq > stored_seq && backlog > 0;

	json_decref(status);
	client_close(&client);
	return ahead;
}

struct config *journal_choose(struct command_line *line, struct query_words *words,
			      struct selection *which)
{
	struct config *c = options_load(line);
	struct error err;

	if (!c)
		return NULL;
	calendar_use(&c->plant);
	if (!query_choose(which, words, &c->plant, &err))
		return c;
	options_complain(line, EXIT_USAGE, "%s", err.text);
	config_destroy(c);
	return NULL;
}

int journal_complain_of_losses(const struct command_line *line, int losses)
{
	return losses ? options_complain(
				line, EXIT_FAILED,
				"the output is incomplete: verdicts were published while the "
				"journal could not be written, or before it was replaced. tomogate "
				"report names the gap%s",
				losses > 1 ? "s" : "")
		      : EXIT_DONE;
}

static int check_losses(const struct command_line *line, const char *path,
			const struct selection *which)
{
	struct error err;
	int losses = audit_count_losses(path, which, &err);

	if (losses < 0)
		return options_complain(line, EXIT_FAILED, "cannot read the journal %s: %s", path,
					err.text);
	return journal_complain_of_losses(line, losses);
}

int journal_read(const struct command_line *line, const struct config *c,
		 const struct selection *which, journal_reader *reader, void *context,
		 json_t **missing)
{
	char buffer[2 * PATH_MAX];
	const char *path = locate(line, c, buffer, sizeof(buffer));
	struct journal_extent before, after;
	struct error err;
	bool running;
	/* The seq file follows each commit, so it is read first. */
	int64_t published_seq = seq_file_peek(path, &running);

	if (query_extent(path, &before, &err) || reader(path, which, context, &err))
		return options_complain(line, EXIT_FAILED, "cannot read the journal %s: %s%s", path,
					err.text,
					path == buffer && access(path, R_OK) && errno == EACCES
						? "; it takes root, or the group tomogate"
						: "");
	/* A journal that has grown meanwhile is only busy. */
	bool behind = published_seq > before.last_seq ||
		      (running && daemon_is_ahead(c, before.last_seq) &&
		       !query_extent(path, &after, &err) && after.last_seq == before.last_seq);

	if (!behind || which->to_ms < before.last_ms)
		return missing ? EXIT_DONE : check_losses(line, path, which);
	error_format(&err, "the journal ends at seq %lld, and later verdicts were published. %s",
		     (long long)before.last_seq,
		     running ? "The journal is degraded, and the daemon holds them; try again when "
			       "its alarm is over"
			     : "The daemon ended before it could store them");
	if (missing)
		*missing = json_pack("{ss sI sn sn sI sI ss}", "cause", GAP_DISK, "from_ms",
				     (json_int_t)before.last_ms, "to_ms", "objects", "from_seq",
				     (json_int_t)before.last_seq + 1, "seq",
				     (json_int_t)before.last_seq, "detail", err.text);
	return options_complain(line, EXIT_FAILED, "the output is incomplete: %s", err.text);
}

int journal_print_config(const struct command_line *line, const struct config *c, const char *hash)
{
	char buffer[2 * PATH_MAX], *text;
	const char *path = locate(line, c, buffer, sizeof(buffer));
	struct error err;

	if (!(text = query_config(path, hash, &err)))
		return options_complain(line, EXIT_FAILED, "the journal %s: %s", path, err.text);
	fputs(text, stdout);
	free(text);
	return EXIT_DONE;
}
