/* tomogate-grab: from a GigE Vision or USB3 Vision detector to a lane. */
#include <inttypes.h>
#include <signal.h>
#include <string.h>
#include <systemd/sd-daemon.h>

#include "clients/grab/relay.h"
#include "config/options.h"
#include "pipeline/base/clock.h"

#define RETRY_NS NS_PER_S
#define STATUS_NS NS_PER_S
/* A reference that takes longer would catch whatever the line sends by next. */
#define REFERENCE_SILENCE_NS (10 * NS_PER_S)

struct grabber {
	const struct config *config;
	sigset_t signals;
	struct camera *camera;
	struct relay relay;
	int kind, owed; /* of the frames that are being taken; and how many, of a reference */
	int64_t retry_ns, status_ns, reference_ns;
	bool has_worked;      /* so the configuration fits the camera */
	struct error trouble; /* with the camera; empty if there is none */
};

static void begin(struct grabber *g, int kind)
{
	camera_close(g->camera);
	g->camera = NULL;
	g->retry_ns = 0;
	g->kind = kind;
	g->owed = g->config->camera.reference_views;
	g->reference_ns = clock_now_ns() + REFERENCE_SILENCE_NS;
	relay_interrupt(&g->relay);
}

/* False to stop. Without a camera, this is where the time passes. */
static bool take_signals(struct grabber *g)
{
	struct timespec wait = clock_timespec(g->camera || !g->retry_ns ? 0 : 100 * NS_PER_MS);
	int signal = sigtimedwait(&g->signals, NULL, &wait);

	if (signal == SIGUSR1 || signal == SIGUSR2)
		begin(g, signal == SIGUSR1 ? FRAME_DARK : FRAME_FLAT);
	return signal != SIGTERM && signal != SIGINT;
}

static void note_trouble(struct grabber *g, const struct error *err)
{
	if (strcmp(err->text, g->trouble.text) != 0)
		log_line(LOG_ERR, "%s; trying again", err->text);
	g->trouble = *err;
	g->retry_ns = clock_now_ns() + RETRY_NS;
}

static int connect_camera(struct grabber *g, struct error *err)
{
	int status = camera_open(&g->camera, g->config, g->kind != FRAME_PROJECTION, err);

	if (status == -EINVAL && !g->has_worked)
		return status;
	if (status) {
		note_trouble(g, err);
		return 0;
	}
	g->has_worked = true;
	*g->trouble.text = 0;
	log_line(LOG_INFO, "taking %s frames from %s", frame_kind_names[g->kind],
		 camera_name(g->camera));
	return 0;
}

static void take_block(struct grabber *g)
{
	struct camera_block block;
	struct error err;
	int status = camera_next(g->camera, &block, &err);

	if (status < 0) {
		begin(g, g->kind);
		note_trouble(g, &err);
	} else if (status && g->kind == FRAME_PROJECTION) {
		relay_block(&g->relay, &block, clock_now_ns());
	} else if (!status && relay_wait(&g->relay, clock_now_ns())) {
		log_line(LOG_ERR, "the lines are out of step with the objects; starting anew");
		begin(g, g->kind);
	} else if (status && (status = relay_reference(&g->relay, &block, g->kind, g->owed))) {
		g->owed -= status;
		g->reference_ns = clock_now_ns() + REFERENCE_SILENCE_NS;
	}
}

static void end_reference(struct grabber *g)
{
	int wanted = g->config->camera.reference_views;

	log_line(g->owed ? LOG_ERR : LOG_INFO, "sent %d of %d %s frames%s", wanted - g->owed,
		 wanted, frame_kind_names[g->kind],
		 g->owed ? ". If the camera waits for a trigger, let camera.reference_features "
			   "free it"
			 : "");
	begin(g, FRAME_PROJECTION);
}

static void report(struct grabber *g, bool last)
{
	const struct relay *r = &g->relay;
	char text[160];

	snprintf(text, sizeof(text),
		 "views: %" PRId64 " sent, %" PRId64 " lost, %" PRId64 " partial, %" PRId64
		 " not taken by the lane",
		 r->sent, r->lost, r->partial, r->untaken);
	sd_notifyf(0, "STATUS=%s; %s", g->camera ? "connected" : "no camera", text);
	if (last)
		log_line(LOG_INFO, "%s", text);
	g->status_ns = clock_now_ns() + STATUS_NS;
}

static int run(struct grabber *g, struct error *err)
{
	int status = 0;

	sd_notify(0, "READY=1");
	while (!status && take_signals(g)) {
		if (g->camera)
			take_block(g);
		else if (clock_now_ns() > g->retry_ns)
			status = connect_camera(g, err);
		if (g->kind != FRAME_PROJECTION && (!g->owed || clock_now_ns() > g->reference_ns))
			end_reference(g);
		if (clock_now_ns() > g->status_ns)
			report(g, false);
	}
	relay_interrupt(&g->relay);
	report(g, !status);
	camera_close(g->camera);
	return status;
}

int main(int argc, char **argv)
{
	struct command_line line = {
		.program = "tomogate-grab",
		.usage = "-c FILE [OPTION]...",
		.no_operands = true,
		.about = "Send the frames of the camera in a lane's configuration to that "
			 "lane.\nSIGUSR1 takes a dark field, and SIGUSR2 a flat field."
	};
	struct grabber g = { .kind = FRAME_PROJECTION };
	struct error err;

	/* Before any thread starts. */
	sigemptyset(&g.signals);
	for (const int *signal = (const int[]){ SIGTERM, SIGINT, SIGUSR1, SIGUSR2, SIGPIPE, 0 };
	     *signal; signal++)
		sigaddset(&g.signals, *signal);
	sigprocmask(SIG_BLOCK, &g.signals, NULL);

	int status = options_parse(&line, argc, argv);
	struct config *config = status < 0 ? options_load(&line) : NULL;

	if (!(g.config = config))
		return status < 0 ? EXIT_USAGE : status;
	if (camera_check_config(config, &err))
		status = EXIT_USAGE;
	else
		status = relay_open(&g.relay, config, &err) ? EXIT_FAILED
			 : run(&g, &err)		    ? EXIT_USAGE
							    : EXIT_DONE;
	if (status)
		options_complain(&line, status, "%s", err.text);
	relay_close(&g.relay);
	config_destroy(config);
	return status;
}
