/* The bodies in a slice or a volume, each with the gaps that it encloses. */
#ifndef TOMOGATE_PIPELINE_CLASSIFY_VOIDS_BODIES_H
#define TOMOGATE_PIPELINE_CLASSIFY_VOIDS_BODIES_H

#include "pipeline/base/arena.h"
#include "pipeline/base/blobs.h"
#include "pipeline/classify/voids/pores.h"

/* Row 0 is no body, and the last stands for any beyond it. */
enum { BODY_ROWS = UINT16_MAX, MIN_BODY_VOXELS = 25 };

struct body {
	int voxels;
	double place[3]; /* its middle's column, row and slice */
};

struct bodies {
	struct extent size;
	uint8_t *voxel; /* in the end VOXEL_OUTSIDE, VOXEL_SOLID or VOXEL_VOID */
	int *queue;	/* free for the caller, between calls */
	int count;
	struct body *at;
	double voxels; /* of all */
	struct piece *piece;
	int pieces, *last_piece; /* the latter for each row */
};

/* The arena holds any failure. Only the memory that an image needs is ever touched. */
void bodies_init(struct bodies *b, struct extent largest, struct arena *arena);
/* Set `size`, and do this for each slice, on any thread. */
void bodies_threshold(struct bodies *b, const float *values, int k, float level);
/* Specks are none. With a mask for pockets_close(), its pockets count as gaps. */
void bodies_find(struct bodies *b, uint8_t *pocket_mask);
/* For blobs_next(), which gives each enclosed gap once. */
struct blobs bodies_gaps(const struct bodies *b);
/* The row of the body that a voxel is in. */
int bodies_row_of(const struct bodies *b, int voxel);

#endif
