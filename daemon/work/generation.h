/* One configuration with all that is built from it. A reload makes a new one, and objects that are
 * under way finish in theirs. */
#ifndef TOMOGATE_DAEMON_WORK_GENERATION_H
#define TOMOGATE_DAEMON_WORK_GENERATION_H

#include "config/config.h"
#include "pipeline/processor.h"
#include "pipeline/rig/drift.h"
#include "pipeline/rig/flatfield.h"

/* Room for one object. The lane's lock guards the first group, and the worker's the second.
 */
struct slot {
	struct generation *generation;
	struct scan *scan;
	struct inspector *inspector; /* of its object's recipe; NULL until that is known, or if
					there is none */
	struct record *record;	     /* the views as they came, if scans are kept; or NULL */
	bool owned, irregular;
	bool filling; /* the intake is writing to it, without the lane's lock */
	int regular_views, offered_views;

	uint64_t ticket;
	int64_t deadline_ns;
	bool queued, in_use, answered;
	int ready_views, advanced_views;
	atomic_bool cancel;
	struct slot *next;
	struct result result;
};

struct generation {
	struct config *config;
	struct processor processor;		/* the first worker's */
	struct processor more[MAX_WORKERS - 1]; /* and the others' */
	int workers;
	struct slot *slots;
	struct flatfield *flatfield; /* the intake's alone, as is the next */
	struct scan *frame;	     /* one view */
};

/* Takes the configuration, on failure too. Returns warmed up. */
int generation_create(struct generation **out, struct config *config, struct error *err);
/* Frees the configuration too, unless `keep_config`. */
void generation_destroy(struct generation *g, bool keep_config);

#endif
