/* What the air beside the object reads: the source's drift and flicker, in attenuation. */
#ifndef TOMOGATE_PIPELINE_CORRECT_AIR_H
#define TOMOGATE_PIPELINE_CORRECT_AIR_H

/* NAN if the view shows no air. `scratch` holds `rows` floats. */
float air_level(const float *view, int rows, int cells, float *scratch);

#endif
