/* What is far denser or lighter than flesh: foreign bodies and cavities. */
#ifndef TOMOGATE_PIPELINE_CLASSIFY_FRUIT_EXTREMES_H
#define TOMOGATE_PIPELINE_CLASSIFY_FRUIT_EXTREMES_H

#include "pipeline/classify/fruit/patches.h"

/* Each takes what it finds out of `usable`. */
void fruit_find_foreign(struct fruit *f);
void fruit_find_cavities(struct fruit *f);

#endif
