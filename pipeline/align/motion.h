/* Finding how an object really moved, and whether its views then agree. */
#ifndef TOMOGATE_PIPELINE_ALIGN_MOTION_H
#define TOMOGATE_PIPELINE_ALIGN_MOTION_H

#include "pipeline/align/opposite.h"
#include "pipeline/align/shape.h"
#include "pipeline/evidence.h"

/* What is corrected for one object: a shift by this share of the detector, and this error of the
 * turn. More is a fault of the rig. */
#define MAX_TURN_ERROR 0.12

struct motion_finder {
	struct sinogram sinogram;
	struct opposite opposite;
	struct track track;
	struct shape_moments shape;
	struct agreement as_stated;
	bool tracked; /* `track` holds */
	/* What is worth correcting. On a belt `center` is 0, and `sway` is in cells at the axis. */
	struct motion found;
	double offset_mm;
	/* For whoever calibrates: no error is too small to be found; and none too large. */
	bool exact, unbounded;
};

void motion_init(struct motion_finder *f, const struct rig *rig, struct arena *arena);

/* From `sinogram`, which has been taken. Sets the figures and `corrected`, and any doubt. Errors
 * below `pixel_mm` do no harm. Unless `correct`, the stated motion is judged as it is. */
void motion_find(struct motion_finder *f, double pixel_mm, bool correct, struct evidence *e);

/* Rewrite the scan that `sinogram` was taken from, so that its poses are true. */
void motion_apply(const struct motion_finder *f, struct scan *s, struct motion m, double offset_mm);

#endif
