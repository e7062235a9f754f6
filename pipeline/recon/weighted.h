/* The views of a general path as FDK's filter takes them: on upright panels, and weighted. */
#ifndef TOMOGATE_PIPELINE_RECON_WEIGHTED_H
#define TOMOGATE_PIPELINE_RECON_WEIGHTED_H

#include "pipeline/rig/trajectory.h"
#include "pipeline/scan.h"

struct weighted;

/* The upright panels have the cells, the rows and the centre of `geo`. NULL on failure. */
struct weighted *weighted_create(const struct geometry *geo, int views, struct arena *arena);

/* Returns the panels' geometry over the grid, with `maps` filled. */
struct projection weighted_plan(struct weighted *w, const struct vectors *vectors,
				const uint8_t *state, const struct grid *g, struct view_map *maps,
				double *arc_deg);

/* The `weight_power` of their backprojection. */
int weighted_depth_power(const struct weighted *w);

bool weighted_planned_for(const struct weighted *w, const struct vectors *vectors,
			  const uint8_t *state);

/* Fill out[view][row][cell] with some views of the scan, on the threads of `cpu`. */
void weighted_fill(const struct weighted *w, float *out, const struct scan *s, int first_view,
		   int views, struct backend *cpu);

/* The slices that those views can add to. */
struct slices weighted_slices(const struct weighted *w, int first_view, int views);

#endif
