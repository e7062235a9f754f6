/* A simulated continuous belt: several carriers in the beam, and an encoder. */
#ifndef TOMOGATE_TOOLS_SIM_CONVEYOR_H
#define TOMOGATE_TOOLS_SIM_CONVEYOR_H

#include "tools/sim/line.h"

enum { CONVEYOR_CARRIERS = 64 };

struct conveyor {
	struct line *line;
	int64_t count;		/* carriers 0 to count - 1 are loaded */
	bool unsteady;		/* the speed changes, and sometimes it stops */
	double travel, speed;	/* in views */
	int64_t loaded, period; /* after that many, the objects repeat; 0 is never */
	struct specimen *specimens;
	struct fate fates[CONVEYOR_CARRIERS];
	struct rng rng;
};

/* False on failure. */
bool conveyor_init(struct conveyor *c, struct line *line, int64_t count, bool unsteady);

/* Expose the next frame into the line's `scan`, and return the encoder's reading. */
double conveyor_next(struct conveyor *c);

/* How many carriers have had their last view, or are about to get it. */
int64_t conveyor_passed(const struct conveyor *c);

#endif
