/* A small casting, as a mesh: a tube of 32 mm with a bore of 20, and 16 high; a lug along x with a
 * bore of 6 at x = 21; and an ear at (-8, 18), which makes it unlike its mirror image. */
#ifndef TOMOGATE_TESTS_SUPPORT_CASTING_H
#define TOMOGATE_TESTS_SUPPORT_CASTING_H

#include "tests/support/stl.h"

/* How one differs from the drawing. */
struct casting {
	double core_mm;	 /* the bore lies off along x */
	double wider_mm; /* its diameter */
	double stock_mm; /* on the ear's far face */
	double pore_mm;	 /* the diameter of one in the tube's wall, at (0, -13, 0) */
	bool blocked;	 /* the lug's bore */
	bool mirrored, with_stray;
};

void casting_write(const char *path, struct casting c);

/* Upright, about (x, y). The bore lies `off` along x; with a radius of 0 there is none. */
void stl_add_tube(struct stl *s, struct vec3 middle, double radius, double half_height,
		  double bore_radius, double off);

#endif
