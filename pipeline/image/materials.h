/* The levels of air and of an object's materials, from its image. */
#ifndef TOMOGATE_PIPELINE_IMAGE_MATERIALS_H
#define TOMOGATE_PIPELINE_IMAGE_MATERIALS_H

#include <stdbool.h>

#include "pipeline/base/extent.h"

/* A fortieth of water's attenuation at 80 keV: no part is lighter. */
#define MIN_MATERIAL_PER_MM 5e-4f

struct materials {
	bool found;	     /* there is more than air and noise */
	float air, lightest; /* the levels of air and of the lightest material */
	float threshold;     /* between those two */
	float usual;	     /* the median of all material */
	float spread;	     /* of the values within air and material */
};

/* The image should be smooth enough for its materials to stand apart. */
struct materials materials_find(const float *values, struct extent size);

#endif
