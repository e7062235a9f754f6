/* Named dimensions of a part. The reference says which surfaces are meant, and the scan where they
 * are. */
#ifndef TOMOGATE_PIPELINE_CLASSIFY_REFERENCE_GAUGES_H
#define TOMOGATE_PIPELINE_CLASSIFY_REFERENCE_GAUGES_H

#include "pipeline/classify/reference/model.h"

struct gauging {
	const struct model *model;
	const struct image *image; /* as it was reconstructed: smoothing would shrink a bore */
	struct posture posture;
	float gain;
	float *scratch; /* a value for each point of the surface */
};

/* In mm; NAN if the reference or the image lacks its surfaces. Never allocates. */
double gauge_read(const struct gauging *g, const struct callout *gauge);

#endif
