/* All that inspects on one lane: an engine, and an inspector for each recipe. */
#ifndef TOMOGATE_PIPELINE_PROCESSOR_H
#define TOMOGATE_PIPELINE_PROCESSOR_H

#include "pipeline/inspector.h"

struct processor {
	struct engine *engine;
	int recipes;
	struct inspector **inspector; /* in the recipes' order */
	size_t outline_pixels;	      /* of the largest grid */
	struct scan *scan;	      /* for the caller to use */
	struct arena arena;
	struct error why; /* this back end was chosen */
};

/* Borrows the recipes, which share one rig. `gpu_only` is as for engine_open(). */
int processor_open(struct processor *p, const struct recipe *recipes, int count,
		   const char *backend, int threads, bool gpu_only, struct error *err);
void processor_close(struct processor *p);

/* Another scan like `scan`; NULL on failure. */
struct scan *processor_new_scan(struct processor *p);

/* The inspector of the recipe with this name, where "" is the default one; or NULL. */
struct inspector *processor_find(const struct processor *p, const char *name);

/* Inspect a made-up object by each recipe, so that the first real one finds every page and kernel
 * ready. Returns the reconstructions' time after the last view in ms, per iteration where there are
 * any. */
double processor_warm_up(struct processor *p);

#endif
