/* Was all of the object inside the field and the grid, and seen by living cells? */
#ifndef TOMOGATE_PIPELINE_ALIGN_COVERAGE_H
#define TOMOGATE_PIPELINE_ALIGN_COVERAGE_H

#include "pipeline/align/sinogram.h"
#include "pipeline/recipe.h"

/* The sides of the field, and dead cells and rows. `mean` is a panel's mean view. Sets the share
 * that was seen. */
void coverage_check_detector(const struct sinogram *g, const struct scan *s, const float *mean,
			     const struct recipe *recipe, struct evidence *e);

/* The grid, for the poses that the scan has now and its views shifted by `center` cells. */
void coverage_check_grid(const struct sinogram *g, const struct scan *s, const float *mean,
			 const struct recipe *recipe, double center, const float *sway,
			 struct evidence *e);

#endif
