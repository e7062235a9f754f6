/* The pipeline after normalisation: region, reconstruction, classification, verdict. */
#ifndef TOMOGATE_INSPECTOR_H
#define TOMOGATE_INSPECTOR_H

#include <stdatomic.h>

#include "pipeline/image.h"
#include "pipeline/scan.h"

struct inspector;

struct inspection {
	struct scan *scan;
	int64_t stop_ns;	   /* when the result is needed, or NEVER_NS */
	int64_t hurry_ns;	   /* from when the fewest sound iterations will do; 0 is never */
	const atomic_bool *cancel; /* or NULL */
	/* Optional. Asked while a GPU is busy: the scan that will be inspected next, or NULL. Its
	 * upload starts at once, and it must stay as it is until its own turn. */
	struct scan *(*next)(void *context);
	void *context;
};

/* Borrows the recipe and the back ends, which may all be one. `cpu` takes over for good if `be`
 * fails. */
int inspector_create(struct inspector **out, const struct recipe *recipe, struct backend *be,
		     struct backend *cpu, struct backend *scout, struct error *err);
void inspector_destroy(struct inspector *in);

/* From this many views on, inspector_advance() has something to do; all of them if never. */
int inspector_first_advance(const struct inspector *in);
/* Work on the first `views` views, which are good and final, while the rest arrive. It changes no
 * result. */
void inspector_advance(struct inspector *in, struct scan *scan, int views);

/* Never allocates. Any fault gives `unknown`. */
void inspector_run(struct inspector *in, const struct inspection *job, struct result *result);

/* What the last run reconstructed, until the next run or advance; its grid is empty if that was
 * nothing. */
const struct image *inspector_image(const struct inspector *in);

#endif
