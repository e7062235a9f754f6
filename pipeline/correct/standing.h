/* What stands in the beam beside a turning object, such as a cable, and is not in the flat. It
 * belongs to the rig, and is taken off as a stripe is. Only something round about the axis also
 * stands still, and that does so on both sides of it. */
#ifndef TOMOGATE_PIPELINE_CORRECT_STANDING_H
#define TOMOGATE_PIPELINE_CORRECT_STANDING_H

#include "pipeline/scan.h"

struct standing;

/* NULL if the arena fails. */
struct standing *standing_create(const struct rig *rig, struct arena *arena);

/* Adds to `s->offset`. Returns how many cells it changed. */
int standing_remove(struct standing *st, struct scan *s);

#endif
