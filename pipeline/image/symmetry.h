/* The axis about which a body is most nearly round, or in a slice its own mirror image. */
#ifndef TOMOGATE_PIPELINE_IMAGE_SYMMETRY_H
#define TOMOGATE_PIPELINE_IMAGE_SYMMETRY_H

#include <stdint.h>

#include "pipeline/base/extent.h"

/* Through `middle`, which lies in the body; a unit vector in columns, rows and slices. All 0 for a
 * slice across the axis, which is neither long nor dimpled. */
void symmetry_axis(double *axis, const uint8_t *body, struct extent size, const double *middle);

#endif
