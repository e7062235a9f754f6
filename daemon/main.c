/* tomogated: start-up, the main loop and the stop, each from top to bottom. */
#include <malloc.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/prctl.h>
#include <unistd.h>

#include "config/options.h"
#include "daemon/check.h"
#include "daemon/lane.h"
#include "pipeline/base/clock.h"
#include "pipeline/base/numeric.h"

#define TEND_NS (20 * NS_PER_MS)
/* At a stop, the intake is waited for this long. */
#define STOP_NS (2 * NS_PER_S)

/* A detector that is silent for this long is between objects. */
#define BETWEEN_OBJECTS_NS (NS_PER_S / 2)

/* Above service.priority, so that frames are read and deadlines kept even on one core. */
enum { INSPECTION_LEVEL, INTAKE_LEVEL, DEADLINE_LEVEL };

static int start_inspection(struct lane *l, const struct config_source *source, struct error *err)
{
	struct error lost;

	service_schedule(l->config, INSPECTION_LEVEL);
	if (restart_first_generation(&l->restart, &l->current, l->config, &lost, err)) {
		l->config = NULL;
		return -ENODEV;
	}
	l->gallery = l->config->sockets.http ? gallery_create(&l->arena) : NULL;
	if (worker_create(&l->worker, l->current->workers, l->wake_fd, l->gallery, err) ||
	    reloader_start(&l->reloader, source, l->config, l->worker, err))
		return -EIO;
	if (*lost.text)
		worker_note_lost_gpu(l->worker, l->current, &lost);
	service_schedule(l->config, DEADLINE_LEVEL);
	return 0;
}

static int start_bookkeeping(struct lane *l, struct error *err)
{
	struct config *c = l->config;

	if (journal_open(&l->journal, c->journal.path, c->journal.keep, l->wake_fd, err) ||
	    production_open(&l->production, c, l->journal, err) ||
	    (c->journal.scans && archive_create(&l->archive, c, err)))
		return -EIO;
	calibration_init(&l->calibration, l->current->flatfield, l->journal);
	l->publisher = (struct publisher){ .journal = l->journal,
					   .production = l->production,
					   .stats = &l->stats,
					   .snapshot = &l->snapshot };
	l->stats.started_ns = clock_now_ns();
	l->stats.seq = journal_recovered(l->journal)->last_seq;
	if (!lane_wire(l))
		return fail(err, ENOMEM, "out of memory");
	snapshot_post(&l->snapshot, &l->stats);
	return 0;
}

static int start_sockets(struct lane *l, struct error *err)
{
	const struct config *c = l->config;
	const struct curve *curve = &l->zap.curve;

	l->context = socket_context();
	if (service_start(&l->notifier, err) || zap_start(&l->zap, l->context, err) ||
	    publisher_open(&l->publisher, l->context, curve, err) ||
	    (c->sockets.modbus && gate_start(&l->gate, c, &l->snapshot, l->production, err)) ||
	    intake_open(l->intake, l->context, curve, err))
		return -EIO;
	l->publisher.gate = l->gate;
	lane_tend(l, clock_now_ns());
	snapshot_post(&l->snapshot, &l->stats);
	if (server_start(&l->server, l->context, c->sockets.status, curve, &l->snapshot, l->journal,
			 err) ||
	    (c->sockets.http && http_start(&l->http, c, &l->snapshot, l->journal, l->gallery, err)))
		return -EIO;
	return 0;
}

static int start_intake(struct lane *l, struct error *err)
{
	lane_account_for_last_run(l);
	service_schedule(l->config, INTAKE_LEVEL);
	int status = intake_start(l->intake, err);

	service_schedule(l->config, DEADLINE_LEVEL);
	return status;
}

static void handle_signals(struct lane *l, int signals)
{
	pid_t asker;

	for (int signal; (signal = service_next_signal(signals, &asker));) {
		l->restarting &= signal == SIGHUP;
		if (l->stats.state == STATE_STOPPING)
			continue;
		if (signal == SIGHUP) {
			service_notify(&l->notifier, "RELOADING=1");
			reloader_request(&l->reloader, asker);
			continue;
		}
		log_line(LOG_NOTICE, "stopping");
		service_notify(&l->notifier, "STOPPING=1");
		l->stats.state = STATE_STOPPING;
		intake_drain(l->intake);
	}
}

/* A belt never rests, and is interrupted only when the CPU cannot keep up with it. */
static void restart_between_objects(struct lane *l, int64_t now_ns)
{
	bool resting = !tracker_owed(l->tracker) &&
		       now_ns - l->stats.last_frame_ns > BETWEEN_OBJECTS_NS &&
		       (!l->gate || !gate_report(l->gate).queued),
	     failing = *l->stats.alarm[ALARM_UNKNOWN] && l->current->config->rig.carrier_mm > 0;

	if (l->stats.state == STATE_STOPPING || !(resting || failing) ||
	    !restart_is_ready(&l->restart))
		return;
	log_line(LOG_NOTICE, "restarting, to get the GPU back");
	restart_announce(&l->notifier);
	l->restarting = true;
	l->stats.state = STATE_STOPPING;
	intake_drain(l->intake);
}

