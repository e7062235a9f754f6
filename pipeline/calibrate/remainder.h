/* What is left of a scan's views once a coarse volume has been fitted to them, for a trial path. */
#ifndef TOMOGATE_PIPELINE_CALIBRATE_REMAINDER_H
#define TOMOGATE_PIPELINE_CALIBRATE_REMAINDER_H

#include "pipeline/image.h"
#include "pipeline/recipe.h"
#include "pipeline/scan.h"

/* About this many of its readings vary together: a score by their smoothing, and far more
 * along the edges that the coarse volume misses. With it, simulated rigs lay within the errors. */
#define REMAINDER_TOGETHER 600.0

struct remainder;

/* Borrows the scan. `be` is a CPU. NULL on failure. */
struct remainder *remainder_create(const struct scan *s, const struct recipe *recipe, bool rises,
				   struct backend *be, struct arena *arena);

/* The same readings, in the same order, for every path. */
size_t remainder_count(const struct remainder *r);

/* The sum of their squares, had no volume been fitted. */
double remainder_of_nothing(const struct remainder *r);

/* Fill `left` for the path, and return the sum of its squares. With `changes_only`, what all views
 * have alike is left out. */
double remainder_for(struct remainder *r, const struct vectors *path, bool changes_only,
		     float *left);

/* The volume that it fitted, in columns. */
struct image remainder_volume(const struct remainder *r);

#endif
