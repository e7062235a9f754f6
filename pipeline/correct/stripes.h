/* Faults that show only over a whole scan: a cell that is steadily off, which draws a ring, and one
 * that is stuck or erratic. A healthy scan is left exactly as it is. */
#ifndef TOMOGATE_PIPELINE_CORRECT_STRIPES_H
#define TOMOGATE_PIPELINE_CORRECT_STRIPES_H

#include "pipeline/scan.h"

struct stripes;

struct stripes *stripes_create(const struct rig *rig, struct arena *arena);

/* Views that are not good must be zero. Returns the number of cells corrected, and leaves the
 * corrections in `erratic` and `offset`. */
int stripes_remove(struct stripes *st, struct scan *s);

/* Make the same corrections to a good view that was not among those. */
void stripes_carry(struct scan *s, int view);

#endif
