/* Exact line integrals for a view from anywhere, ray by ray. */
#ifndef TOMOGATE_TOOLS_SIM_OBLIQUE_H
#define TOMOGATE_TOOLS_SIM_OBLIQUE_H

#include "pipeline/rig/vectors.h"
#include "tools/sim/phantom.h"

/* As phantom_project(). Of `geo` it takes only the numbers of cells and rows. */
void oblique_project(const struct phantom *p, const struct geometry *geo, const struct vectors *at,
		     double shift, float *view);

#endif
