/* A listening TCP socket. */
#ifndef TOMOGATE_DAEMON_STATUS_LISTEN_H
#define TOMOGATE_DAEMON_STATUS_LISTEN_H

#include "pipeline/base/error.h"

/* "host:port" or "[v6]:port"; no host is loopback, and "*" is every address. Returns a non-blocking
 * descriptor, or a negative errno. */
int listen_at(const char *address, struct error *err);

#endif
