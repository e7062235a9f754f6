/* The alarms of production: `recipe`, `test-piece` and `reject-rate`. Time is an argument. */
#ifndef TOMOGATE_DAEMON_PRODUCTION_ALARMS_H
#define TOMOGATE_DAEMON_PRODUCTION_ALARMS_H

#include "daemon/production/production.h"
#include "daemon/status/stats.h"

void alarms_of_production(struct stats *s, const struct production_report *r,
			  const struct config *c, int64_t now_ns);

#endif
