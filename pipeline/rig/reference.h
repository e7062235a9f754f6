/* A dark or a flat field: the average of the frames that agree with each other. A dark that was
 * lit, or a flat with the part in it, is left out. */
#ifndef TOMOGATE_PIPELINE_RIG_REFERENCE_H
#define TOMOGATE_PIPELINE_RIG_REFERENCE_H

#include <stdint.h>

#include "pipeline/base/arena.h"
#include "pipeline/base/error.h"
#include "pipeline/rig/rig.h"

/* Frames come one at a time, and the odd ones may come first. So those that are unlike the average
 * gather in a rival, which takes its place on outnumbering it. */
struct gathering {
	struct reference rival;
	int frames;
	uint64_t kept, in_rival; /* a bit for each of the first frames */
};

/* Both leave any failure in the arena. */
struct reference reference_create(size_t cells, struct arena *arena);
struct gathering gathering_create(size_t cells, struct arena *arena);

void reference_clear(struct reference *r, struct gathering *g, size_t cells);

/* The two may exchange their arrays. */
void reference_add(struct reference *r, struct gathering *g, const float *frame, size_t cells);

/* True if frames were left out, and then `note` names them. */
bool reference_left_out(const struct reference *r, const struct gathering *g, int kind,
			struct error *note);

#endif
