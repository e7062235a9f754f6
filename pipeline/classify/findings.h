/* How a classifier reports. */
#ifndef TOMOGATE_PIPELINE_CLASSIFY_FINDINGS_H
#define TOMOGATE_PIPELINE_CLASSIFY_FINDINGS_H

#include "pipeline/classify/classifier.h"

/* A finding of this area at a pixel of the image, with its other measures unknown. */
struct finding findings_at(const struct grid *grid, double i, double j, double area_mm2);

/* Add it to the result as the classifier's kind of that index, unless it is smaller than its rule
 * reports. */
void findings_report(struct result *result, const struct recipe *recipe, int kind,
		     struct finding finding);

/* There is no object to judge. Returns false. */
bool findings_none(struct result *result);

#endif
