/* The machine: one for a lane, whatever product it scans. The configuration fills it and owns its
 * arrays; docs/configuration.md explains each field under its key. */
#ifndef TOMOGATE_PIPELINE_RIG_RIG_H
#define TOMOGATE_PIPELINE_RIG_RIG_H

#include "pipeline/rig/vectors.h"

enum signal { SIGNAL_COUNTS, SIGNAL_ATTENUATION };
enum reference_kind { REFERENCE_DARK, REFERENCE_FLAT, REFERENCE_KINDS };

struct numbers {
	int count; /* 0 is none, or `auto` */
	const double *at;
};

/* A running average of frames. */
struct reference {
	int frames;
	float *mean;
	float *scatter; /* the sum of squared deviations */
};

enum { MAX_AFTERGLOWS = 4 };

struct corrections {
	bool cells, air, zingers, rings, truncation, motion;
};

struct rig {
	struct geometry geo;
	int views;
	const struct pose *poses;
	/* For a panel, each view in full, and its height. Unless the path is `general`, the poses
	 * and `geo` say the same: it is a turn about an upright axis, on a belt. */
	const struct vectors *vectors;
	const double *z_mm;
	bool general;
	double carrier_mm; /* spacing of objects that share the frames; 0 if they do not */
	double max_missing_percent;

	int signal;
	double saturation;
	struct numbers hardening, bad_cells;
	bool mirrored;
	double roll_deg, radius_mm; /* the latter is infinite for a flat detector */
	double lag, scatter, scatter_mm;
	struct numbers afterglow; /* pairs of a share and the frames in which it fades to 1/e */
	struct reference
		reference[REFERENCE_KINDS]; /* from files; with no frames if there is none */
	struct corrections correct;
	/* A scan of an empty carrier, as attenuation before any correction for hardening, or NULL;
	 * and the belt's position in its views. */
	const float *empty;
	bool crowded; /* the neighbours' rollers are in the frames too */
	double empty_start_mm, empty_step_mm;
};

static inline bool rig_lags(const struct rig *r)
{
	return r->lag > 0 || r->afterglow.count;
}

/* Where a cell of a raw frame is in a normalised view, and the other way round. */
static inline size_t rig_cell_as_read(const struct rig *r, size_t cell)
{
	return r->mirrored ? cell + r->geo.cells - 1 - 2 * (cell % r->geo.cells) : cell;
}

/* Samples in one view, and in all of them. */
static inline size_t rig_view_count(const struct rig *r)
{
	return (size_t)r->geo.rows * r->geo.cells;
}

static inline size_t rig_scan_count(const struct rig *r)
{
	return rig_view_count(r) * r->views;
}

#endif
