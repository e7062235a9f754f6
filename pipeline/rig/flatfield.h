/* The dark and flat fields, and the gains and bad cells that follow from them. */
#ifndef TOMOGATE_PIPELINE_RIG_FLATFIELD_H
#define TOMOGATE_PIPELINE_RIG_FLATFIELD_H

#include <stdint.h>

#include "pipeline/rig/reference.h"

struct flatfield {
	const struct rig *rig;
	struct reference reference[REFERENCE_KINDS];
	struct gathering gathering[REFERENCE_KINDS];
	bool stale; /* a reference has changed since the fields below were derived */

	bool usable;
	bool clipped;	 /* the flat's readings pile up at a limit */
	uint64_t serial; /* new whenever they are derived, and never that of another field */
	float *gain;	 /* 1 / (flat - dark) */
	int bad_count;
	int *bad; /* indices into a view, rising */
	float *scratch;
};

/* Starts with the rig's own dark and flat. NULL if the arena fails. */
struct flatfield *flatfield_create(const struct rig *rig, struct arena *arena);

void flatfield_clear(struct flatfield *f, int kind);
void flatfield_add(struct flatfield *f, int kind, const float *frame);

/* Take over a whole reference of the same size. */
void flatfield_set(struct flatfield *f, int kind, const struct reference *from);

/* Bring the derived fields up to date. Returns `usable`. */
bool flatfield_refresh(struct flatfield *f);

#endif
