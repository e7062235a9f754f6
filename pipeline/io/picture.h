/* Slices as pictures for people. */
#ifndef TOMOGATE_IO_PICTURE_H
#define TOMOGATE_IO_PICTURE_H

#include "pipeline/image.h"
#include "pipeline/io/png.h"
#include "pipeline/result.h"

/* Grey levels from just below the background to near the brightest value. `p` gives the size, which
 * is that of `values`, and has room for it. */
void picture_shade(struct picture *p, const float *values);

/* The same in two steps: from some of the values, and then for every `step`th of a row. */
struct shading {
	float low, scale;
};

struct shading picture_shading(const float *values, size_t pixels);
void picture_shade_row(uint8_t *grey, const float *values, int count, int step,
		       struct shading shading);
/* Draw the result's region, deviation and findings on an RGB picture of `grid`. */
void picture_mark(struct picture *p, const struct grid *grid, const struct result *result);

/* A plane through a grid, as a picture shows it. */
struct cut {
	int across, down;	    /* the grid's axes, from 0 to 2 */
	int through;		    /* the voxel along the third */
	int step_across, step_down; /* voxels in a pixel */
	int left;		    /* where it begins in the picture */
};

/* Colour the reference's surface near that plane of an RGB picture: green where the part's is in
 * place, through to blue where it lies its tolerance within, and to red where as far out. */
void picture_tint(struct picture *p, const struct grid *grid, struct cut cut,
		  const struct result *result);

/* Make a grey picture RGB. It has the room. */
void picture_widen(struct picture *p);

/* The finding that a person should see first: the largest of the gravest kind. NULL if there is
 * none. */
const struct finding *picture_worst(const struct result *result);

/* The slice of a volume that shows most: through that finding, or else the middle one. */
int picture_best_slice(const struct grid *grid, const struct result *result);

/* Three planes through it, side by side: across x and y, x and z, and y and z. Every `step`th voxel
 * is shown. The first gives the size of the picture; the second fills it, and `values` as large. */
struct picture picture_planes_size(const struct grid *grid, int step);
void picture_planes(struct picture *p, float *values, const struct image *image, int step,
		    const struct result *result);

#endif
