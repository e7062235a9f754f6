/* The fruit in hand, its zones, and how a patch of it is measured and reported. */
#ifndef TOMOGATE_PIPELINE_CLASSIFY_FRUIT_PATCHES_H
#define TOMOGATE_PIPELINE_CLASSIFY_FRUIT_PATCHES_H

#include "pipeline/classify/findings.h"
#include "pipeline/classify/fruit/flesh.h"

/* The rows of its tables. */
enum {
	MIN_FRUIT_MM2,
	MAX_FLESH_PER_MM,
	CORE_PERCENT,
	HOLLOW_PERCENT,
	DENT_DEPTH_MM,
	BROWNING_PERCENT,
	WATERCORE_PERCENT,
	CAVITY_PERCENT,
	FOREIGN_PERCENT
};
enum { FOREIGN, CAVITY, BROWNING, WATERCORE, DENT };

struct fruit {
	const struct recipe *recipe;
	const double *setting;
	struct anatomy anatomy;
	struct flesh flesh;
	uint8_t *usable;	 /* on the anatomy's grid */
	float *smooth, *scratch; /* a slice */
	uint8_t *mask;		 /* on the image's */
	int *queue;
	const struct model *model; /* of its cultivar, or NULL */
	struct scorer *scorer;

	/* Of the fruit in hand: */
	struct image image;
	const struct image *sharp; /* as it came */
	bool mapped;		   /* by the scorer */
	float level, noise;	   /* of its flesh; the latter as a share */
	double core_mm;		   /* how far the core's hollows reach */
	struct result *result;
};

/* What a blob's members add up to. Places are in the anatomy's voxels. */
struct patch {
	double voxels; /* of the image */
	double middle[3];
	double depth_mm, change, peak;	     /* the first two are means */
	double core_mm, stray_mm, length_mm; /* its reach from the core; beyond the axis's zone and
						the core; and along the axis */
};

static inline bool fruit_in_volume(const struct fruit *f)
{
	return f->image.grid.size.nz > 1;
}

/* The blur of an edge reaches this far; nothing faint is believed there. */
double fruit_edge_mm(const struct fruit *f);
double fruit_core_radius_mm(const struct fruit *f);
/* How far a place lies outside the zone about the axis; infinitely, if there is no axis. */
double fruit_off_axis_mm(const struct anatomy *a, struct point at);
double fruit_from_core_mm(struct point at);

/* The voxels that are beyond a level, on the side of `sign`, and deep enough. */
void fruit_mark_beyond(uint8_t *restrict mask, const float *values, const float *depth,
		       size_t count, float level, float sign, float least_depth);

/* The members are voxels of the image if `fine`, and the anatomy's otherwise. */
struct patch fruit_measure(const struct fruit *f, const int *members, int count, bool fine);
/* `score` is in deviations. */
void fruit_report(const struct fruit *f, int kind, struct patch p, double score);

#endif
