/* The routes that read the journal: summaries, searches and downloads. */
#ifndef TOMOGATE_DAEMON_STATUS_LOOKBACK_H
#define TOMOGATE_DAEMON_STATUS_LOOKBACK_H

#include <microhttpd.h>

#include "daemon/journal/journal.h"

/* NULL if the URL is not one of them. Otherwise the response, which the caller queues with `code`
 * and destroys. */
struct MHD_Response *lookback_route(struct MHD_Connection *c, const char *url,
				    struct journal *journal, const struct calendar *calendar,
				    unsigned *code, const char **type);

#endif
