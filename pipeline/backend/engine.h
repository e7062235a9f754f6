/* A lane's back ends, which all its recipes share: which one is in use, and which scans are on it.
 */
#ifndef TOMOGATE_PIPELINE_BACKEND_ENGINE_H
#define TOMOGATE_PIPELINE_BACKEND_ENGINE_H

#include "pipeline/scan.h"

/* A scan as it was at one time. */
struct scan_version {
	const struct scan *scan;
	uint64_t serial;
};

static inline bool scan_version_is(struct scan_version v, const struct scan *s)
{
	return v.scan && v.scan == s && v.serial == s->serial;
}

struct engine {
	struct backend *first, *cpu; /* the same, without a GPU */
	struct backend *active;	     /* `first`, until that fails */
	struct backend
		*scout; /* always the best CPU, so that every back end gets the same region */
	int bay;
	struct scan_version begun,
		ahead; /* in that bay, but only its first views; and in the other */
	int begun_views;
};

/* Any back end by its name. Returns as gpu_backend_create() does. */
int backend_create(struct backend **out, const char *name, int threads, struct error *err);

/* With `gpu_only`, OpenCL on a CPU does not count. Call engine_close(), on failure too. */
int engine_open(struct engine *e, const char *name, int threads, bool gpu_only, struct error *err);
void engine_close(struct engine *e);

/* The scan on the active back end, as far as its first `views` views. */
const struct buffer *engine_views(struct engine *e, struct scan *s, int views);

/* Start the upload of the scan that is next, beside the kernels that are queued. */
void engine_upload_ahead(struct engine *e, struct scan *s);

/* Wait until nothing reads the scan any more, so that its slot may be used again. */
void engine_release(struct engine *e, const struct scan *s);

/* If the active back end has failed, move to the CPU for good. True if it did. */
bool engine_fail_over(struct engine *e);

#endif
