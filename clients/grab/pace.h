/* Tells a pause from the time that a line sensor takes to fill a block. */
#ifndef TOMOGATE_CLIENTS_GRAB_PACE_H
#define TOMOGATE_CLIENTS_GRAB_PACE_H

#include <stdint.h>

enum { PACE_BLOCKS = 8 };

/* Start it zeroed. */
struct pace {
	int64_t interval_ns[PACE_BLOCKS]; /* between the last few full blocks */
	int64_t count;
};

void pace_add(struct pace *p, int64_t interval_ns);

/* What a block takes: the shortest of those, since any other may hold a pause. -1 until there is
 * one. */
int64_t pace_block_ns(const struct pace *p);

#endif
