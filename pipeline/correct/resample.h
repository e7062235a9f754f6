/* Moving a view's pixels to where the geometry expects them. */
#ifndef TOMOGATE_PIPELINE_CORRECT_RESAMPLE_H
#define TOMOGATE_PIPELINE_CORRECT_RESAMPLE_H

#include "pipeline/rig/rig.h"

/* Make a mirrored, curved or rolled detector's view that of a flat and upright one. `scratch` holds
 * a view. */
void resample_detector(const struct rig *rig, float *view, float *scratch);

/* row[i] becomes what was at i + `by`, with the end cells carried on. `scratch` holds a row. */
void resample_shift(float *row, int cells, float by, float *scratch);

#endif
