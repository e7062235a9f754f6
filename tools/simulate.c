/* tomogate simulate: a line with known answers, live or as files. */
#include <inttypes.h>
#include <signal.h>
#include <string.h>

#include "pipeline/base/clock.h"
#include "pipeline/base/numeric.h"
#include "pipeline/classify/classifier.h"
#include "pipeline/io/text.h"
#include "tools/commands.h"
#include "tools/net/sender.h"
#include "tools/profiles.h"
#include "tools/sim/conveyor.h"
#include "tools/sim/options.h"
#include "tools/sim/own.h"

#define TIMEOUT_MS 10000
enum { USUAL_COUNT = 10, USUAL_OBJECTS_PER_S = 4 };

struct simulation {
	struct line line;
	struct own own;
	struct client client;
	struct sender sender;
	void *results; /* NULL unless verdicts are followed */
	int64_t count, sent, heard, right;
	double latency_ms;
	bool unsteady;
	const char *recipe, *lot;
};

static volatile sig_atomic_t interrupted;

static void interrupt(int signal)
{
	interrupted = signal;
}

static const char *answer_for(struct simulation *s, int64_t index)
{
	line_make(&s->line, &s->line.specimen, index);
	return s->line.specimen.truth;
}

/* What a verdict says, in the truth's own terms. */
static void answer_of(char *out, size_t size, const json_t *verdict, bool counts)
{
	const char *word = "", *reason = "", *kind;
	json_int_t total = 0;
	json_t *count;

	json_unpack((json_t *)verdict, "{ss ss}", "verdict", &word, "reason", &reason);
	json_object_foreach (json_object_get(verdict, "counts"), kind, count)
		total += classifier_kind_index(kind) >= 0 &&
					 classifier_kind_at(classifier_kind_index(kind))->aside
				 ? 0
				 : json_integer_value(count);
	if (counts && strcmp(word, "unknown") != 0)
		snprintf(out, size, "%lld", total);
	else
		snprintf(out, size, "%s", strcmp(reason, "ok") != 0 ? reason : "sound");
}

static void compare(struct simulation *s, const json_t *verdict)
{
	const char *object = "", *word = "";
	char answer[32], row[160];
	double latency_ms = 0;

	json_unpack((json_t *)verdict, "{ss ss sF}", "object", &object, "verdict", &word,
		    "latency_ms", &latency_ms);
	int64_t index = strtoll(object + strcspn(object, "0123456789"), NULL, 10);

	if (index >= s->count || (*object == '-' && s->line.config->rig.carrier_mm > 0))
		return;
	const char *truth = answer_for(s, index);

	answer_of(answer, sizeof(answer), verdict, strspn(truth, "0123456789") > 0);
	s->heard++;
	s->right += !strcmp(answer, truth);
	s->latency_ms += latency_ms;
	snprintf(row, sizeof(row), "%-12.40s %-8.8s %-11s %-11s %7.2f ms  %s", object, word, answer,
		 truth, latency_ms, strcmp(answer, truth) != 0 ? "WRONG" : "");
	text_defuse(row);
	puts(text_trim(row));
}

static void hear(struct simulation *s, double patience_ms)
{
	for (json_t *v; s->results && s->heard < s->sent &&
			(v = client_next(s->results, "verdict", patience_ms));
	     json_decref(v))
		compare(s, v);
	fflush(stdout);
}

static void note_sent(struct simulation *s, const char *object)
{
	if (!s->results)
		printf("%s,%s\n", object, answer_for(s, s->sent));
	s->sent++;
}

static int send_calibration(struct simulation *s, struct error *err)
{
	struct line *l = &s->line;
	int status = 0;

	for (int k = 0; !status && l->detector.counts && k < REFERENCE_KINDS * CALIBRATION_FRAMES;
	     k++) {
		int kind = k / CALIBRATION_FRAMES, frame = k % CALIBRATION_FRAMES;

		if (!frame)
			line_calibration(l, kind);
		status = sender_send(
			&s->sender,
			&(struct outgoing){ kind == REFERENCE_DARK ? FRAME_DARK : FRAME_FLAT,
					    NULL,
					    -1,
					    { NAN, NAN },
					    l->scan + frame * rig_view_count(&l->config->rig),
					    l->full_scale,
					    NULL,
					    0 },
			err);
	}
	return status;
}

