/* A fruit's build, from its image alone: its body, the depth under its skin, its core and its axis.
 * The same code serves a slice and a volume, on a grid of its own that is coarser than theirs. */
#ifndef TOMOGATE_PIPELINE_CLASSIFY_ANATOMY_H
#define TOMOGATE_PIPELINE_CLASSIFY_ANATOMY_H

#include <stdint.h>

#include "pipeline/base/arena.h"
#include "pipeline/image.h"

struct anatomy {
	struct extent size; /* with air all round */
	int factor, border; /* voxels of the image in one of these; and these around the image */
	double voxel_mm;
	float *mean, *least, *most; /* of the image's voxels in each */
	uint8_t *body;		    /* the fruit, with its hollows and any narrow way into them */
	float *depth;		    /* in mm */

	int voxels;
	double radius_mm, deepest_mm; /* of a disc or a ball as large; and the greatest depth */
	double core[3];		      /* the middle of the core, in these voxels */
	double axis[3]; /* from the stalk to the calyx, or back; all 0 if it is not in the image */
	int others;	/* further fruit */

	uint8_t *mask;
	float *scratch;
	int *queue;
};

/* The arena holds any failure. Returns how many voxels its own grid has at most. */
size_t anatomy_init(struct anatomy *a, const struct grid *largest, struct arena *arena);

/* Sets the first group, up to `most`. */
void anatomy_shrink(struct anatomy *a, const struct image *image);

/* The rest. Bodies with a smaller radius than `least_mm` are no fruit. False if there is none. */
bool anatomy_find(struct anatomy *a, float flesh, double least_mm);

/* From the core to a place in these voxels, in mm: along the axis, and away from it. With no axis,
 * all is away. */
struct point anatomy_locate(const struct anatomy *a, const double *place);

#endif
