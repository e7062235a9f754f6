/* A few balls in the air, whose shadows' middles give a path to a hundredth of a cell. */
#ifndef TOMOGATE_PIPELINE_CALIBRATE_BALLS_H
#define TOMOGATE_PIPELINE_CALIBRATE_BALLS_H

#include "pipeline/image.h"
#include "pipeline/scan.h"

enum { MAX_BALLS = 32 };

struct balls;

/* Find them in a rough volume, held in columns, and then in each view of a path that is nearly
 * right. NULL if the object is something else, or on failure. */
struct balls *balls_find(const struct image *rough, const struct scan *s,
			 const struct geometry *geo, const struct vectors *path,
			 struct arena *arena);

/* Two for each time that a ball was seen clear of the others. */
size_t balls_count(const struct balls *b);

/* Put each ball where its rays pass closest on this path. Fill `left` with how far its shadows lie
 * from there, in cells and rows, and return the sum of the squares. */
double balls_remainder(const struct balls *b, const struct vectors *path, float *left);

#endif
