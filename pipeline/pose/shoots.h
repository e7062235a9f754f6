/* A plant's slice as shoots that sway apart: each stem that was found, and each leaf. */
#ifndef TOMOGATE_PIPELINE_POSE_SHOOTS_H
#define TOMOGATE_PIPELINE_POSE_SHOOTS_H

#include "pipeline/base/arena.h"
#include "pipeline/image.h"
#include "pipeline/result.h"

struct shoot {
	int first, count;   /* of the lists of pixels */
	float x, y, radius; /* in pixels: its middle, and how far it reaches from there */
};

struct shoots {
	int count, pixels, room;
	struct shoot at[MAX_FINDINGS];
	float *dx, *dy, *value; /* per pixel: from its shoot's middle; and in 1/mm */
	uint8_t *mask;
	int *members;
};

/* The arena holds any failure. */
void shoots_init(struct shoots *b, const struct grid *largest, struct arena *arena);

/* The stems are the result's findings. Those that find no room are left out. */
void shoots_take(struct shoots *b, const struct image *slice, const struct result *stems);

#endif
