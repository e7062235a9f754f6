/* Voids that do not reach the level of air: porous zones, and then pores and cracks. */
#ifndef TOMOGATE_PIPELINE_CLASSIFY_VOIDS_DIPS_H
#define TOMOGATE_PIPELINE_CLASSIFY_VOIDS_DIPS_H

#include "pipeline/classify/voids/search.h"

void dips_find_zones(struct voids *v, struct backend *cpu);
/* It doubts the scan for a dip that may be a smeared void. */
void dips_find_pores(struct voids *v, struct pore_search *search, struct backend *cpu);

#endif
