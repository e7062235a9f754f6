/* The views in a frame, as the lane's detector has them. */
#ifndef TOMOGATE_DAEMON_INTAKE_BLOCK_H
#define TOMOGATE_DAEMON_INTAKE_BLOCK_H

#include "config/config.h"
#include "daemon/wire/frame.h"

struct block {
	const struct frame *frame;
	int views;
	size_t first, stride, bytes; /* of one view's pixels */
};

/* Fails if the frame's shape is not the detector's. */
int block_init(struct block *b, const struct frame *f, const struct config *c, struct error *err);

/* Never 0. */
uint32_t block_hash(const struct block *b, int k);

/* Masked pixels become NaN. */
void block_unpack(const struct block *b, int k, float *out);

float block_full_scale(const struct block *b);

#endif
