/* The lane's state in Prometheus's text format. */
#ifndef TOMOGATE_DAEMON_STATUS_METRICS_H
#define TOMOGATE_DAEMON_STATUS_METRICS_H

#include <stdio.h>

#include "daemon/status/stats.h"

void metrics_write(FILE *out, const struct stats *s);

#endif
