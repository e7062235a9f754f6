/* Slices as pictures for people. */
#ifndef TOMOGATE_IO_PICTURE_H
#define TOMOGATE_IO_PICTURE_H

#include "pipeline/io/png.h"
#include "pipeline/result.h"

/* Grey levels from just below the background to near the brightest value. `p` gives the size, which
 * is that of `values`, and has room for it. */
void picture_shade(struct picture *p, const float *values);

/* Draw the result's region and findings on an RGB picture of `grid`. */
void picture_mark(struct picture *p, const struct grid *grid, const struct result *result);

/* The slice of a volume that shows most: through its first finding, or else the middle one. */
int picture_best_slice(const struct grid *grid, const struct result *result);

#endif
