/* A detector that clips below the limit of its pixel type, at a level that nobody has stated. */
#ifndef TOMOGATE_PIPELINE_CORRECT_CLIPPING_H
#define TOMOGATE_PIPELINE_CORRECT_CLIPPING_H

#include <stdbool.h>

/* True if the readings pile up at their largest value, as noise never lets them. */
bool clipping_shows(const float *readings, int count);

#endif
