/* An object's build, from its image alone: its body and the depth under its skin, and for a fruit
 * its core and its axis. The same code serves a slice and a volume, on a grid of its own. */
#ifndef TOMOGATE_PIPELINE_IMAGE_ANATOMY_H
#define TOMOGATE_PIPELINE_IMAGE_ANATOMY_H

#include <stdint.h>

#include "pipeline/base/arena.h"
#include "pipeline/image.h"

struct anatomy {
	double tunnel_mm;   /* a way in that is narrower than twice this is a part of the body */
	size_t room;	    /* voxels that each of its arrays holds */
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
size_t anatomy_init(struct anatomy *a, const struct grid *largest, int factor, double tunnel_mm,
		    struct arena *arena);

/* Sets the first group, up to `most`. */
void anatomy_shrink(struct anatomy *a, const struct image *image);

/* The body, as what is above `threshold`, with its depth. One with a smaller radius than `least_mm`
 * is no object. False if there is none. */
bool anatomy_find_body(struct anatomy *a, float threshold, double least_mm);

/* Then a fruit's core and axis, and any that touch it. */
void anatomy_find_core(struct anatomy *a, double least_mm);

/* A place in these voxels, as one in the image's. */
void anatomy_to_image(const struct anatomy *a, const double *place, double *out);

/* From the core to a place in these voxels, in mm: along the axis, and away from it. With no axis,
 * all is away. */
struct point anatomy_locate(const struct anatomy *a, const double *place);

#endif
