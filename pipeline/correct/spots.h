/* Direct hits of gamma rays, which brighten several cells of one frame. A flaw is bright too, but
 * it only moves its light between views, and so the views on either side hold as much nearby. */
#ifndef TOMOGATE_PIPELINE_CORRECT_SPOTS_H
#define TOMOGATE_PIPELINE_CORRECT_SPOTS_H

#include "pipeline/scan.h"

/* Then a view is final only once the next has come. Single cells are left to it too, since one
 * frame alone cannot tell them from a crack. */
bool spots_are_sought(const struct rig *rig);

/* Replace those of a view from its neighbours, which have come. Where the views lie too far apart
 * to stand in for each other, it does nothing. */
void spots_remove(struct scan *s, const struct rig *rig, int view);

#endif
