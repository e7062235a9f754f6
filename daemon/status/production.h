/* Watching the process: how many objects are rejected, and whether the test pieces still are. Time
 * is an argument. */
#ifndef TOMOGATE_DAEMON_STATUS_PRODUCTION_H
#define TOMOGATE_DAEMON_STATUS_PRODUCTION_H

#include "config/config.h"
#include "daemon/status/stats.h"

/* Start it zeroed, with `checked_ms` set. */
struct production {
	bool rejected[MAX_REJECT_WINDOW]; /* by action, in a ring */
	int64_t objects, run;
	int64_t checked_ms; /* when the last test piece came; or else the lane began */
	bool check_failed;
};

/* An enum test_outcome. */
int production_test_outcome(const struct config *c, const char *id, const char *lot, bool announced,
			    const struct result *result);
void production_add(struct production *p, bool passes, int test, int64_t unix_ms);
/* Bring `reject-rate` and `test-piece` up to date. */
void production_check(const struct production *p, struct stats *s, const struct config *c,
		      int64_t unix_ms);

#endif
