/* What an image leaves unexplained in a panel's views: edges that lie elsewhere, and spots that it
 * lacks. Both are weighed against the noise of what is left. */
#ifndef TOMOGATE_PIPELINE_EVIDENCE_MISFIT_H
#define TOMOGATE_PIPELINE_EVIDENCE_MISFIT_H

#include "pipeline/evidence/probes.h"

struct misfit;

/* For views of up to so many readings. NULL on failure. */
struct misfit *misfit_create(size_t readings, struct arena *arena);

/* Start on a scan whose readings have this noise in the air. */
void misfit_begin(struct misfit *m, float noise);

/* Take one view, whose images it overwrites. Returns the deviations by which its clearest spot
 * stands out. */
float misfit_add(struct misfit *m, struct comparison *c);

/* In cells: how far the edges would have to move, RMS, to leave what is left: across the view,
 * and perhaps down it too. NAN if no reading could be compared. */
double misfit_of_edges(const struct misfit *m, bool down_too);

/* And how far whole views lie above and below their places. This holds even for an image that lacks
 * a cone of frequencies. */
double misfit_of_heights(const struct misfit *m);

#endif
