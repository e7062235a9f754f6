/* An inspector on the back end that was asked for, or on the fastest there is. */
#ifndef TOMOGATE_PIPELINE_PROCESSOR_H
#define TOMOGATE_PIPELINE_PROCESSOR_H

#include "pipeline/inspector.h"

struct processor {
	struct backend *be, *cpu; /* the same, without a GPU */
	struct backend
		*scout; /* always the best CPU, so that every back end gets the same region */
	struct inspector *inspector;
	struct scan *scan; /* for the caller to use */
	struct arena arena;
	struct error why; /* this back end was chosen */
};

/* Any back end by its name. Returns as gpu_backend_create() does. */
int processor_backend(struct backend **out, const char *name, int threads, struct error *err);

/* Borrows the recipe. `name` may be "auto". */
int processor_open(struct processor *p, const struct recipe *recipe, const char *name, int threads,
		   struct error *err);
void processor_close(struct processor *p);

/* Inspect a made-up object, so that the first real one finds every page and kernel ready. Returns
 * the time in ms, per iteration where there are any. */
double processor_warm_up(struct processor *p, const struct recipe *recipe);

#endif
