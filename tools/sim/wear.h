/* What sets a real rig apart from its drawing, and what can go wrong in one scan. */
#ifndef TOMOGATE_TOOLS_SIM_WEAR_H
#define TOMOGATE_TOOLS_SIM_WEAR_H

#include "pipeline/base/rng.h"
#include "tools/sim/rolling.h"

/* All 0 is an ideal rig. */
struct wear {
	double kv;	/* of a tube; 0 is one energy */
	double scatter; /* over the primary beam, behind an object that lets half of it through */
	double lag;	/* the share of a frame that the next one holds */
	/* Each object has its own, up to: */
	double sway_mm, slip_percent, jitter_mm;
	double offset_mm; /* of all objects, along a belt or across the detector */
	double afterglow; /* the share of a frame that fades over many */
};

/* A rig in ordinary repair, with objects that are `swaying` or rigid. */
struct wear wear_realistic(bool on_belt, bool swaying);

enum mishap_kind {
	MISHAP_NONE,
	MISHAP_STALL,
	MISHAP_SLIP,
	MISHAP_JERK,
	MISHAP_REVERSE,
	MISHAP_FREEZE,
	MISHAP_AXIS,
	MISHAP_BUMP,
	MISHAP_SWAY,
	MISHAP_OUTSIDE,
	MISHAP_LATE,
	MISHAP_DEAD_CELLS,
	MISHAP_DEAD_ROWS,
	MISHAP_WEAK,
	MISHAP_ROLL,
	MISHAPS,
	MISHAP_ANY = MISHAPS
};

/* MISHAP_ANY has the last. */
extern const char *const mishap_names[MISHAPS + 1];

/* -1 if there is none. */
int mishap_named(const char *name);

/* All that happens to one object. */
struct fate {
	int mishap;
	double size;	    /* from 0, harmless, to 1, gross */
	double when, where; /* shares of the scan and of the detector */
	double sign, heading_rad;
	double turn, offset_mm, sway_mm, sway_views, sway_rad;
	struct rolling rolling;
};

/* With a `size` of NAN, one at random. */
struct fate fate_draw(const struct wear *w, int mishap, double size, const struct geometry *geo,
		      struct rng *rng);

/* Where the object really is in a view, and how far it is `moved` within its own frame. `width_mm`
 * is the grid's. */
struct pose fate_pose(const struct fate *f, const struct pose *stated, int views, int view,
		      double width_mm, struct point *moved);

/* How far one stem of a plant is from its place, besides. */
struct point fate_stem_sway(const struct fate *f, int stem, int views, int view);

#endif
