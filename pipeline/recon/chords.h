/* How long each ray of a panel runs through a hull, without projecting it. */
#ifndef TOMOGATE_PIPELINE_RECON_CHORDS_H
#define TOMOGATE_PIPELINE_RECON_CHORDS_H

#include "pipeline/backend/backend.h"

/* Fills all the views of a projection that has a hull, in mm. They are never shorter than Joseph's
 * sums. `scratch` holds one float more than a column of the panel. */
void chords_measure(float *chords, const struct projection *p, float *scratch);

#endif
