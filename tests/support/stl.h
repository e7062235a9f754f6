/* STL files of simple shapes. */
#ifndef TOMOGATE_TESTS_SUPPORT_STL_H
#define TOMOGATE_TESTS_SUPPORT_STL_H

#include <stdbool.h>

#include "pipeline/base/vec3.h"

enum { STL_MOST_FACETS = 40000 };

/* Start it zeroed. What is added faces outwards. */
struct stl {
	int count;
	struct facet {
		struct vec3 corner[3];
	} facet[STL_MOST_FACETS];
};

void stl_add_box(struct stl *s, struct vec3 middle, struct vec3 half);
/* A cube whose faces, in `parts` x `parts` squares, are blown up onto it. */
void stl_add_ellipsoid(struct stl *s, struct vec3 middle, struct vec3 half, int parts);
void stl_turn(struct facet *f);

void stl_write(const struct stl *s, const char *path, bool binary);

#endif
