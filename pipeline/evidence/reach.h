/* Whether a general path saw all of its object, and the grid holds it. */
#ifndef TOMOGATE_PIPELINE_EVIDENCE_REACH_H
#define TOMOGATE_PIPELINE_EVIDENCE_REACH_H

#include "pipeline/recipe.h"
#include "pipeline/scan.h"

/* A reading above `level` is in shadow, once it is averaged with its eight neighbours. `scratch`
 * holds four floats for each row, and one for each cell. Returns whether there is any shadow. */
bool reach_check(const struct scan *s, const struct recipe *recipe, float level, float *scratch,
		 struct evidence *e);

#endif
