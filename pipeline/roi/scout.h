/* A coarse reconstruction of the whole field. A faint tiller can be lost in the noise of each
 * single view and still stand out in their sum; the scout finds it, so that no region cuts it off.
 */
#ifndef TOMOGATE_PIPELINE_ROI_SCOUT_H
#define TOMOGATE_PIPELINE_ROI_SCOUT_H

#include "pipeline/roi/traces.h"

struct scout;

/* NULL on failure. */
struct scout *scout_create(const struct traces *t, struct backend *be, struct arena *arena);

/* Grow `hull` to hold whatever stands out. Does nothing where FBP cannot see: few views, a short
 * arc, a panel. */
void scout_widen(struct scout *sc, const struct traces *t, const struct scan *s,
		 struct polygon *hull);

#endif
