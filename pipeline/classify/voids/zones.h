/* Porous zones: too wide for the search for pores to see their two sides, and too full to be air.
 */
#ifndef TOMOGATE_PIPELINE_CLASSIFY_VOIDS_ZONES_H
#define TOMOGATE_PIPELINE_CLASSIFY_VOIDS_ZONES_H

#include "pipeline/base/arena.h"
#include "pipeline/base/blobs.h"
#include "pipeline/classify/voids/pores.h"

/* They are sought among cells of this many voxels a side. */
enum { ZONE_CELL = 4 };

struct zones {
	struct extent size;
	float *mean;   /* of each cell; 0 unless it is all material */
	uint8_t *mask; /* all 0 between images */
	int *queue;
	struct blobs blobs;
	float usual, least_share, noise;
};

/* The arena holds any failure. */
void zones_init(struct zones *z, struct extent largest, struct arena *arena);
/* For an image of that size. Returns how many slices of cells it has. */
int zones_begin(struct zones *z, struct extent image);
/* Do this for each of those, on any thread. */
void zones_shrink(struct zones *z, const struct pore_search *s, int k);
/* A zone lacks `least_share` of the usual level. */
void zones_mark(struct zones *z, float usual, float least_share);
/* As pores_next(). */
bool zones_next(struct zones *z, struct pore_search *s, struct pore *out);

#endif
