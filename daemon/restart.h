/* After a fault that only a new process can clear, the lane carries on with the CPU. It restarts
 * itself between objects, once another process has just shown that it could be set up on the GPU.
 * If its own set-up then fails, crashes or hangs, it starts once more on the CPU, and stays there.
 */
#ifndef TOMOGATE_DAEMON_RESTART_H
#define TOMOGATE_DAEMON_RESTART_H

#include "config/load.h"
#include "daemon/service.h"
#include "daemon/work/generation.h"

/* Start it zeroed, with `argv` set. */
struct restart {
	struct thread thread;
	char **argv;
	const char *backend;
	int count;	   /* of restarts in a row before this one */
	int64_t passed_ns; /* when the last trial passed; 0 while one is wanted */
	double trial_ms;   /* what that took */
};

/* Start trying, unless that has been done. `backend` is static. */
void restart_prepare(struct restart *r, const char *backend, double uptime_s);
/* A trial that passed long ago is made again first. */
bool restart_is_ready(struct restart *r);
/* Tell systemd, and have it wait as long as for a start. */
void restart_announce(struct notifier *n);
/* Before the broken driver is let go of, which may hang. */
void restart_begin(const struct restart *r);
/* False if it is stuck. */
bool restart_stop(struct restart *r);
/* Once all else has stopped. It returns only on failure. */
void restart_now(const struct restart *r);

/* A process's first generation, as generation_create(). After a restart for the GPU, a failure does
 * not return: the next process runs on the CPU, and has the cause in `lost`. Else that is empty. */
int restart_first_generation(const struct restart *r, struct generation **out,
			     struct config *config, struct error *lost, struct error *err);
/* Once the lane is ready: the watchdog gets its own time back. */
void restart_end(void);

/* What the other process does: 0 if the lane can be set up on that back end, and it computes. */
int restart_try_backend(const struct config_source *source, const char *name, struct error *err);

#endif
