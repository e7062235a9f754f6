/* A panel's centre row. Opposite rays are the same line only in the source's plane: elsewhere they
 * differ in proportion to the distance from it, wherever the object changes with height. */
#ifndef TOMOGATE_PIPELINE_CALIBRATE_PLANE_H
#define TOMOGATE_PIPELINE_CALIBRATE_PLANE_H

#include "pipeline/pose/motion.h"

/* From a turntable scan whose motion is `f->found`; NAN if it cannot tell. The sinogram is left on
 * any row. */
double plane_find(struct motion_finder *f, const struct scan *s, const struct rig *rig,
		  struct arena *arena);

#endif
