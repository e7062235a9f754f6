/* Everything that decides how a scan is inspected. The configuration fills it and owns its arrays;
 * docs/configuration.md explains each field under its key. */
#ifndef TOMOGATE_PIPELINE_RECIPE_H
#define TOMOGATE_PIPELINE_RECIPE_H

#include <stdint.h>

#include "pipeline/result.h"
#include "pipeline/rig/geometry.h"

enum signal { SIGNAL_COUNTS, SIGNAL_ATTENUATION };

struct numbers {
	int count; /* 0 is none, or `auto` */
	const double *at;
};

struct corrections {
	bool cells, air, zingers, rings, truncation;
};

struct tiller_limits {
	double min_diameter_mm, max_diameter_mm, min_contrast_per_mm;
};

struct fruit_limits {
	double min_fruit_mm2, core_percent, dent_depth_mm;
	double browning_percent, watercore_percent, cavity_percent, foreign_percent;
};

/* What is reported of one kind of finding, and how much of it passes. */
struct rule {
	double min_area_mm2, min_volume_mm3;
	double min_count, max_count, max_area_mm2, max_percent;
};

struct recipe {
	struct geometry geo;
	int views;
	const struct pose *poses;
	double carrier_mm; /* spacing of objects that share the frames; 0 if they do not */
	double max_missing_percent;

	int signal;
	double saturation;
	struct numbers hardening, bad_cells;
	struct corrections correct;

	struct grid grid;
	int method, roi, filter; /* rows of their tables */
	int iterations, min_iterations, subset, bin;
	double tolerance, relaxation, tv_per_mm, min_per_mm, max_per_mm;
	struct numbers levels;
	bool auto_support;
	const uint8_t *support; /* on the grid, or NULL */
	const struct nn_model *model;

	int classifier;
	struct tiller_limits tillers;
	struct fruit_limits fruit;
	struct rule rules[FINDING_KINDS];
};

static inline size_t recipe_view_count(const struct recipe *r)
{
	return (size_t)r->geo.rows * r->geo.cells;
}

static inline size_t recipe_scan_count(const struct recipe *r)
{
	return recipe_view_count(r) * r->views;
}

static inline size_t recipe_slice_count(const struct recipe *r)
{
	return (size_t)r->grid.size.nx * r->grid.size.ny;
}

#endif
