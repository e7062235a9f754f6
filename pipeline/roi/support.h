/* The outline outside which an object is known to be empty. */
#ifndef TOMOGATE_PIPELINE_ROI_SUPPORT_H
#define TOMOGATE_PIPELINE_ROI_SUPPORT_H

#include "pipeline/recipe.h"
#include "pipeline/scan.h"

struct support;

struct support *support_create(const struct recipe *recipe, struct arena *arena);

/* A mask on one slice of `g`, valid until the next call; NULL if nothing is known. An outline that
 * came with the scan goes before the recipe's mask, that before a reference's, and that before an
 * estimate. */
const uint8_t *support_find(struct support *sp, const struct scan *s, const struct grid *g,
			    const struct slices *hull);

#endif
