/* The bounds of each sign, from its values in sound objects and a rate of false alarms. */
#ifndef TOMOGATE_PIPELINE_CLASSIFY_TAUGHT_NORMS_H
#define TOMOGATE_PIPELINE_CLASSIFY_TAUGHT_NORMS_H

#include "pipeline/classify/taught/model.h"

/* `rate` is for all signs together. It reorders the `count` > 3 values. */
struct norm norms_fit(int sign, float *values, int count, double rate);

/* Whether a value lies so far from the most of them that its object cannot be sound. */
bool norms_is_odd(int sign, float value, float *values, int count);

#endif
