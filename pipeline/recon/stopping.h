/* Anytime iteration: go on until converged, at the limit, or out of time. */
#ifndef TOMOGATE_PIPELINE_RECON_STOPPING_H
#define TOMOGATE_PIPELINE_RECON_STOPPING_H

#include "pipeline/recon/system.h"

struct stopping {
	const struct task *task;
	int done, enough, limit;
	int timed, compared; /* `done`, when the back end had last caught up; and when x was last
				compared */
	int64_t last_ns, longest_ns;
};

struct stopping stopping_start(const struct system *s, const struct task *task);

/* Call before each iteration: true if it is wanted and there is time for it. */
bool stopping_next(struct stopping *p, struct system *s);

/* Call after an iteration; every `stride` of them, and on a GPU at most every few, it compares x
 * with the last time. */
bool stopping_converged(struct stopping *p, struct system *s, int stride);
/* From now on stopping_next() says no. */
void stopping_end(struct stopping *p);

/* How much of the run will be over after this iteration, from 0 to 1: by the limit, or by the clock
 * if that will end it sooner. */
float stopping_progress(const struct stopping *p);

/* The method's answer: x, or NULL if the time allowed too few iterations. */
const struct buffer *stopping_finish(const struct stopping *p, const struct system *s);

#endif
