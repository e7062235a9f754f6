/* The size of a slice or a volume. */
#ifndef TOMOGATE_BASE_EXTENT_H
#define TOMOGATE_BASE_EXTENT_H

#include <stddef.h>

struct extent {
	int nx, ny, nz;
};

static inline size_t extent_count(struct extent e)
{
	return (size_t)e.nx * e.ny * e.nz;
}

#endif