static int run_turntable(struct simulation *s, struct error *err)
{
	struct line *l = &s->line;

	while (s->sent < s->count && !interrupted) {
		line_next(l, s->sent);
		if (sender_send_scan(&s->sender, l->object, l->scan, l->config->rig.views, NULL,
				     l->full_scale, err))
			return -EIO;
		note_sent(s, l->object);
		hear(s, l->config->budget_ms);
	}
	return 0;
}

static int run_belt(struct simulation *s, struct error *err)
{
	struct line *l = &s->line;
	struct conveyor belt;
	char number[24];

	if (l->mishap)
		return fail(err, EINVAL, "a continuous belt has no mishaps live; use --out");
	if (!conveyor_init(&belt, l, s->count, s->unsteady))
		return fail(err, ENOMEM, "out of memory");
	while (s->sent < s->count && !interrupted) {
		if (sender_send(&s->sender,
				&(struct outgoing){ FRAME_PROJECTION,
						    NULL,
						    -1,
						    { NAN, conveyor_next(&belt) },
						    l->scan,
						    l->full_scale,
						    NULL,
						    0 },
				err))
			return -EIO;
		while (s->sent < MIN(conveyor_passed(&belt), s->count)) {
			snprintf(number, sizeof(number), "%" PRId64, s->sent);
			note_sent(s, number);
		}
		hear(s, 0);
	}
	return 0;
}

static int run_live(struct simulation *s, double rate_hz, bool follow, struct error *err)
{
	const struct config *c = s->line.config;
	bool belt = c->rig.carrier_mm > 0;

	if (isnan(rate_hz))
		rate_hz = USUAL_OBJECTS_PER_S *
			  (belt ? c->rig.carrier_mm / fabs(c->step.position_mm) : c->rig.views);
	if (client_open(&s->client, c, err) ||
	    sender_open(&s->sender, &s->client, 0, TIMEOUT_MS, err) ||
	    (follow &&
	     !(s->results = client_socket(
		       &s->client,
		       (struct socket_plan){ .type = ZMQ_SUB, .endpoint = c->sockets.results },
		       err))))
		return -EIO;
	if (follow && !socket_wait(s->results, TIMEOUT_MS))
		return fail(err, ETIMEDOUT, "no heartbeat comes from %s", c->sockets.results);
	if (follow)
		printf("%-12s %-8s %-11s %-11s %10s\n", "object", "verdict", "found", "truth",
		       "latency");
	else
		printf("object,%s\n", s->line.scene->column);
	signal(SIGINT, interrupt);
	signal(SIGTERM, interrupt);
	s->sender.recipe = s->recipe;
	s->sender.lot = s->lot;
	int status = send_calibration(s, err);

	s->sender.rate_hz = rate_hz;
	if (status || (status = (belt ? run_belt : run_turntable)(s, err)))
		return status;
	hear(s, c->budget_ms + 1000);
	if (follow)
		printf("%" PRId64 " of %" PRId64 " right; mean latency %.2f ms\n", s->right,
		       s->sent, s->latency_ms / (double)MAX(s->heard, 1));
	return follow && s->heard < s->sent
		       ? fail(err, EIO, "%" PRId64 " objects got no verdict", s->sent - s->heard)
		       : 0;
}

static int open_own(struct simulation *s, struct simulated *what, const struct own_options *from,
		    const struct command_line *line, const struct config *config, struct error *err)
{
	if (!from->file.path)
		return 0;
	if (own_open(&s->own, from, &config->recipe, err))
		return -EINVAL;
	options_complain(line, 0, "%s", s->own.summary.text);
	if (*s->own.warning.text)
		options_complain(line, 0, "warning: %s", s->own.warning.text);
	what->own = &s->own.scene;
	return 0;
}

