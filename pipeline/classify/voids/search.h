/* The image in hand, and what the searches for each kind of finding share. */
#ifndef TOMOGATE_PIPELINE_CLASSIFY_VOIDS_SEARCH_H
#define TOMOGATE_PIPELINE_CLASSIFY_VOIDS_SEARCH_H

#include "pipeline/base/numeric.h"
#include "pipeline/classify/findings.h"
#include "pipeline/classify/voids/bodies.h"
#include "pipeline/classify/voids/zones.h"
#include "pipeline/image/materials.h"

/* The smallest pore that is sought has this radius, and a reconstruction blurs it by this much. It
 * must clear the threshold by this many deviations more, so that noise does not hide it. */
#define LEAST_RADIUS_PX 1.5
#define OWN_BLUR_PX 0.6
#define MARGIN_SIGMAS 2.5
/* Hardening makes a rim bright, but not this many times as bright as the part. */
#define BRIGHTEST_RIM 2.5f
/* Fewer voxels than this are judged as pores. A wall is judged by so many of its void's. A
 * surface's blur has ended this many voxels in. */
enum { MIN_VOID_VOXELS = 4, VOID_SAMPLES = 100000, RIM_VOXELS = 3 };

/* The rows of its tables. */
enum { PORE_PERCENT, INCLUSION_PERCENT };
enum { VOID, INCLUSION };

struct voids {
	const struct recipe *recipe;
	const double *setting;
	float *smooth, *scratch, *peak; /* the last for each slice of the first */
	uint8_t *dense, *dips;		/* the former is all 0 between images */
	float *mended; /* the sharp image without its streaks; touched only where there is metal */
	struct streaks *streaks;
	struct zones zones;
	struct bodies bodies;
	uint8_t *voxel; /* these two are the bodies' */
	int *queue;
	float (*share)[2]; /* of each body and kind, in percent */
	/* Of the image in hand: */
	const struct grid *grid;
	size_t count;
	int shares;
	const float *sharp, *values; /* the latter tell air from material */
	struct materials materials;
	struct pore_search search;
	float noise, blur_px; /* of `smooth` */
	/* Its path misses a cone of frequencies, which leaves faint dips of its own. There it is
	 * the reprojection that tells whether a void has been smeared. */
	bool blind;
	double void_voxels;
	struct result *result;
};

static inline int stride_over(int count)
{
	return count > VOID_SAMPLES ? (int)sample_stride(count, VOID_SAMPLES) : 1;
}

/* Each of these is of the `count` voxels in the queue. */

/* Whether they are no more than the undershoot of something dense close by. */
bool voids_is_ringing(const struct voids *v, int count);
void voids_report(struct voids *v, int kind, int count, struct pore size);
/* The highest of their smooth values; for a `sign` of -1, the lowest. */
float voids_extreme(const struct voids *v, int count, float sign);
/* As a finding that goes from one level to another. */
struct pore voids_sized(const struct voids *v, int count, float from, float to);

#endif
