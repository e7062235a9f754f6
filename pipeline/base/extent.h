/* The size of a slice or a volume. */
#ifndef TOMOGATE_BASE_EXTENT_H
#define TOMOGATE_BASE_EXTENT_H

#include <stddef.h>

struct extent {
	int nx, ny, nz;
};

/* A turned region has no more pixels than its square grid, and no side longer than this. */
static inline int extent_longest_side(int grid_side)
{
	return 3 * grid_side / 2;
}

static inline size_t extent_count(struct extent e)
{
	return (size_t)e.nx * e.ny * e.nz;
}

#endif
