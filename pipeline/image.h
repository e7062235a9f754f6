/* A reconstructed slice or volume in the host's memory, in 1/mm. */
#ifndef TOMOGATE_IMAGE_H
#define TOMOGATE_IMAGE_H

#include "pipeline/rig/geometry.h"

struct image {
	struct grid grid;
	float *pixels; /* [slice][row][column] */
};

/* Bilinear, at column x and row y of a slice; 0 outside it. */
static inline float image_at(const float *slice, struct extent size, float x, float y)
{
	if (!(x >= 0 && y >= 0 && x < (float)(size.nx - 1) && y < (float)(size.ny - 1)))
		return 0;
	int i = (int)x, j = (int)y;
	const float *p = slice + (size_t)j * size.nx + i;
	float a = x - (float)i, top = p[0] + a * (p[1] - p[0]),
	      bottom = p[size.nx] + a * (p[size.nx + 1] - p[size.nx]);

	return top + (y - (float)j) * (bottom - top);
}

/* Fill slice k of another grid from the image, with zeros where it does not reach. */
void image_resample(float *slice, const struct grid *grid, int k, const struct image *from);

#endif
