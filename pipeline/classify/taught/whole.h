/* Figures of an object as a whole, which tell what no one place does: it is too small, too dense,
 * half empty or shrivelled. A small flaw hardly moves any but the last two. */
#ifndef TOMOGATE_PIPELINE_CLASSIFY_TAUGHT_WHOLE_H
#define TOMOGATE_PIPELINE_CLASSIFY_TAUGHT_WHOLE_H

#include "pipeline/classify/taught/features.h"

enum whole {
	WHOLE_SIZE,	 /* ln of its radius in mm */
	WHOLE_LEVEL,	 /* ln of its usual matter's 1/mm */
	WHOLE_FILLED,	 /* ln of the share of its body that is matter */
	WHOLE_THICKNESS, /* ln of its matter's volume over its surface, in radii */
	WHOLE_STOUTNESS, /* its greatest depth, in radii */
	WHOLE_HEAVY,	 /* the root of how much it has beyond the usual matter, as a share */
	WHOLE_LOPSIDED,	 /* from the middle of its body to that of its matter, in radii */
	WHOLE_HOLLOW,	 /* the radius of its widest hollow, in radii */
	WHOLE_DENSEST,	 /* ln of its highest level over the usual */
	WHOLES
};

extern const char *const whole_names[WHOLES];

/* Of the image that `f` has taken. It leaves in the anatomy's `mask` the body's hollows, and in
 * `squares`, which is on that grid, the square of each one's distance from their walls. */
void whole_measure(struct features *f, float *squares, float *figure);

#endif
