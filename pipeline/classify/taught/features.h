/* What each voxel of an object looks like, in terms that change neither with its posture nor with
 * its density: the level at three fine scales and of the matter around at three broad ones, their
 * differences, how the level slopes and bends, and where the voxel lies. */
#ifndef TOMOGATE_PIPELINE_CLASSIFY_TAUGHT_FEATURES_H
#define TOMOGATE_PIPELINE_CLASSIFY_TAUGHT_FEATURES_H

#include "pipeline/classify/taught/forest.h"
#include "pipeline/image/anatomy.h"

/* Voxels are described in blocks along a row. The image is padded by a margin of air. */
enum { BLOCK = 16, BATCH_BLOCKS = BATCH / BLOCK, MARGIN = 4, SCALES = 3 };

/* What is fixed for a product. */
struct framing {
	float threshold_per_mm; /* between the air and its matter */
	int factor;		/* voxels of the image along one of the coarse grid */
};

struct features {
	struct framing framing;
	struct anatomy anatomy; /* the coarse grid */
	float *matter[SCALES],
		*filled[SCALES]; /* on that: air left out; the share that is matter */
	struct extent size;	 /* of the padded image */
	float *fine[SCALES], *scratch;
	uint8_t *inside;	    /* the body, and any matter beside it */
	int *block, blocks, voxels; /* the first voxel of each that has any inside; how many are */
	int *column;		    /* the coarse grid's, for each of the padded image's */
	float level;		    /* of its usual matter, in 1/mm */
	double centroid[3];	    /* of the body, in the padded image */
};

/* The factor that suits an object of this radius, in voxels. */
int features_factor(double radius, bool in_volume);

/* The arena holds any failure. Returns how many voxels a padded image has at most. */
size_t features_init(struct features *f, const struct grid *largest, struct framing framing,
		     struct arena *arena);

/* False if there is no object. */
bool features_take(struct features *f, const struct image *image);

/* Of up to BATCH_BLOCKS blocks, each given by its first voxel. */
void features_describe(const struct features *f, const int *blocks, int count, struct batch *out);

/* The object's, in voxels of the image. */
static inline double features_radius(const struct features *f)
{
	return f->anatomy.radius_mm / f->anatomy.voxel_mm * f->framing.factor;
}

/* From a voxel of the padded image to its column, row and slice in the image; the reverse; and to
 * the coarse grid's voxel. */
void features_place(const struct features *f, int voxel, int *place);
int features_voxel(const struct features *f, const int *place);
int features_coarse(const struct features *f, int voxel);

#endif
