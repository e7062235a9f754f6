/* What a drawing says about one place of a part: a zone with limits of its own, or a gauge. Places
 * are in the part's frame, and what is not stated is NAN. docs/reference.md explains each field. */
#ifndef TOMOGATE_PIPELINE_CALLOUT_H
#define TOMOGATE_PIPELINE_CALLOUT_H

#include <stdbool.h>

#include "pipeline/base/vec3.h"

/* Of each of the two sorts in a recipe; and the bytes of a name. */
enum { MAX_CALLOUTS = 32, MAX_CALLOUT_NAME = 32 };

/* A zone's or a gauge's measure is its name and this. */
#define CALLOUT_UNIT "_mm"

enum callout_kind {
	CALLOUT_ZONE,
	CALLOUT_WALL,
	CALLOUT_DIAMETER,
	CALLOUT_POSITION,
	CALLOUT_DISTANCE,
	CALLOUT_KINDS
};

struct callout {
	const char *name;
	int kind;
	int code; /* as a reason, for a PLC; or 0 */
	struct vec3 at_mm, from_mm, to_mm, axis;
	double radius_mm, length_mm;
	double min_mm, max_mm; /* of its measure */
	double tolerance_mm, max_defect_mm;
};

struct callouts {
	int count;
	struct callout *at;
};

/* Is a place within its ball, or its box? In a slice, z does not count. */
static inline bool callout_holds(const struct callout *c, struct vec3 mm, bool in_slice)
{
	struct vec3 off = vec3_minus(mm, c->at_mm), a = vec3_minus(mm, c->from_mm),
		    b = vec3_minus(mm, c->to_mm);

	off.z = in_slice ? 0 : off.z;
	return vec3_length(off) <= c->radius_mm ||
	       (a.x * b.x <= 0 && a.y * b.y <= 0 && (in_slice || a.z * b.z <= 0));
}

#endif
