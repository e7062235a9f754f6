/* What differs from sound flesh by a few per cent: browning, watercore and dents. */
#ifndef TOMOGATE_PIPELINE_CLASSIFY_FRUIT_DISORDERS_H
#define TOMOGATE_PIPELINE_CLASSIFY_FRUIT_DISORDERS_H

#include "pipeline/classify/fruit/patches.h"

/* After the extremes. It doubts a scan that is too noisy to show them. */
void fruit_find_disorders(struct fruit *f, const struct inspection *job);

#endif
