/* The share of each ray of a helix among the rays that measure the same line. */
#ifndef TOMOGATE_PIPELINE_RECON_HELIX_H
#define TOMOGATE_PIPELINE_RECON_HELIX_H

#include <stdint.h>

#include "pipeline/base/arena.h"
#include "pipeline/rig/upright.h"

struct helix;

/* NULL on failure. */
struct helix *helix_create(int cells, int views, struct arena *arena);

/* For upright panels like `geo`, which are borrowed, of which the good ones go round one way. */
void helix_plan(struct helix *h, const struct geometry *geo, const struct upright *u,
		const uint8_t *state, int views, bool offset);

/* The power of the depth that the backprojection divides by. */
int helix_depth_power(const struct helix *h);

/* Multiply a good view, as [row][cell], by its shares and its part of the path. On any thread. */
void helix_weigh(const struct helix *h, int view, float *rows);

#endif
