/* Image operations that classifiers share. None allocates. */
#ifndef TOMOGATE_CLASSIFY_IMAGEOPS_H
#define TOMOGATE_CLASSIFY_IMAGEOPS_H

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

/* The standard deviation of the noise between neighbouring pixels. Exact zeros do not count. */
float imageops_noise(const float *values, size_t count);

void imageops_threshold(uint8_t *mask, const float *values, size_t count, float level);

/* gaps = the background of `solid` that no path joins to a side of the box. With `open_ends`, the
 * first and last slices count as sides. `queue` has room for every element. */
void imageops_enclosed(uint8_t *gaps, const uint8_t *solid, struct extent size, bool open_ends,
		       int *queue);

/* Each pixel's distance from the nearest one outside the mask, in pixels, to within 2%. */
void imageops_depth(float *depth, const uint8_t *mask, int *scratch, int nx, int ny);

#endif
