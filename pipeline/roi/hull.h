/* The hull of an object before a panel: for each column of voxels, the slices that lie in its
 * shadow in every view. */
#ifndef TOMOGATE_PIPELINE_ROI_HULL_H
#define TOMOGATE_PIPELINE_ROI_HULL_H

#include "pipeline/recipe.h"
#include "pipeline/scan.h"

struct hull;

/* NULL on failure. */
struct hull *hull_create(const struct recipe *recipe, struct arena *arena);

/* Shrinks the recipe's grid to the hull's box and `margin` voxels more, in `grid`, and returns the
 * hull on that. NULL, with `grid` as it was, if the scan shows nothing. */
const struct slices *hull_find(struct hull *h, const struct scan *s, struct grid *grid, int margin);

#endif
