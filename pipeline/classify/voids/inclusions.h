/* Spots that are denser than the part. */
#ifndef TOMOGATE_PIPELINE_CLASSIFY_VOIDS_INCLUSIONS_H
#define TOMOGATE_PIPELINE_CLASSIFY_VOIDS_INCLUSIONS_H

#include "pipeline/classify/voids/search.h"

void inclusions_find(struct voids *v);

#endif
