/* The frames socket, kept alive. */
#ifndef TOMOGATE_DAEMON_INTAKE_RECEIVER_H
#define TOMOGATE_DAEMON_INTAKE_RECEIVER_H

#include "config/config.h"
#include "daemon/wire/socket.h"

struct receiver {
	void *socket, *monitor;
	const char *endpoint;
	int64_t dropped_ns; /* when the connection ended, if the library has not tried again; or 0
			     */
};

/* Borrows the configuration's endpoint. */
int receiver_open(struct receiver *r, void *context, const struct config *c,
		  const struct curve *curve, struct error *err);
void receiver_close(struct receiver *r);

/* Call often. True if it had to connect again, which an oversize part or a stranger causes. */
bool receiver_tend(struct receiver *r, int64_t now_ns);

#endif
