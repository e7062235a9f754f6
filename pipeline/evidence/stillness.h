/* Faults that show without any model of the motion: a frozen detector, and a table that stands
 * still. */
#ifndef TOMOGATE_PIPELINE_EVIDENCE_STILLNESS_H
#define TOMOGATE_PIPELINE_EVIDENCE_STILLNESS_H

#include "pipeline/evidence/evidence.h"
#include "pipeline/pose/sinogram.h"

/* True if all views of a turntable are alike. The object is then round and on the axis, which is
 * checked, or the table stands still. */
bool stillness_check_table(const struct sinogram *g, const struct scan *s, struct evidence *e);

/* A table that stood still for a while. True if the views change enough for that to show. */
bool stillness_check_pauses(const struct sinogram *g, struct evidence *e);

/* The same for the other rows of a panel, whose middle ones are still. `mean` is its mean view.
 * The sinogram is left on any row. */
void stillness_check_rows(struct sinogram *g, const struct scan *s, const struct rig *rig,
			  const float *mean, struct evidence *e);

void stillness_check_detector(const struct sinogram *g, const struct scan *s, const struct rig *rig,
			      struct evidence *e);

#endif
