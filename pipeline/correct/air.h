/* What the air beside the object reads: the source's drift and flicker, in attenuation. */
#ifndef TOMOGATE_PIPELINE_CORRECT_AIR_H
#define TOMOGATE_PIPELINE_CORRECT_AIR_H

#include "pipeline/scan.h"

/* NAN if the view shows no air. `scratch` holds `rows` floats. In a `crowded` frame rollers may lie
 * on both margins, and it is read between them. */
float air_level(const float *view, int rows, int cells, bool crowded, float *scratch);

/* A view that shows no air takes the level of the one before it. Those before the first that does
 * get that one's here, unless they have been linearised. Returns how many it changed. */
int air_carry_back(struct scan *s, const struct rig *rig);

#endif