static void run(struct lane *l, int signals)
{
	struct pollfd fds[] = { { signals, POLLIN, 0 }, { l->wake_fd, POLLIN, 0 } };
	int64_t tend_ns = 0, leave_ns = NEVER_NS;
	eventfd_t wakes;

	pthread_mutex_lock(&l->lock);
	for (;;) {
		int64_t now_ns = clock_now_ns();

		if (now_ns >= tend_ns) {
			lane_tend(l, now_ns);
			restart_between_objects(l, now_ns);
			service_tick(&l->notifier, &l->stats, now_ns);
			tend_ns = now_ns + TEND_NS;
		}
		if (now_ns >= leave_ns)
			tracker_stop(l->tracker);
		int64_t next_ns = lane_tick(l, now_ns);

		snapshot_post(&l->snapshot, &l->stats);
		if ((intake_report(l->intake).ended || now_ns >= leave_ns) &&
		    !tracker_owed(l->tracker) && publisher_is_idle(&l->publisher))
			break;
		l->asleep_until_ns = MIN(next_ns, tend_ns);
		int64_t wait_ns = l->asleep_until_ns - clock_now_ns();
		struct timespec wait = clock_timespec(MAX(wait_ns, 0));

		pthread_mutex_unlock(&l->lock);
		ppoll(fds, COUNT_OF(fds), &wait, NULL);
		if (fds[1].revents)
			eventfd_read(l->wake_fd, &wakes);
		pthread_mutex_lock(&l->lock);
		if (fds[0].revents)
			handle_signals(l, signals);
		if (l->stats.state == STATE_STOPPING)
			leave_ns = MIN(leave_ns, now_ns + STOP_NS);
	}
	pthread_mutex_unlock(&l->lock);
}

/* False if a thread is stuck, and still uses what would be freed. */
static bool stop(struct lane *l)
{
	if (!intake_stop(l->intake))
		return false;
	publisher_close(&l->publisher);
	bool readers = http_stop(l->http) && server_stop(&l->server) && gate_stop(l->gate) &&
		       zap_stop(&l->zap);

	if (!readers)
		return false;
	if (l->context)
		zmq_ctx_term(l->context);
	if (!production_close(l->production) || !journal_close(l->journal) ||
	    !archive_destroy(l->archive) || !reloader_stop(&l->reloader) ||
	    !worker_destroy(l->worker) || !restart_stop(&l->restart) || !service_stop(&l->notifier))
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
	thread_init_lock(&l->lock);
	pthread_mutex_init(&l->snapshot.lock, NULL);
	if (status || (status = start_inspection(l, source, &err)) ||
	    (status = start_bookkeeping(l, &err)) || (status = start_sockets(l, &err)) ||
	    (status = start_intake(l, &err))) {
		log_line(LOG_ERR, "%s", err.text);
	} else {
		log_line(LOG_NOTICE, "%s is ready: frames at %s, verdicts at %s, journal %s",
			 l->config->line, l->config->sockets.frames, l->config->sockets.results,
			 l->config->journal.path);
		service_notify(&l->notifier, "READY=1");
		restart_end();
		run(l, signals);
	}
	if (l->restarting)
		restart_begin(&l->restart);
	if (!stop(l)) {
		log_line(LOG_ERR, "a thread is stuck; leaving without it");
		_exit(EXIT_FAILED);
	}
	if (l->restarting) {
		restart_now(&l->restart);
		status = -EIO;
	}
	return status == -ENODEV ? EXIT_USAGE : status ? EXIT_FAILED : EXIT_DONE;
}

int main(int argc, char **argv)
{
	static struct lane lane;
	bool check = false;
	const char *trial = NULL;
	int reload = 0;
	struct error err;
	const struct option_row options[] = {
		{ "check", NULL, "validate the configuration and exit", OPTION_FLAG, &check, 0, 0 },
		{ "try-backend", "NAME", "do that too, and fail unless this back end computes",
		  OPTION_TEXT, &trial, 0, 0 },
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
	/* Parsing may reorder the arguments, but changes no meaning. */
	lane.restart.argv = argv;
	prctl(PR_SET_NAME, "tomogated");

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
	calendar_use(&lane.config->plant);
	check |= trial != NULL;
	status = zap_init(&lane.zap, lane.config, &err) ||
				 (trial && restart_try_backend(&line.source, trial, &err)) ||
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
