/* The table of reconstruction methods. Each is written once, over the back-end table. */
#ifndef TOMOGATE_PIPELINE_RECON_METHOD_H
#define TOMOGATE_PIPELINE_RECON_METHOD_H

#include <stdatomic.h>

#include "pipeline/recipe.h"
#include "pipeline/roi/region.h"
#include "pipeline/scan.h"

/* One reconstruction. */
struct task {
	const struct scan *scan;
	const struct buffer *views; /* the scan on the back end, if the method `filters` and the
				       path is not general */
	struct backend *cpu;	    /* whose threads it may share its work on the host among */
	int views_added; /* what `advance` last returned for this scan and region; or 0 */
	struct region region;
	const uint8_t *support;	   /* on the region, or NULL */
	int64_t stop_ns;	   /* when the result is needed */
	int64_t reserve_ns;	   /* iterations end this long before that */
	int64_t hurry_ns;	   /* when they end if they are enough; 0 is never */
	const atomic_bool *cancel; /* or NULL */
	struct result *result;	   /* takes the iterations done, and the cause of a refusal */
};

struct method {
	const char *name;
	bool filters; /* needs views from all round, and takes them unbinned from the back end */
	int default_iterations, min_iterations;
	/* The state lives in the arena and the back end. NULL on failure. */
	void *(*create)(const struct recipe *recipe, struct backend *be, struct arena *arena);
	/* Optional: work ahead on the first `views` views of a scan that is still arriving, which
	 * are good and at their nominal poses. `run` gives the same bits with or without it.
	 * Returns how many it has added. */
	int (*advance)(void *self, const struct task *task, int views);
	/* The volume, perhaps still being computed; or NULL, with the result made `unknown`. */
	const struct buffer *(*run)(void *self, const struct task *task);
};

/* NULL past the last. */
const struct method *method_at(int index);
const char *method_name(int index);
int method_named(const char *name);

/* Why the recipe's method cannot be right on these views: 0, or -EINVAL with a remedy. */
int method_check_path(const struct recipe *recipe, const struct vectors *vectors,
		      struct error *err);

/* Why the recipe's method cannot be right on its geometry: 0, or -EINVAL with a remedy. */
int method_check(const struct recipe *recipe, struct error *err);

extern const struct method method_fbp, method_hfbp, method_nn_hfbp, method_sirt, method_sart,
	method_dart;

#endif
