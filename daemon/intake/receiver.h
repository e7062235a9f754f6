/* The frames socket, kept alive. */
#ifndef TOMOGATE_DAEMON_INTAKE_RECEIVER_H
#define TOMOGATE_DAEMON_INTAKE_RECEIVER_H

#include "config/config.h"
#include "daemon/wire/socket.h"

struct receiver {
	void *socket, *monitor;
	const char *endpoint;
	const char *trouble; /* static: why it cannot connect, if that is known; or NULL */
	int fd;
	int64_t dropped_ns; /* when the connection ended, if the library has not tried again; or 0
			     */
};

/* Borrows the configuration's endpoint. */
int receiver_open(struct receiver *r, void *context, const struct config *c,
		  const struct curve *curve, struct error *err);
void receiver_close(struct receiver *r);

/* Sleep until a message may have come. Call it only once the socket has been read until it is
 * empty. */
void receiver_wait(struct receiver *r, int64_t until_ns);

/* Call often. True if it had to connect again, which an oversize part or a stranger causes. */
bool receiver_tend(struct receiver *r, int64_t now_ns);

#endif
