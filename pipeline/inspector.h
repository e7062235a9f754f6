/* One recipe's stages, from normalised views to a verdict. */
#ifndef TOMOGATE_PIPELINE_INSPECTOR_H
#define TOMOGATE_PIPELINE_INSPECTOR_H

#include "pipeline/stage.h"

struct inspector;

/* Borrows the recipe and the engine, and lives in the arena. NULL if that, or a back end, fails. */
struct inspector *inspector_create(const struct recipe *recipe, struct engine *engine,
				   struct arena *arena);

const struct recipe *inspector_recipe(const struct inspector *in);

/* True if its recipe's scans are long helices, which it judges a slab at a time. */
bool inspector_in_slabs(const struct inspector *in);

/* From this many views on, inspector_advance() has something to do; all of them if never. */
int inspector_first_advance(const struct inspector *in);

/* Work on the first `views` views, which are good and final, while the rest arrive. It changes no
 * result. In slabs some may be lost instead, and the views that it has done with are released. */
void inspector_advance(struct inspector *in, struct scan *scan, int views);

/* Never allocates. Any fault gives `unknown`. */
void inspector_run(struct inspector *in, const struct inspection *request, struct result *result);

/* What the last run reconstructed, until the next run or advance; its grid is empty if that was
 * nothing. */
const struct image *inspector_image(const struct inspector *in);

#endif
