/* Connected components of a mask, one at a time. */
#ifndef TOMOGATE_PIPELINE_BASE_BLOBS_H
#define TOMOGATE_PIPELINE_BASE_BLOBS_H

#include <stdbool.h>
#include <stdint.h>

#include "pipeline/base/extent.h"

struct blobs {
	uint8_t *mask; /* [slice][row][column], 0 or 1; each blob is cleared as it is found */
	struct extent size;
	bool diagonal; /* corners connect within a slice */
	int *members;  /* room for every element */
	size_t cursor;
};

/* Put the next blob's indices in `members` and return how many; 0 when none is left. */
int blobs_next(struct blobs *b);

/* The same for the blob that holds `seed`, which must be set. */
int blobs_take(struct blobs *b, int seed);

/* The column, row and slice of the middle of these members. */
void blobs_middle(double *place, struct extent size, const int *members, int count);

#endif
