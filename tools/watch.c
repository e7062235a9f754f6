/* tomogate watch: a lane in the terminal, from its status socket. */
#include <signal.h>
#include <stdarg.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "pipeline/base/clock.h"
#include "pipeline/base/numeric.h"
#include "pipeline/io/text.h"
#include "tools/commands.h"
#include "tools/net/client.h"

enum { RECENT = 100, FIRST_SHOWN = 10, ASK_MS = 1000, LINE_BYTES = 1024 };

struct watcher {
	struct client client;
	bool screen;
	int columns, rows_left;
	json_t *status, *recent; /* the former is NULL while the daemon is gone */
	json_int_t next_seq;
	char headline[LINE_BYTES]; /* as last printed to a pipe */
	struct error gone;
};

static volatile sig_atomic_t interrupted;

static void interrupt(int signal)
{
	interrupted = signal;
}

static const char *text_at(const json_t *object, const char *key)
{
	const char *text = json_string_value(json_object_get(object, key));

	return text ? text : "";
}

static double number_at(const json_t *object, const char *section, const char *key)
{
	return json_number_value(
		json_object_get(section ? json_object_get(object, section) : object, key));
}

/* `style` is an ANSI attribute, for a screen. */
__attribute__((format(printf, 3, 4))) static void show(struct watcher *w, const char *style,
						       const char *format, ...)
{
	char line[LINE_BYTES];
	va_list args;

	va_start(args, format);
	vsnprintf(line, w->screen ? (size_t)CLAMP(w->columns, 2, LINE_BYTES) : sizeof(line), format,
		  args);
	va_end(args);
	text_defuse(line);
	if (!w->screen)
		puts(line);
	else if (w->rows_left-- > 0)
		printf("\033[%sm%s\033[0m\033[K\n", style, line);
}

static void show_verdict(struct watcher *w, const json_t *v)
{
	const char *verdict = text_at(v, "verdict"), *kind, *time = text_at(v, "time");
	char counts[160] = "";
	json_t *count;

	json_object_foreach (json_object_get(v, "counts"), kind, count)
		snprintf(counts + strlen(counts), sizeof(counts) - strlen(counts), "%lld %s  ",
			 json_integer_value(count), kind);
	show(w,
	     *verdict == 'p'   ? "0"
	     : *verdict == 'r' ? "31"
			       : "33",
	     "%s %7.0f  %-16s %-7s %-14s %7.1f ms  %s%s",
	     time + (w->screen && strlen(time) > 11 ? 11 : 0), number_at(v, NULL, "seq"),
	     text_at(v, "object"), verdict, text_at(v, "reason"), number_at(v, NULL, "latency_ms"),
	     counts, *verdict == 'u' ? text_at(v, "detail") : "");
}

static void show_alarms(struct watcher *w)
{
	json_t *alarm;
	size_t i;

	json_array_foreach (json_object_get(w->status, "alarms"), i, alarm)
		show(w, "1;33", "ALARM %s: %s", text_at(alarm, "name"), text_at(alarm, "text"));
}

static void draw(struct watcher *w)
{
	const json_t *s = w->status;
	double judged = number_at(s, "recent", "pass") + number_at(s, "recent", "reject") +
			number_at(s, "recent", "unknown");
	struct winsize size = { 0 };

	ioctl(STDOUT_FILENO, TIOCGWINSZ, &size);
	w->columns = size.ws_col ? size.ws_col : 80;
	w->rows_left = (size.ws_row ? size.ws_row : 24) - 1;
	fputs("\033[H", stdout);
	if (s) {
		show(w, strcmp(text_at(s, "state"), "running") != 0 ? "1;7;33" : "1;7;32",
		     " %s: %s ", text_at(s, "line"), text_at(s, "state"));
		show(w, "0", "%.0f pass, %.0f reject, %.0f unknown; lately %.1f%% rejected",
		     number_at(s, "counters", "pass"), number_at(s, "counters", "reject"),
		     number_at(s, "counters", "unknown"),
		     100 * number_at(s, NULL, "recent_rejected") / fmax(judged, 1));
		show(w, "0", "latency %.1f ms, p99 %.1f, of a budget of %.0f; %s on %s",
		     number_at(s, "latency_ms", "p50"), number_at(s, "latency_ms", "p99"),
		     number_at(s, NULL, "budget_ms"), text_at(s, "method"), text_at(s, "backend"));
		show(w, "0", "%.0f frames, %.0f bad, %.0f lost; %.0f objects queued",
		     number_at(s, "counters", "frames"), number_at(s, "counters", "bad"),
		     number_at(s, "counters", "lost"), number_at(s, NULL, "queue_depth"));
		show_alarms(w);
	} else {
		show(w, "1;7;31", " GONE: %s ", w->gone.text);
	}
	show(w, "0", "%s", "");
	for (size_t i = json_array_size(w->recent); i > 0; i--)
		show_verdict(w, json_array_get(w->recent, i - 1));
	fputs("\033[J", stdout);
}

