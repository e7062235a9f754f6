/* The test of a motion in the plane: is it one that may be corrected, and do the views agree once
 * it has been, on the whole and in each place? */
#ifndef TOMOGATE_PIPELINE_EVIDENCE_AGREEMENT_H
#define TOMOGATE_PIPELINE_EVIDENCE_AGREEMENT_H

#include "pipeline/evidence/evidence.h"
#include "pipeline/pose/motion.h"

/* Gives the figures of the motion that was found. */
void agreement_report(const struct motion_finder *f, struct evidence *e);

/* More than an object may do by itself is a fault of the rig. One that lies `free` on rollers turns
 * as it will. */
void agreement_check_bounds(const struct motion_finder *f, bool free, struct evidence *e);

/* True if the views misfit, but only by what differs alike in all of them: that is the detector's,
 * and no motion. */
bool agreement_check_stripes(struct motion_finder *f, double pixel_mm, struct evidence *e);

/* Errors well below `pixel_mm` do no harm. */
void agreement_test(struct motion_finder *f, double pixel_mm, struct evidence *e);

/* That every view holds the same amount of matter. It needs no motion. */
void agreement_check_mass(const struct motion_finder *f, struct evidence *e);

#endif
