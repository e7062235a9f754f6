/* One scan, laid over its reference. */
#ifndef TOMOGATE_PIPELINE_CLASSIFY_REFERENCE_COMPARISON_H
#define TOMOGATE_PIPELINE_CLASSIFY_REFERENCE_COMPARISON_H

#include "pipeline/classify/reference/model.h"

/* Work is shared among threads in so many parts. */
enum { BANDS = 8 };

struct comparison {
	const struct model *model;
	struct image smooth; /* the scan */
	struct bulk bulk;
	struct posture posture; /* from the reference's voxels to the scan's */
	float gain;		/* the scan's attenuation over the reference's */

	/* On the reference's grid, and at its gain: */
	float *seen;
	float noise;
	/* Per point of its surface: */
	uint8_t *reach; /* how far it is sought; the caller may raise that */
	float *offset;	/* in voxels, outwards; NAN if it was not found */

	float *scratch;
};

/* For scans within that grid. The arena holds any failure. */
void comparison_init(struct comparison *c, const struct model *m, const struct grid *largest,
		     struct arena *arena);

/* Sets the first group. False if the scan holds nothing. Neither allocates. */
bool comparison_locate(struct comparison *c, const struct image *scan, bool either_side,
		       struct backend *cpu);
/* Then the rest. */
void comparison_measure(struct comparison *c, struct backend *cpu);

/* The share of the surface that lies within a voxel of its place, or was sought farther and found.
 */
double comparison_fit(const struct comparison *c);

#endif
