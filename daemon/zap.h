/* Admits CURVE clients whose keys are listed. Without it, libzmq would admit any key. */
#ifndef TOMOGATE_DAEMON_ZAP_H
#define TOMOGATE_DAEMON_ZAP_H

#include "config/config.h"
#include "daemon/log.h"
#include "daemon/thread.h"
#include "daemon/wire/socket.h"

struct zap {
	struct thread thread;
	void *socket;
	const char *path;
	struct curve curve;
	struct log_limit log;
};

/* Read the key files, as --check does too. */
int zap_init(struct zap *d, const struct config *c, struct error *err);
/* Before any other socket opens. Does nothing without a secret key. */
int zap_start(struct zap *d, void *context, struct error *err);
bool zap_stop(struct zap *d);

#endif
