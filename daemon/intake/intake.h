/* From messages to normalised views in slots, and to the flat field. */
#ifndef TOMOGATE_DAEMON_INTAKE_INTAKE_H
#define TOMOGATE_DAEMON_INTAKE_INTAKE_H

#include "daemon/intake/calibration.h"
#include "daemon/intake/tracker.h"
#include "daemon/status/stats.h"
#include "daemon/work/worker.h"

struct intake;

/* Borrows all of these. The configuration is the one that the daemon started with. */
struct intake *intake_create(const struct config *c, struct tracker *tracker, struct worker *worker,
			     struct calibration *calibration, struct stats *stats,
			     struct arena *arena);

/* A bad message is counted, logged at a limited rate and dropped. */
void intake_message(struct intake *in, const struct config *current, const struct part *parts,
		    int count, int64_t now_ns);
void intake_refuse(struct intake *in, const char *why);

#endif
