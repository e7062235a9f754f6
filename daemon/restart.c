#include "daemon/restart.h"

#include <errno.h>
#include <signal.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <syslog.h>
#include <unistd.h>

#include "daemon/log.h"
#include "pipeline/backend/engine.h"
#include "pipeline/base/numeric.h"

#define SELF "/proc/self/exe"
/* The count of restarts passes from one process to the next in this variable. */
#define COUNT_VARIABLE "TOMOGATE_GPU_RESTARTS"
/* The pause before a trial doubles with each failure and each restart, from the first to the
 * longest. A lane that has run for as long starts afresh. */
#define FIRST_PAUSE_MS 250.0
#define LONGEST_PAUSE_MS 3.6e6
enum { TRIAL_MS = 120000, POLL_MS = 20, MAX_ARGUMENTS = 512 };

int restart_try_backend(const char *name, struct error *err)
{
	struct backend *be;
	float seen = 0;

	if (backend_create(&be, name, 1, err))
		return -ENODEV;

	struct buffer *x = be->ops->alloc(be, 1);

	if (x) {
		be->ops->fill(be, x, 1, 1);
		be->ops->download(be, &seen, x, 1);
	}
	*err = be->why;
	backend_destroy(be);
	return seen == 1 ? 0 : -EIO;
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

static void run(void *arg)
{
	struct restart *r = arg;

	for (int doublings = r->count;
	     thread_rest(&r->thread, fmin(ldexp(FIRST_PAUSE_MS, doublings), LONGEST_PAUSE_MS));
	     doublings++) {
		if (!trial_passes(r))
			continue;
		thread_lock(&r->thread);
		r->ready = true;
		thread_unlock(&r->thread);
		return;
	}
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
	if (thread_start(&r->thread, "restart", true, run, r, &err))
		log_line(LOG_WARNING, "the lane cannot restart itself: %s", err.text);
}

bool restart_is_ready(struct restart *r)
{
	if (!r->thread.started)
		return false;
	thread_lock(&r->thread);

	bool ready = r->ready;

	thread_unlock(&r->thread);
	return ready;
}

bool restart_stop(struct restart *r)
{
	return thread_stop(&r->thread, 3000);
}

void restart_now(const struct restart *r)
{
	char count[16];

	snprintf(count, sizeof(count), "%d", r->count + 1);
	setenv(COUNT_VARIABLE, count, 1);
	/* The driver's files hold the broken context. */
	close_range(STDERR_FILENO + 1, ~0U, CLOSE_RANGE_CLOEXEC);
	execv(SELF, r->argv);
	log_line(LOG_ERR, "cannot restart: %s", strerror(errno));
}
