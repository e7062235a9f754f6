/* A continuous belt: each frame is a view of every carrier that is in the beam. */
#ifndef TOMOGATE_DAEMON_INTAKE_BELT_H
#define TOMOGATE_DAEMON_INTAKE_BELT_H

#include "daemon/intake/assembly.h"
#include "daemon/intake/encoder.h"

enum { MAX_CARRIERS = 256 };

/* Carriers by number, which rises as they come; none if first > last. */
struct carriers {
	int64_t first, last;
};

struct belt {
	struct encoder encoder;
	float *suspect_view;	     /* waits for the next reading */
	const struct labels *labels; /* of the frame in hand, for the carriers that it opens */
	struct carriers open, before_jump;
	uint64_t tickets[MAX_CARRIERS];
	/* In views: where the belt last made progress, and the least since. */
	double progress_steps, least_steps;
	bool placed_any;   /* a frame has had its place */
	double last_steps; /* and that of the last */
	/* When the last two frames came, and the time that a view's step has lately taken. */
	int64_t frame_ns, frame_before_ns, progress_ns;
	double step_ns;
	int64_t views_lost; /* between those two, by the sender's numbers */
};

void belt_init(struct belt *b, const struct config *c, struct arena *arena);

int belt_take(struct belt *b, struct assembly *a, const struct block *block, struct error *err);

/* True if shadows have moved through the frames, and the belt has not by its encoder. */
bool belt_is_fruitless(const struct assembly *a);

/* What is wrong with the encoder, or NULL. */
const char *belt_trouble(const struct belt *b, const struct assembly *a);

#endif
