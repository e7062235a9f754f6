/* Admits CURVE clients whose keys are listed. Without it, libzmq would admit any key. */
#ifndef TOMOGATE_DAEMON_DOORMAN_H
#define TOMOGATE_DAEMON_DOORMAN_H

#include "config/config.h"
#include "daemon/log.h"
#include "daemon/thread.h"
#include "daemon/wire/socket.h"

struct doorman {
	struct thread thread;
	void *socket;
	const char *path;
	struct curve curve;
	struct log_limit log;
};

/* Read the key files, as --check does too. */
int doorman_init(struct doorman *d, const struct config *c, struct error *err);
/* Before any other socket opens. Does nothing without a secret key. */
int doorman_start(struct doorman *d, void *context, struct error *err);
bool doorman_stop(struct doorman *d);

#endif
