/* The thread that reads frames: from messages to normalised views in slots, and to the flat field.
 */
#ifndef TOMOGATE_DAEMON_INTAKE_INTAKE_H
#define TOMOGATE_DAEMON_INTAKE_INTAKE_H

#include "daemon/intake/assembly.h"
#include "daemon/intake/calibration.h"
#include "daemon/wire/curve.h"

struct intake;

/* Its calls into the lane, with the lock held. */
struct intake_hooks {
	void *context;
	/* The tracker has been told something. */
	void (*moved)(void *context);
	/* Every few milliseconds, between frames. Returns the current generation. */
	const struct generation *(*tend)(void *context);
};

/* Of `parts` it takes the lock, the generation and its configuration, the tracker, the worker and
 * the statistics. It borrows those, and the rest. */
struct intake *intake_create(const struct assembly *parts, struct calibration *calibration,
			     const struct intake_hooks *hooks, struct arena *arena);
int intake_open(struct intake *in, void *context, const struct curve *curve, struct error *err);
int intake_start(struct intake *in, struct error *err);

/* With the lock. It reads what has already come, stops the tracker, and ends. */
void intake_drain(struct intake *in);

/* False if it is stuck. */
bool intake_stop(struct intake *in);

struct intake_report {
	bool ended, uncalibrated;
	bool fruitless;		     /* frames show objects, and lead to no verdict */
	const char *encoder_trouble; /* static; or NULL */
	const char *socket_trouble;  /* likewise */
	int64_t busy_since_ns;	     /* or 0 */
};

/* With the lock. */
struct intake_report intake_report(const struct intake *in);

#endif
