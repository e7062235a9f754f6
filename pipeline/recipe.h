/* A product: how its scans are reconstructed and judged. Several may share one rig. The
 * configuration fills it and owns its arrays; docs/configuration.md explains each field under its
 * key. */
#ifndef TOMOGATE_PIPELINE_RECIPE_H
#define TOMOGATE_PIPELINE_RECIPE_H

#include <stdint.h>

#include "pipeline/result.h"
#include "pipeline/rig/rig.h"

/* Room in the tables of classifiers, of one's settings, and of all their kinds of finding. */
enum { MAX_CLASSIFIERS = 8, MAX_SETTINGS = 12, MAX_ALL_KINDS = 24 };
enum { RECIPE_HASH_CHARS = 12 };

/* What is reported of one kind of finding, and how much of it passes. */
struct rule {
	double min_area_mm2, min_volume_mm3;
	double min_count, max_count, max_area_mm2, max_volume_mm3, max_percent, max_part_percent;
	bool any_by_default; /* no max_count was set, and none applies */
};

/* What a grade may limit of one kind of finding. */
enum total {
	TOTAL_COUNT,
	TOTAL_AREA_MM2,
	TOTAL_VOLUME_MM3,
	TOTAL_PERCENT,
	TOTAL_PART_PERCENT,
	TOTALS
};

struct grade_limit {
	int kind;     /* by classifier_kind_index(); or -1 for a measure */
	int quantity; /* an enum total, or an enum measure */
	bool is_most;
	double bound;
	const char *named; /* the measure of a zone or a gauge, in place of those two; or NULL */
};

struct grade {
	const char *name;
	int verdict, outlet, limits;
	struct grade_limit *limit;
};

struct grades {
	int count;
	struct grade *at;
};

/* What a classifier has made of classify.model, and a hash of that. NULL if it has none. */
struct product_model {
	const void *data;
	uint32_t hash;
};

struct recipe {
	const struct rig *rig;
	const struct recipe *whole; /* NULL, unless this is for one slab of that one's helix */
	const char *name;	    /* NULL for the default one */
	/* All that bears on its verdicts, the rig included, as a configuration; and a hash of that.
	 */
	const char *text;
	char hash[RECIPE_HASH_CHARS + 1];

	struct grid grid;
	int rolling_choice;
	bool lies_free, rolls; /* its objects turn as they will; and each view's pose is found */
	int method, roi, filter, hull_choice; /* rows of their tables */
	int iterations, min_iterations, subset, bin;
	double tolerance, relaxation, tv_per_mm, min_per_mm, max_per_mm;
	struct numbers levels;
	const char *support_file, *model_file;
	bool auto_support, hull;
	bool reference_support; /* with `auto_support`, which it falls back on */
	const uint8_t *support; /* on the grid, or NULL */
	const struct nn_model *model;

	struct {
		bool consistency, coverage, quality;
	} checks;

	int classifier;
	const char *product_file, *endpoint;
	struct product_model product;
	double settings[MAX_CLASSIFIERS][MAX_SETTINGS]; /* by the rows of their tables */
	struct rule rules[MAX_ALL_KINDS];		/* by classifier_kind_index() */
	struct callouts zones, gauges;
	struct grades grades;
};

static inline size_t recipe_slice_count(const struct recipe *r)
{
	return (size_t)r->grid.size.nx * r->grid.size.ny;
}

#endif
