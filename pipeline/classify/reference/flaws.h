/* Where a part differs from its reference by more than noise, blur and good parts do. */
#ifndef TOMOGATE_PIPELINE_CLASSIFY_REFERENCE_FLAWS_H
#define TOMOGATE_PIPELINE_CLASSIFY_REFERENCE_FLAWS_H

#include "pipeline/classify/reference/comparison.h"

/* The keys under classify.reference. */
enum { TOLERANCE_MM, SPOT_PERCENT, CONTRAST_PERCENT, DENSITY_PERCENT, EITHER_SIDE };

/* With less of its surface in place, a part is another product. */
#define LEAST_FIT 0.5

/* A voxel's bits in the mask. */
enum { FLAW_LACK = 1, FLAW_SURPLUS = 2, FLAW_ON_SURFACE = 4, FLAW_COUNTED = 8 };

struct flaws {
	const double *settings;
	const struct callouts *zones;
	uint8_t *zone; /* per voxel: its place among those from 1, or 0; NULL if there are none */
	float sigmas;  /* that noise reaches in one part of FALSE_ALARM_PARTS */

	uint8_t *mask;
	/* Per surface point, in voxels: its own offset, within bounds; its patch's; and how far
	 * that may be. */
	float *own, *deviation, *tolerance;
};

/* Borrows the settings and the zones, and widens the comparison's reach for them. The arena holds
 * any failure. */
void flaws_init(struct flaws *f, struct comparison *c, const double *settings,
		const struct callouts *zones, struct arena *arena);

/* Again, if the model's scatter has changed. */
void flaws_set_tolerances(struct flaws *f, const struct model *m);

/* Sets `own` and `deviation`. */
void flaws_measure_surface(struct flaws *f, const struct comparison *c);
/* Then the rest. Returns how many voxels and points are flawed. Neither allocates. */
size_t flaws_mark(struct flaws *f, const struct comparison *c, struct backend *cpu);

/* Does the scan hold matter beyond the voxels that flaws_mark() tests, other than the part's own or
 * in a zone that is not judged? */
bool flaws_lie_beyond(const struct flaws *f, const struct comparison *c);

/* The zone of a voxel and of a surface point, as in `zone`. */
static inline int flaws_zone_at(const struct flaws *f, size_t voxel)
{
	return f->zone ? f->zone[voxel] : 0;
}

int flaws_zone_of(const struct flaws *f, const struct model *m, int point);

#endif
