/* From flawed voxels to findings: their kind, their size and their zone. */
#ifndef TOMOGATE_PIPELINE_CLASSIFY_REFERENCE_NAMING_H
#define TOMOGATE_PIPELINE_CLASSIFY_REFERENCE_NAMING_H

#include "pipeline/classify/reference/flaws.h"

/* Gravest first. */
enum { KIND_ZONE, KIND_INCLUSION, KIND_VOID, KIND_MISSING, KIND_EXCESS, KIND_GAUGE };

/* Report the marked flaws, which uses up the marks; and each zone, as the result's first readings.
 * `queue` has room for every voxel of the reference. */
void naming_report(struct result *result, const struct recipe *recipe, const struct comparison *c,
		   const struct flaws *f, int *queue);

/* A finding of so many voxels, at a place in the reference's. */
struct finding naming_finding(const struct comparison *c, struct vec3 at, double voxels);

/* Add a zone's or a gauge's reading to the result. */
struct reading_mm *naming_add_reading(struct result *result, const struct callout *callout);

#endif
