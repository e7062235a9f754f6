/* The size and the density of a whole object. */
#ifndef TOMOGATE_PIPELINE_CLASSIFY_MEASURES_H
#define TOMOGATE_PIPELINE_CLASSIFY_MEASURES_H

#include <stdint.h>

#include "pipeline/image.h"
#include "pipeline/result.h"

/* Of the voxels that are not 0 in `mask`, which is on the image's grid. Length and width are its
 * extents along its two longest principal axes. */
void measures_take(struct result *result, const struct image *image, const uint8_t *mask);

#endif
