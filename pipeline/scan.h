/* One object's views, as attenuation. */
#ifndef TOMOGATE_PIPELINE_SCAN_H
#define TOMOGATE_PIPELINE_SCAN_H

#include <stdint.h>

#include "pipeline/base/arena.h"
#include "pipeline/result.h"
#include "pipeline/rig/rig.h"

enum view_state {
	VIEW_MISSING,
	VIEW_GOOD,
	VIEW_UNCALIBRATED,
	VIEW_DARK,
	VIEW_WEAK,
	VIEW_SATURATED,
	VIEW_NOT_FINITE,
	VIEW_NOT_COUNTS,
	VIEW_NOT_ATTENUATION,
	VIEW_NEGATIVE,
	VIEW_STATES
};

struct scan {
	int views, rows, cells;
	float *data;	/* [view][row][cell], in the back end's locked memory */
	bool on_demand; /* but it is too large for that, or a long helix */
	struct pose *poses;
	/* For a panel. Only a `general` scan goes by these, and then its poses are just a summary.
	 */
	struct vectors *vectors;
	uint8_t *off_plane; /* per view: its frame gave a height or vectors that no pose can say */
	bool general;
	bool has_earlier, has_later; /* it is a slab's share of a longer scan */
	uint8_t *state;		     /* per view */
	struct window {
		int lo, hi;
	} * window;	    /* per view: beyond these cells it is 0 */
	float *air;	    /* per view: the level that was taken off, or NAN */
	uint16_t *replaced; /* per cell of a view: in how many views it was replaced */
	uint8_t *outline;   /* on the recipe's grid, if one came with the scan */
	int outline_side;   /* or 0 */
	uint64_t serial;    /* changes with each object, and whenever good views are rewritten */
	int normalized;	    /* views so far; `replaced` is valid from the first */
	float last_air;
	double normalize_ms;

	/* What the stages that rewrite views have done to it: */
	uint8_t *erratic;      /* per cell of a view: it is replaced in every view */
	float *offset;	       /* per cell of a view: what is taken off in every view */
	int stripes;	       /* how many cells have either */
	int corrected;	       /* the views that it is done with */
	bool destriped;	       /* its short scan is final, and its stripes are known */
	bool examined, shaded; /* it has been checked; and something casts a shadow in it */
	bool motion_shows;     /* its views differ enough to have proved their angles */
	int steadied;	       /* how often its stems have been put back in their places */
	struct evidence evidence;
	double stage_ms[TIMERS];

	/* Of a helix that is inspected in slabs: */
	struct joined *joined; /* what they have shown; NULL if no recipe has any */
	int slabs;	       /* that are done */
	bool slab_failed;      /* the next one, so it waits for the last view */
	int released;	       /* the first so many views are gone */
};

/* With room for an outline of this many pixels. NULL if the arena or the back end fails. */
struct scan *scan_create(const struct rig *rig, size_t outline_pixels, struct backend *be,
			 struct arena *arena);

/* Forget the last object: no views, nominal poses. Its cost does not grow with the frame. */
void scan_reset(struct scan *s, const struct rig *rig);

/* The views are no longer needed. A large scan gives their memory back. */
void scan_release(struct scan *s);

/* The same for those before this one. */
void scan_release_before(struct scan *s, int view);

/* Some of its views as a scan that borrows them, and that no stage has seen. */
struct scan scan_window(const struct scan *s, int first, int views);

static inline float *scan_view(const struct scan *s, int view)
{
	return s->data + (size_t)view * s->rows * s->cells;
}

/* Where a frame says that its view was taken. What is NAN or NULL is as the rig has it. */
struct placement {
	struct pose pose;
	double z_mm;
	const struct vectors *vectors;
};

void scan_place_view(struct scan *s, const struct rig *rig, int view, struct placement at);

/* True if the rig's path, or any of the first `views` views, is general. */
bool scan_is_general(const struct scan *s, const struct rig *rig, int views);

int scan_count_views(const struct scan *s, int state);

/* The poses of the good views, in order; returns how many. */
int scan_good_poses(const struct scan *s, struct pose *out);

/* The fewest views that can be judged. */
int scan_min_views(const struct rig *rig);

/* True if the views suffice. Otherwise `why` becomes `unknown`, with the cause. `scratch` holds a
 * pose for each view. */
bool scan_sufficient(const struct scan *s, const struct rig *rig, struct pose *scratch,
		     struct result *why);

/* The cells of a view that are its own carrier's. */
struct window scan_carrier_window(const struct scan *s, const struct rig *rig, int view);

/* Blank what the neighbouring carriers cast on a view. */
void scan_isolate(struct scan *s, const struct rig *rig, int view);

/* out[i] = the mean of `factor` cells from row[i * factor] */
void scan_bin_row(float *out, const float *row, int out_cells, int factor);

/* The same for out[rows][cells], from a place in a view, with a panel's rows merged too. `out` has
 * room for one row more. */
void scan_bin_view(float *out, int cells, int rows, const float *from, const struct scan *scan,
		   int factor);

#endif
