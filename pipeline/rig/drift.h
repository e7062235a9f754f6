/* What a finished scan says about the rig's health. */
#ifndef TOMOGATE_PIPELINE_RIG_DRIFT_H
#define TOMOGATE_PIPELINE_RIG_DRIFT_H

#include "pipeline/scan.h"

enum { MAX_DRIFT_CELLS = 12 };

struct drift {
	double air;	     /* how far the source is from the flat field, in attenuation; or NAN */
	double center_error; /* the axis's cell less the configured one; or NAN */
	/* How many times as far the object turned, how far ahead it was on a belt, and the roll
	 * that had to be taken out; or NAN. */
	double turn, offset_mm, roll_deg;
	/* Cells that had to be replaced in many views and are not in detector.bad_cells: how many,
	 * and the first. */
	int bad_total, bad[MAX_DRIFT_CELLS];
};

void drift_measure(struct drift *out, const struct scan *s, const struct rig *rig);

/* A cell is bad if it was replaced in this many views, and this fraction of them more. */
enum { BAD_VIEWS = 3, BAD_VIEW_PARTS = 20 };

/* `cell` counts as the detector reads it out. */
static inline bool drift_cell_is_bad(const struct scan *s, const struct rig *rig, size_t cell)
{
	return s->erratic[rig_cell_as_read(rig, cell)] ||
	       s->replaced[cell] >= BAD_VIEWS + s->views / BAD_VIEW_PARTS;
}

#endif
