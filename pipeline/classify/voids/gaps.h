/* Voids that reach the level of air. */
#ifndef TOMOGATE_PIPELINE_CLASSIFY_VOIDS_GAPS_H
#define TOMOGATE_PIPELINE_CLASSIFY_VOIDS_GAPS_H

#include "pipeline/classify/voids/search.h"

/* `sharp` says that they were outlined without smoothing. */
void gaps_find(struct voids *v, const struct pore_search *search, bool sharp);

#endif
