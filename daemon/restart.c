#include "daemon/restart.h"

#include <errno.h>
#include <inttypes.h>
#include <signal.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <syslog.h>
#include <systemd/sd-daemon.h>
#include <unistd.h>

#include "daemon/log.h"
#include "pipeline/backend/cpu/cpu.h"
#include "pipeline/base/clock.h"
#include "pipeline/base/numeric.h"

#define SELF "/proc/self/exe"
/* From one process to the next pass: the count of restarts; the seconds that the set-up may take;
 * and why it has failed. */
#define COUNT_VARIABLE "TOMOGATE_GPU_RESTARTS"
#define PATIENCE_VARIABLE "TOMOGATE_GPU_PATIENCE_S"
#define LOST_VARIABLE "TOMOGATE_GPU_LOST"
/* The pause before a trial doubles with each failure and each restart, from the first to the
 * longest. A lane that has run for as long starts afresh. */
#define FIRST_PAUSE_MS 250.0
#define LONGEST_PAUSE_MS 3.6e6
/* The GPU and the configuration's files may have changed since an older trial. */
#define FRESH_NS (10 * NS_PER_S)
/* The unit's TimeoutStartSec. */
#define START_USEC "300000000"
enum { TRIAL_MS = 120000, POLL_MS = 20, MAX_ARGUMENTS = 512, MAX_VARIABLES = 1024 };
/* The lane is blind during a restart, so a GPU that keeps failing is given up. */
enum { MOST_RESTARTS = 3 };
/* A set-up has hung once it takes so many times as long as the trial's, and so many seconds more.
 */
enum { PATIENCE_TRIALS = 2, PATIENCE_S = 5 };
/* Longer than all the threads together are waited for at a stop. */
enum { STOP_S = 60 };

/* The way back to the CPU. It is taken from signal handlers, so it is global and made beforehand.
 */
static struct {
	char **argv, *envp[MAX_VARIABLES + 2];
	char why[sizeof(LOST_VARIABLE) + sizeof(struct error)];
} retreat;
static const int fatal_signals[] = { SIGALRM, SIGSEGV, SIGBUS, SIGILL, SIGFPE, SIGABRT };
static struct sigaction usual_actions[COUNT_OF(fatal_signals)];

/* The driver's files hold the broken context, and an alarm outlives exec. */
static void become_self(char **argv, char **envp)
{
	alarm(0);
	close_range(STDERR_FILENO + 1, ~0U, CLOSE_RANGE_CLOEXEC);
	execve(SELF, argv, envp);
}

static void retreat_now(int signal)
{
	(void)signal;
	become_self(retreat.argv, retreat.envp);
	_exit(EXIT_FAILURE);
}

static void retreat_because(const char *why)
{
	snprintf(retreat.why, sizeof(retreat.why), LOST_VARIABLE "=%s", why);
}

static void guard(const struct restart *r, unsigned seconds)
{
	struct sigaction action = { .sa_handler = retreat_now, .sa_flags = SA_NODEFER };

	retreat.argv = r->argv;
	retreat.envp[0] = retreat.why;
	for (int i = 0; i < MAX_VARIABLES && environ[i]; i++)
		retreat.envp[i + 1] = environ[i];
	retreat_because("the driver crashed or hung");
	for (int i = 0; i < COUNT_OF(fatal_signals); i++)
		sigaction(fatal_signals[i], &action, &usual_actions[i]);
	alarm(seconds);
}

static void end_guard(void)
{
	alarm(0);
	for (int i = 0; i < COUNT_OF(fatal_signals); i++)
		sigaction(fatal_signals[i], &usual_actions[i], NULL);
}

int restart_first_generation(const struct restart *r, struct generation **out,
			     struct config *config, struct error *lost, struct error *err)
{
	const char *patience = getenv(PATIENCE_VARIABLE), *why = getenv(LOST_VARIABLE);

	*lost->text = 0;
	if (why) {
		error_format(lost, "its set-up failed after a restart; reload to try again (%s)",
			     why);
		config->backend = cpu_best_flavour();
	}
	if (why || !patience)
		return generation_create(out, config, err);
	guard(r, (unsigned)CLAMP(strtol(patience, NULL, 10), 1, 3600));
	if (generation_create(out, config, err)) {
		retreat_because(err->text);
		retreat_now(0);
	}
	end_guard();
	return 0;
}

static int computes(struct backend *be, struct error *err)
{
	struct buffer *x = be->ops->alloc(be, 1);
	float seen = 0;

	if (x) {
		be->ops->fill(be, x, 1, 1);
		be->ops->download(be, &seen, x, 1);
	}
	return seen == 1 ? 0 : fail(err, EIO, "it does not compute: %.400s", be->why.text);
}

