/* How near a reconstruction is to a reference on the same grid. */
#ifndef TOMOGATE_TOOLS_FILES_IMAGE_METRICS_H
#define TOMOGATE_TOOLS_FILES_IMAGE_METRICS_H

#include "pipeline/io/stack.h"

struct image_metrics {
	double rms_percent; /* of the difference, over that of the reference, within the grid's
			       circle */
	double rmse_per_mm; /* within the object's outline */
	double worst_share; /* the largest difference, over the reference's peak */
	double correlation; /* Pearson's, over everything */
	double mcc;	    /* Matthews's, of the two Otsu masks */
};

/* The two have the same shape. Returns 0 or -ENOMEM. */
int image_metrics_measure(struct image_metrics *out, const struct stack *image,
			  const struct stack *reference);

#endif
