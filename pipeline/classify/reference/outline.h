/* A part's outline for EOD-DART, from its reference and its shadows alone. For a slice. */
#ifndef TOMOGATE_PIPELINE_CLASSIFY_REFERENCE_OUTLINE_H
#define TOMOGATE_PIPELINE_CLASSIFY_REFERENCE_OUTLINE_H

#include "pipeline/recipe.h"
#include "pipeline/scan.h"

struct outline;

/* NULL if the recipe has no reference yet, or the arena fails. */
struct outline *outline_create(const struct recipe *recipe, struct arena *arena);

/* Paint it on `g`, in the posture that best explains the views. False if they show matter that the
 * reference does not have: an outline would hide that. Never allocates. */
bool outline_find(struct outline *o, const struct scan *s, const struct grid *g, uint8_t *mask);

#endif
