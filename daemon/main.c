/* tomogated: start-up, the main loop and the stop, each from top to bottom. */
#include <malloc.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "config/options.h"
#include "daemon/check.h"
#include "daemon/lane.h"
#include "pipeline/base/clock.h"
#include "pipeline/base/numeric.h"

/* Frames are read for this long at a stretch, before the deadlines get their turn. */
#define STRETCH_NS (NS_PER_MS / 4)
#define TEND_NS (20 * NS_PER_MS)
/* At a stop, frames that have already come are read for at most this long. */
#define DRAIN_NS (100 * NS_PER_MS)

/* These run one step below the rest, so that deadlines are kept even on one core. */
static int start_inspection(struct lane *l, const struct config_source *source, struct error *err)
{
	service_schedule(l->config, 0);
	if (generation_create(&l->current, l->config, err)) {
		l->config = NULL;
		return -ENODEV;
	}
	l->gallery = l->config->sockets.http ? gallery_create(&l->arena) : NULL;
	if (worker_create(&l->worker, l->wake_fd, l->gallery, err) ||
	    reloader_start(&l->reloader, source, l->config, err))
		return -EIO;
	service_schedule(l->config, 1);
	return 0;
}

static int start_bookkeeping(struct lane *l, struct error *err)
{
	struct config *c = l->config;

	if (journal_open(&l->journal, c->journal.path, c->journal.keep, l->wake_fd, err) ||
	    (c->journal.scans && keeper_create(&l->keeper, c, err)))
		return -EIO;
	calibration_init(&l->calibration, c->flatfield, l->journal);
	l->tracker = lane_make_tracker(l);
	l->intake = intake_create(c, l->tracker, l->worker, &l->calibration, &l->stats, &l->arena);
	if (l->arena.failed)
		return fail(err, ENOMEM, "out of memory");
	l->publisher =
		(struct publisher){ .journal = l->journal, .stats = &l->stats, .board = &l->board };
	l->stats.started_ns = clock_now_ns();
	l->stats.seq = journal_recovered(l->journal)->last_seq;
	lane_adopt(l, l->current);
	board_post(&l->board, &l->stats);
	return 0;
}

static int start_sockets(struct lane *l, struct error *err)
{
	const struct config *c = l->config;
	const struct curve *curve = &l->doorman.curve;

	l->context = socket_context();
	if (service_start(&l->notifier, err) || doorman_start(&l->doorman, l->context, err) ||
	    publisher_open(&l->publisher, l->context, curve, err) ||
	    (c->sockets.modbus && gate_start(&l->gate, c, &l->board, err)) ||
	    receiver_open(&l->receiver, l->context, c, curve, err))
		return -EIO;
	l->publisher.gate = l->gate;
	lane_tend(l, clock_now_ns());
	board_post(&l->board, &l->stats);
	if (server_start(&l->server, l->context, c->sockets.status, curve, &l->board, l->journal,
			 err) ||
	    (c->sockets.http &&
	     http_start(&l->http, c->sockets.http, &l->board, l->journal, l->gallery, err)))
		return -EIO;
	return 0;
}

/* False once there are no more. */
static bool read_frames(struct lane *l, int64_t until_ns)
{
	struct message m;

	for (int64_t now_ns; (now_ns = clock_now_ns()) < until_ns;) {
		if (!message_receive(&m, l->receiver.socket))
			return false;
		intake_message(l->intake, l->current->config, m.part, m.count, now_ns);
		message_release(&m);
	}
	return true;
}

static void heed_signals(struct lane *l, int signals)
{
	pid_t asker;

	for (int signal;
	     (signal = service_next_signal(signals, &asker)) && l->stats.state != STATE_STOPPING;) {
		if (signal == SIGHUP) {
			service_notify(&l->notifier, "RELOADING=1");
			reloader_request(&l->reloader, asker);
			continue;
		}
		log_line(LOG_NOTICE, "stopping");
		service_notify(&l->notifier, "STOPPING=1");
		l->stats.state = STATE_STOPPING;
		read_frames(l, clock_now_ns() + DRAIN_NS);
		tracker_stop(l->tracker);
	}
}