/* A pipe gets a line only when the state or the set of alarms changes. */
static void print_changes(struct watcher *w)
{
	char headline[LINE_BYTES];
	json_t *alarm;
	size_t i;

	if (w->status)
		snprintf(headline, sizeof(headline), "%s: %s on %s", text_at(w->status, "line"),
			 text_at(w->status, "state"), text_at(w->status, "backend"));
	else
		snprintf(headline, sizeof(headline), "gone: %s", w->gone.text);
	json_array_foreach (json_object_get(w->status, "alarms"), i, alarm)
		snprintf(headline + strlen(headline), sizeof(headline) - strlen(headline), ", %s",
			 text_at(alarm, "name"));
	if (!strcmp(headline, w->headline))
		return;
	memcpy(w->headline, headline, sizeof(headline));
	show(w, "", "%s", headline);
	show_alarms(w);
}

static void fetch_verdicts(struct watcher *w)
{
	json_int_t seq = json_integer_value(json_object_get(w->status, "seq"));
	char request[96];
	json_t *v;
	size_t i;

	if (!w->next_seq || w->next_seq > seq + 1 || (w->screen && seq - w->next_seq > RECENT))
		w->next_seq = MAX(seq - (w->screen ? RECENT : FIRST_SHOWN) + 1, 1);
	for (bool more = w->next_seq <= seq; more && !interrupted;) {
		snprintf(request, sizeof(request), "{\"cmd\":\"replay\",\"from_seq\":%lld}",
			 w->next_seq);
		json_t *reply = client_ask(&w->client, request, ASK_MS, &w->gone);

		json_array_foreach (json_object_get(reply, "verdicts"), i, v) {
			w->next_seq = json_integer_value(json_object_get(v, "seq")) + 1;
			if (!w->screen)
				show_verdict(w, v);
			else if (!json_array_append(w->recent, v) &&
				 json_array_size(w->recent) > RECENT)
				json_array_remove(w->recent, 0);
		}
		more = json_is_true(json_object_get(reply, "more"));
		json_decref(reply);
	}
}

static void follow(struct watcher *w, double interval_ms, int count)
{
	signal(SIGINT, interrupt);
	signal(SIGTERM, interrupt);
	fputs(w->screen ? "\033[2J" : "", stdout);
	for (int round = 0; !interrupted && !ferror(stdout) && (!count || round < count); round++) {
		clock_sleep_ms(round ? interval_ms : 0);
		json_t *status = interrupted ? NULL
					     : client_ask(&w->client, "{\"cmd\":\"status\"}",
							  ASK_MS, &w->gone);

		if (interrupted && !status)
			break;
		json_decref(w->status);
		w->status = status;
		if (!w->screen)
			print_changes(w);
		if (w->status)
			fetch_verdicts(w);
		if (w->screen)
			draw(w);
		fflush(stdout);
	}
}

int command_watch(int argc, char **argv)
{
	struct watcher w = { .screen = isatty(STDOUT_FILENO) };
	double interval_ms = 500;
	int count = 0;
	const struct option_row options[] = {
		{ "interval-ms", "MS", "between updates (500)", OPTION_REAL, &interval_ms, 10,
		  1e8 },
		{ "count", "N", "stop after this many updates", OPTION_INT, &count, 1, 2e9 },
		{ 0 },
	};
	struct command_line line = { .program = "tomogate watch",
				     .usage = "[-c FILE] [OPTION]...",
				     .options = options,
				     .no_operands = true,
				     .about = "Follow a running daemon: a live screen in a "
					      "terminal, plain lines in a pipe.",
				     .source.keys_only = true };
	int status = options_parse(&line, argc, argv);
	struct config *config = status < 0 ? options_load(&line) : NULL;

	if (!config)
		return status < 0 ? EXIT_USAGE : status;
	w.recent = json_array();
	status = client_open(&w.client, config, &w.gone)
			 ? options_complain(&line, EXIT_USAGE, "%s", w.gone.text)
			 : EXIT_DONE;
	if (!status) {
		follow(&w, interval_ms, count);
		status = w.status || interrupted ? EXIT_DONE : EXIT_FAILED;
	}
	json_decref(w.status);
	json_decref(w.recent);
	client_close(&w.client);
	config_destroy(config);
	return status;
}
