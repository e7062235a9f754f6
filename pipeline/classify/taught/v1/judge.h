/* Judging by a model of version 1. */
#ifndef TOMOGATE_PIPELINE_CLASSIFY_TAUGHT_V1_JUDGE_H
#define TOMOGATE_PIPELINE_CLASSIFY_TAUGHT_V1_JUDGE_H

#include "pipeline/classify/taught/v1/product.h"
#include "pipeline/stage.h"

/* All that it finds is of the classifier's kind of that index. The arena holds any failure. */
struct v1_judge *v1_judge_create(const struct recipe *recipe, int kind, struct arena *arena);
/* As a classifier's `run`. */
bool v1_judge_run(struct v1_judge *t, const struct product *p, struct inspection *job);

#endif
