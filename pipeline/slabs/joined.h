/* What the slabs of one object have shown so far. It lives with the object's scan, so that any
 * worker can go on from it. */
#ifndef TOMOGATE_PIPELINE_SLABS_JOINED_H
#define TOMOGATE_PIPELINE_SLABS_JOINED_H

#include "pipeline/slabs/plan.h"
#include "pipeline/stage.h"

/* For grids of up to so many pixels in a slice. NULL on failure. */
struct joined *joined_create(size_t pixels, struct arena *arena);

void joined_begin(struct joined *j, const struct recipe *recipe, const struct slab_plan *plan);

/* Take the next slab's inspection; one without `voxels` holds only air. Returns whether it has
 * brought the object's first finding. */
bool joined_add(struct joined *j, const struct slab *slab, const struct inspection *done);

/* Give `out` the findings, parts, measures and evidence of the whole. False if there is no object.
 */
bool joined_end(struct joined *j, struct result *out);

#endif
