/* Learning a product from images of it. */
#ifndef TOMOGATE_PIPELINE_CLASSIFY_TAUGHT_TRAINING_H
#define TOMOGATE_PIPELINE_CLASSIFY_TAUGHT_TRAINING_H

#include "pipeline/classify/taught/samples.h"

int training_learn(struct model *m, struct training_set *set, struct error *err);

/* Whether the model finds anything in a sample with these signs. */
bool training_rejects(const struct model *m, const float *sign);

#endif
