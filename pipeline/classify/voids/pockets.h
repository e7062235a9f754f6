/* Voids that look open. A path that misses a cone of frequencies about its axis smears a flat skin
 * to nothing, so that a void under one seems to be a pit in the face. */
#ifndef TOMOGATE_PIPELINE_CLASSIFY_VOIDS_POCKETS_H
#define TOMOGATE_PIPELINE_CLASSIFY_VOIDS_POCKETS_H

#include <stdint.h>

#include "pipeline/base/extent.h"

/* Of the voxels that are 0, the outside air, give `mark` to those that may be such a void. `mask`
 * is all 0, and is left so; `queue` has room for every voxel. */
void pockets_close(uint8_t *voxel, uint8_t mark, struct extent size, uint8_t *mask, int *queue);

#endif
