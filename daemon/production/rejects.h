/* How much of the product is rejected, by action. */
#ifndef TOMOGATE_DAEMON_PRODUCTION_REJECTS_H
#define TOMOGATE_DAEMON_PRODUCTION_REJECTS_H

#include "config/config.h"

struct reject_counts {
	int64_t objects, run; /* since the start; and the rejects in a row at the end of those */
	int window, in_window;
};

/* Start it zeroed. */
struct rejects {
	struct reject_counts counts;
	bool rejected[MAX_REJECT_WINDOW]; /* in a ring */
};

void rejects_set_window(struct rejects *r, int window);
void rejects_add(struct rejects *r, bool rejected);

#endif
