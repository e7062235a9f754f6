/* Was all of the object inside the field and the grid, and seen by living cells? */
#ifndef TOMOGATE_PIPELINE_EVIDENCE_COVERAGE_H
#define TOMOGATE_PIPELINE_EVIDENCE_COVERAGE_H

#include "pipeline/pose/sinogram.h"
#include "pipeline/recipe.h"

/* A point is lost once it is hidden in this share of the views. */
#define HIDDEN_SHARE 0.25
/* A row with this share of the fullest one's attenuation is the object's, and not its holder's. */
#define BODY_SHARE 0.1

/* True if the object must fit the panel and the grid in height too. */
bool coverage_wants_height(const struct recipe *recipe);

/* Dead cells and starved ones, on any path. `mean` is a panel's mean view. */
void coverage_check_readings(const struct sinogram *g, const struct scan *s, const float *mean,
			     const struct recipe *recipe, struct evidence *e);

/* The sides of the field, and dead cells and rows. `mean` is a panel's mean view. Sets the share
 * that was seen. */
void coverage_check_detector(const struct sinogram *g, const struct scan *s, const float *mean,
			     const struct recipe *recipe, struct evidence *e);

/* The grid, for the poses that the scan has now and its views shifted by `center` cells. */
void coverage_check_grid(const struct sinogram *g, const struct scan *s, const float *mean,
			 const struct recipe *recipe, double center, const float *sway,
			 struct evidence *e);

#endif