static void run(struct lane *l, int signals)
{
	struct pollfd fds[] = { { signals, POLLIN, 0 },
				{ l->wake_fd, POLLIN, 0 },
				{ -1, POLLIN, 0 } };
	int64_t tend_ns = 0;
	eventfd_t wakes;

	zmq_getsockopt(l->receiver.socket, ZMQ_FD, &fds[2].fd, &(size_t){ sizeof(int) });
	while (l->stats.state != STATE_STOPPING || tracker_owed(l->tracker) ||
	       !publisher_is_idle(&l->publisher)) {
		bool reading = l->stats.state != STATE_STOPPING;

		if (clock_now_ns() >= tend_ns) {
			lane_tend(l, clock_now_ns());
			service_tick(&l->notifier, &l->stats, clock_now_ns());
			tend_ns = clock_now_ns() + TEND_NS;
		}
		/* ZeroMQ's descriptor fires only after the socket has been read until it is empty.
		 */
		int64_t start_ns = clock_now_ns();
		bool more = reading && read_frames(l, start_ns + STRETCH_NS);
		/* If this thread was held up just now, frames may be waiting: that is no silence.
		 */
		int64_t now_ns = clock_now_ns();
		int64_t next_ns = lane_tick(l, MIN(now_ns, start_ns + 4 * STRETCH_NS)),
			wait_ns = MIN(next_ns, tend_ns) - clock_now_ns();
		struct timespec wait = clock_timespec(more ? 0 : MAX(wait_ns, 0));

		board_post(&l->board, &l->stats);
		ppoll(fds, reading ? 3 : 2, &wait, NULL);
		if (fds[1].revents)
			eventfd_read(l->wake_fd, &wakes);
		if (fds[0].revents)
			heed_signals(l, signals);
	}
}

/* False if a thread is stuck, and still uses what would be freed. */
static bool stop(struct lane *l)
{
	receiver_close(&l->receiver);
	publisher_close(&l->publisher);
	bool readers = http_stop(l->http) && server_stop(&l->server) && gate_stop(l->gate) &&
		       doorman_stop(&l->doorman);

	if (!readers)
		return false;
	if (l->context)
		zmq_ctx_term(l->context);
	if (!journal_close(l->journal) || !keeper_destroy(l->keeper) ||
	    !worker_destroy(l->worker) || !reloader_stop(&l->reloader) ||
	    !service_stop(&l->notifier))
		return false;
	generation_destroy(l->previous, l->previous && l->previous->config == l->config);
	generation_destroy(l->current, l->current && l->current->config == l->config);
	config_destroy(l->config);
	arena_free(&l->arena);
	return true;
}

static int serve(struct lane *l, const struct config_source *source)
{
	struct error err;
	int signals = service_catch_signals(&err), status = signals < 0 ? signals : 0;

	l->wake_fd = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
	pthread_mutex_init(&l->board.lock, NULL);
	if (status || (status = start_inspection(l, source, &err)) ||
	    (status = start_bookkeeping(l, &err)) || (status = start_sockets(l, &err))) {
		log_line(LOG_ERR, "%s", err.text);
	} else {
		lane_account_for_last_run(l);
		log_line(LOG_NOTICE, "%s is ready: frames at %s, verdicts at %s, journal %s",
			 l->config->line, l->config->sockets.frames, l->config->sockets.results,
			 l->config->journal.path);
		service_notify(&l->notifier, "READY=1");
		run(l, signals);
	}
	if (!stop(l)) {
		log_line(LOG_ERR, "a thread is stuck; leaving without it");
		_exit(EXIT_FAILED);
	}
	return status == -ENODEV ? EXIT_USAGE : status ? EXIT_FAILED : EXIT_DONE;
}

int main(int argc, char **argv)
{
	static struct lane lane;
	bool check = false;
	int reload = 0;
	struct error err;
	const struct option_row options[] = {
		{ "check", NULL, "validate the configuration and exit", OPTION_FLAG, &check, 0, 0 },
		{ "reload", "PID", "make that daemon reload, and fail if it refuses", OPTION_INT,
		  &reload, 1, INT32_MAX },
		{ 0 }
	};
	struct command_line line = { .program = "tomogated",
				     .usage = "-c FILE [OPTION]...",
				     .options = options,
				     .no_operands = true,
				     .about = "Run one inspection lane in the foreground. SIGHUP "
					      "reloads; SIGTERM drains and stops." };
	int status = options_parse(&line, argc, argv);

	if (status >= 0)
		return status;
	if (reload)
		return service_ask_reload(reload, &err)
			       ? options_complain(&line, EXIT_FAILED, "%s", err.text)
			       : EXIT_DONE;
	/* A fixed threshold sends large blocks back to the system, which keeps memory flat over
	 * reloads. */
	mallopt(M_MMAP_THRESHOLD, 128 << 10);
	if (!(lane.config = options_load(&line)))
		return EXIT_USAGE;
	status = doorman_init(&lane.doorman, lane.config, &err) ||
				 (check && check_writable(lane.config, &line.source, &err))
			 ? options_complain(&line, EXIT_USAGE, "%s", err.text)
			 : EXIT_DONE;
	if (!status && !check)
		return serve(&lane, &line.source);
	if (!status)
		options_complain(&line, 0, "the configuration of %s is valid", lane.config->line);
	config_destroy(lane.config);
	return status;
}
