/* The tool's end of a daemon's sockets. */
#ifndef TOMOGATE_TOOLS_NET_CLIENT_H
#define TOMOGATE_TOOLS_NET_CLIENT_H

#include <jansson.h>

#include "config/config.h"
#include "daemon/wire/socket.h"

struct client {
	const struct config *config;
	void *context;
	struct curve curve;
};

/* Borrows the configuration. Call client_close(), on failure too, once its sockets are closed. */
int client_open(struct client *c, const struct config *config, struct error *err);
void client_close(struct client *c);

/* A client's socket at one of the daemon's endpoints; a wildcard address is reached on loopback. */
void *client_socket(const struct client *c, struct socket_plan plan, struct error *err);

/* One request to the status socket. NULL, with the reason, if there is no reply or it is an error.
 */
json_t *client_ask(const struct client *c, const char *request, double timeout_ms,
		   struct error *err);

/* The next message of this topic on a SUB; NULL at the time. */
json_t *client_next(void *subscriber, const char *topic, double timeout_ms);

#endif