static int check_options(const struct simulated *what, const struct own_options *from,
			 struct error *err)
{
	if (simulated_check(what, err) || own_check(from, err))
		return -EINVAL;
	if (from->file.path && what->scene)
		return fail(err, EINVAL, "give --from or --scene, not both");
	if (from->file.path && !from->plant && what->only && !strcmp(what->only, "flawed"))
		return fail(err, EINVAL, "with --from, --only flawed needs --plant");
	return 0;
}

static int write_folder(struct simulation *s, const char *out, int count, bool slices,
			struct error *err)
{
	int status = line_write_folder(&s->line, out, count, slices, err);

	return status || !s->own.plant ? status : own_write_defects(&s->line, out, count, err);
}

/* Returns `status`, unless the run's frames were wrong. */
static int finish(struct simulation *s, struct config *config, int status, struct error *err)
{
	if (!status && s->own.solid && s->own.solid->failed)
		status =
			fail(err, ENOMEM, "out of memory for the mesh's rays; the scans are wrong");
	socket_close(s->results);
	sender_finish(&s->sender, &s->client);
	line_free(&s->line);
	own_close(&s->own);
	config_destroy(config);
	return status;
}

int command_simulate(int argc, char **argv)
{
	static struct simulation s;
	struct simulated what;
	struct own_options from;
	const char *out = NULL;
	int count = USUAL_COUNT;
	double rate_hz = NAN;
	bool slices = false, follow = false;
	struct option_row options[] = {
		[SIMULATED_OPTIONS +
		 OWN_OPTIONS] = { "count", "N", "objects; live, 0 goes on until interrupted (10)",
				  OPTION_INT, &count, 0, 2e9 },
		{ "out", "DIR", "write files there, and send nothing", OPTION_TEXT, &out, 0, 0 },
		{ "slices", NULL, "with --out: write the true slices too", OPTION_FLAG, &slices, 0,
		  0 },
		{ "rate", "HZ",
		  "frames a second, 0 for as fast as they are made (4 objects a second)",
		  OPTION_REAL, &rate_hz, 0, 1e9 },
		{ "follow", NULL, "show the daemon's verdicts against the truth", OPTION_FLAG,
		  &follow, 0, 0 },
		{ "recipe", "NAME", "simulate that recipe's product, and name it in the frames",
		  OPTION_TEXT, &s.recipe, 0, 0 },
		{ "lot", "TEXT", "name this lot in the frames", OPTION_TEXT, &s.lot, 0, 0 },
		{ "unsteady", NULL, "a continuous belt changes speed, stops and starts",
		  OPTION_FLAG, &s.unsteady, 0, 0 },
		{ 0 },
	};
	struct command_line line = { .program = "tomogate simulate",
				     .usage = "[-c FILE] [OPTION]...",
				     .options = options,
				     .no_operands = true,
				     .about = "Simulate the configured rig, or else the H-SMART "
					      "profile. Frames go to sockets.frames, dark\n"
					      "and flat first, and the truth to standard output; "
					      "or all of it goes to a folder." };
	struct error err;
	simulated_options(&what, options);
	own_options(&from, options + SIMULATED_OPTIONS);
	int status = options_parse(&line, argc, argv);

	if (status >= 0)
		return status;
	if (check_options(&what, &from, &err))
		return options_complain(&line, EXIT_USAGE, "%s", err.text);
	line.source.text = line.source.files ? NULL : profile_hsmart;
	line.source.skip_model = true;
	line.source.recipe = s.recipe;
	struct config *config = options_load(&line);

	if (!config)
		return EXIT_USAGE;
	s.count = count ? count : INT64_MAX;
	if (!(status = open_own(&s, &what, &from, &line, config, &err)) &&
	    !(status = simulated_line(&s.line, &what, config, &err)))
		status = out ? write_folder(&s, out, count, slices, &err)
			     : run_live(&s, rate_hz, follow, &err);
	status = finish(&s, config, status, &err);
	return status ? options_complain(&line, EXIT_FAILED, "%s", err.text) : EXIT_DONE;
}
