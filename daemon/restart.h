/* After a fault that only a new process can clear, the lane carries on with the CPU. It restarts
 * itself between objects, once another process has shown that the GPU and the configuration would
 * work. */
#ifndef TOMOGATE_DAEMON_RESTART_H
#define TOMOGATE_DAEMON_RESTART_H

#include "daemon/thread.h"

/* Start it zeroed, with `argv` set. */
struct restart {
	struct thread thread;
	char **argv;
	const char *backend;
	int count; /* of restarts in a row before this one */
	bool ready;
};

/* Start trying, unless that has been done. `backend` is static. */
void restart_prepare(struct restart *r, const char *backend, double uptime_s);
bool restart_is_ready(struct restart *r);
/* False if it is stuck. */
bool restart_stop(struct restart *r);
/* Once all else has stopped. It returns only on failure. */
void restart_now(const struct restart *r);

/* What the other process does: 0 if the back end computes. */
int restart_try_backend(const char *name, struct error *err);

#endif
