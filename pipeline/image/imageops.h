/* Image operations that classifiers share. None allocates. */
#ifndef TOMOGATE_PIPELINE_IMAGE_IMAGEOPS_H
#define TOMOGATE_PIPELINE_IMAGE_IMAGEOPS_H

#include <stdbool.h>
#include <stdint.h>

#include "pipeline/base/extent.h"

/* The two classes that a threshold parts best (Otsu). */
struct split {
	float threshold, low, high; /* low and high are the classes' means */
	float spread;		    /* the standard deviation within them */
};

/* Classes this many spreads apart are real: noise alone splits into two that are 2.6 apart. */
#define SPLIT_SEPARATION 3.6f

struct split imageops_split(const float *values, size_t count);

/* A Gaussian blur of one slice, with its edge repeated outwards. `dst` may be `src`. */
void imageops_blur(float *dst, const float *src, float *scratch, int nx, int ny, float sigma);

/* The same within each slice of a volume, and then between them by the nearest that three taps come
 * to it. `scratch` holds two slices. */
void imageops_blur_volume(float *dst, const float *src, float *scratch, struct extent size,
			  float sigma);

/* Slice k of that, made on its own. `dst` is no part of the volume. */
void imageops_blur_slice(float *dst, const float *volume, int k, float *scratch, struct extent size,
			 float sigma);

/* The largest value, or 0. */
float imageops_peak(const float *values, size_t count);

/* The standard deviation of the noise between neighbouring pixels. Exact zeros do not count. */
float imageops_noise(const float *values, size_t count);

void imageops_threshold(uint8_t *mask, const float *values, size_t count, float level);

/* gaps = the background of `solid` that no path joins to a side of the box. With `open_ends`, the
 * first and last slices count as sides. `queue` has room for every element. */
void imageops_enclosed(uint8_t *gaps, const uint8_t *solid, struct extent size, bool open_ends,
		       int *queue);

/* The square of each voxel's distance from the nearest one outside the mask, exact up to `reach`
 * and beyond that more than its square. Rows and slices need a border that is all in the mask and
 * as wide as the reach, or all outside it. `scratch` has four bytes for every element. */
void imageops_distances(float *squares, const uint8_t *mask, void *scratch, struct extent size,
			int reach);

#endif
