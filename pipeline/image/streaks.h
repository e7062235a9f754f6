/* The bands that metal draws across a slice. It hardens the beam, so that a ray reads less than it
 * should by about the square of its path through metal. The reconstruction of that square is fitted
 * to the material around, and taken out (Kyriakou et al., Med. Phys. 37, 2010). */
#ifndef TOMOGATE_PIPELINE_IMAGE_STREAKS_H
#define TOMOGATE_PIPELINE_IMAGE_STREAKS_H

#include "pipeline/base/arena.h"
#include "pipeline/base/extent.h"

/* In 1/mm: where material begins, its usual level, and where metal begins. */
struct streak_levels {
	float threshold, usual, metal;
};

/* The arena holds any failure. */
struct streaks *streaks_create(struct arena *arena);

/* Find those of one slice of an image of that size, which should be smooth. False if there are
 * none. */
bool streaks_find(struct streaks *s, const float *slice, struct extent size,
		  struct streak_levels levels);
/* Add what they lack at each pixel of a slice, so many times. */
void streaks_add(const struct streaks *s, float *slice, float times);

#endif
