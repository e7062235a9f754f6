/* Choosing the region to reconstruct: `amer`, `aroi` or `none`. */
#ifndef TOMOGATE_PIPELINE_ROI_ROI_H
#define TOMOGATE_PIPELINE_ROI_ROI_H

#include "pipeline/recipe.h"
#include "pipeline/roi/region.h"
#include "pipeline/scan.h"

struct roi;

/* The table's names; NULL past the last. */
const char *roi_name(int index);

/* True if the recipe's region is the same for every object, until a hull is cut from it. */
bool roi_is_fixed(const struct recipe *recipe);

/* `be` runs the scout and should be a CPU. NULL on failure. */
struct roi *roi_create(const struct recipe *recipe, struct backend *be, struct arena *arena);

/* Find the object in a scan, or in its short scan. An empty one gets a small region at the axis. */
void roi_find(struct roi *r, const struct scan *s);

/* The region that was found, with the cells that it covers at the recipe's number of poses. */
struct region roi_region(const struct roi *r, const struct pose *poses);

#endif
