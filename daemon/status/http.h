/* The page, /metrics and /healthz, on a background thread. Every route only reads. */
#ifndef TOMOGATE_DAEMON_STATUS_HTTP_H
#define TOMOGATE_DAEMON_STATUS_HTTP_H

#include "config/config.h"
#include "daemon/journal/journal.h"
#include "daemon/status/gallery.h"
#include "daemon/status/stats.h"

struct http;

/* Borrows the configuration. */
int http_start(struct http **out, const struct config *c, struct snapshot *snapshot,
	       struct journal *journal, struct gallery *gallery, struct error *err);
/* False if it is stuck. */
bool http_stop(struct http *h);

#endif
