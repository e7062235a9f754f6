/* What the intake's parts share, and the filling of slots.
 *
 * They run with the lane's lock held, and let go of it for whatever grows with the frame. Meanwhile
 * the deadline thread may give any object up, so objects are found again by their tickets. */
#ifndef TOMOGATE_DAEMON_INTAKE_ASSEMBLY_H
#define TOMOGATE_DAEMON_INTAKE_ASSEMBLY_H

#include "daemon/intake/activity.h"
#include "daemon/intake/block.h"
#include "daemon/intake/tracker.h"
#include "daemon/production/production.h"
#include "daemon/status/stats.h"
#include "daemon/work/worker.h"
#include "pipeline/correct/lag.h"

struct assembly {
	pthread_mutex_t *lock;
	const struct generation *generation; /* the current one, and its configuration */
	const struct config *config;
	struct tracker *tracker;
	struct workers *worker;
	struct stats *stats;
	struct production *production;
	int64_t frames_lost; /* by the sender's numbers, just before the message in hand */
	struct activity activity;
	struct lag lag;
	bool lag_primed;
	uint64_t last_object; /* a hash of the id of the last view, and its number */
	int last_view;
	int64_t now_ns; /* when the message in hand was read */
	/* The view in hand, as it came: */
	float *raw, full_scale;
	const struct generation *shared_by; /* whose `frame` holds it normalised; or NULL */
};

/* Make view k of a block the view in hand, without its lag, and return its fingerprint. A
 * continuous belt needs none. */
uint32_t assembly_unpack(struct assembly *a, const struct block *b, int k);

/* Normalise the view in hand into an open object's slot, if it has one. What is NAN in `pose` is
 * nominal. False if the object is no longer open afterwards. */
bool assembly_store(struct assembly *a, struct object *o, int view, struct pose pose);
bool assembly_store_at(struct assembly *a, struct object *o, int view, struct placement at);

/* The same for a support frame. */
int assembly_outline(struct assembly *a, const struct frame *f, struct error *err);

/* The view in hand was of no use to any object. */
void assembly_observe(struct assembly *a);

#endif
