/* The connected pieces of a volume that comes a slice at a time, of which only the last is kept. */
#ifndef TOMOGATE_PIPELINE_SLABS_STRANDS_H
#define TOMOGATE_PIPELINE_SLABS_STRANDS_H

#include <stdint.h>

#include "pipeline/base/arena.h"

struct strand {
	double voxels, sum[3]; /* the latter of their columns, rows and slices */
	int lo, hi;	       /* its least and greatest slice */
	bool open;	       /* it reaches a side of the slices */
};

struct strands;

/* For slices of up to so many pixels. NULL on failure. */
struct strands *strands_create(size_t pixels, struct arena *arena);

/* `ended` is told of each piece once it is complete. */
void strands_begin(struct strands *s, void (*ended)(void *context, const struct strand *piece),
		   void *context);

/* Take the next slice, which is number `k` and has its pixels where `mask` is 1. Pieces are
 * joined through faces. With a NULL mask all of them end. */
void strands_add(struct strands *s, const uint8_t *mask, int nx, int ny, int k);

#endif