int restart_try_backend(const struct config_source *source, const char *name, struct error *err)
{
	struct generation *g;
	struct config *config;

	if (config_load(&config, source, err))
		return -EINVAL;
	config->backend = name;
	if (generation_create(&g, config, err))
		return -ENODEV;

	int status = computes(g->processor.engine->first, err);

	generation_destroy(g, false);
	return status;
}

static bool trial_passes(struct restart *r)
{
	char *argv[MAX_ARGUMENTS + 3] = { 0 };
	int count = 0, status = 1;
	pid_t trial;

	for (; r->argv[count] && count < MAX_ARGUMENTS; count++)
		argv[count] = r->argv[count];
	argv[count] = "--try-backend", argv[count + 1] = (char *)r->backend;
	if (posix_spawn(&trial, SELF, NULL, NULL, argv, environ))
		return false;
	for (int waited_ms = 0; waited_ms < TRIAL_MS && thread_rest(&r->thread, POLL_MS);
	     waited_ms += POLL_MS)
		if (waitpid(trial, &status, WNOHANG))
			return status == 0;
	kill(trial, SIGKILL);
	waitpid(trial, NULL, 0);
	return false;
}

/* False once it is to stop. */
static bool await_staleness(struct restart *r, int64_t began_ns)
{
	thread_lock(&r->thread);
	r->passed_ns = clock_now_ns();
	r->trial_ms = clock_ms_since(began_ns);
	while (r->passed_ns && !r->thread.stopping)
		thread_wait(&r->thread, NEVER_NS);
	thread_unlock(&r->thread);
	return thread_rest(&r->thread, POLL_MS);
}

static void run(void *arg)
{
	struct restart *r = arg;

	for (int doublings = r->count;
	     thread_rest(&r->thread, fmin(ldexp(FIRST_PAUSE_MS, doublings), LONGEST_PAUSE_MS));
	     doublings++)
		for (int64_t began_ns = clock_now_ns();
		     trial_passes(r) && await_staleness(r, began_ns); began_ns = clock_now_ns())
			doublings = r->count;
}

void restart_prepare(struct restart *r, const char *backend, double uptime_s)
{
	const char *count = getenv(COUNT_VARIABLE);
	struct error err;

	if (r->backend)
		return;
	r->backend = backend;
	r->count = count && 1000 * uptime_s < LONGEST_PAUSE_MS
			   ? (int)CLAMP(strtol(count, NULL, 10), 0, 64)
			   : 0;
	if (r->count >= MOST_RESTARTS)
		log_line(LOG_ERR,
			 "the GPU has failed after %d restarts in a row; staying on the CPU",
			 r->count);
	else if (thread_start(&r->thread, "restart", true, run, r, &err))
		log_line(LOG_WARNING, "the lane cannot restart itself: %s", err.text);
}

bool restart_is_ready(struct restart *r)
{
	if (!r->thread.started)
		return false;
	thread_lock(&r->thread);

	bool stale = r->passed_ns && clock_now_ns() - r->passed_ns > FRESH_NS,
	     ready = r->passed_ns && !stale;

	if (stale)
		r->passed_ns = 0;
	thread_unlock(&r->thread);
	if (stale)
		thread_wake(&r->thread);
	return ready;
}

/* The watchdog runs on through RELOADING=1. Where there is none, a time would start one. */
void restart_announce(struct notifier *n)
{
	service_notify(n, sd_watchdog_enabled(0, NULL) > 0
				  ? "RELOADING=1\nWATCHDOG_USEC=" START_USEC
				  : "RELOADING=1");
}

void restart_begin(const struct restart *r)
{
	guard(r, STOP_S);
}

bool restart_stop(struct restart *r)
{
	return thread_stop(&r->thread, 3000);
}

static void pass_on(const char *variable, int value)
{
	char text[16];

	snprintf(text, sizeof(text), "%d", value);
	setenv(variable, text, 1);
}

/* A process that retreated has got its GPU back by a reload, or it would not be here. */
void restart_now(const struct restart *r)
{
	end_guard();
	pass_on(COUNT_VARIABLE, r->count + 1);
	pass_on(PATIENCE_VARIABLE, PATIENCE_S + (int)ceil(PATIENCE_TRIALS * r->trial_ms / 1000));
	unsetenv(LOST_VARIABLE);
	become_self(r->argv, environ);
	log_line(LOG_ERR, "cannot restart: %s", strerror(errno));
}

void restart_end(void)
{
	uint64_t period_us;

	if ((getenv(COUNT_VARIABLE) || getenv(LOST_VARIABLE)) &&
	    sd_watchdog_enabled(0, &period_us) > 0)
		sd_notifyf(0, "WATCHDOG_USEC=%" PRIu64, period_us);
}
