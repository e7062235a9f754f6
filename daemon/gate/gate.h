/* Modbus TCP for the PLC that drives the gate, on a thread of its own. */
#ifndef TOMOGATE_DAEMON_GATE_GATE_H
#define TOMOGATE_DAEMON_GATE_GATE_H

#include "config/config.h"
#include "daemon/gate/ejections.h"
#include "daemon/journal/journal.h"
#include "daemon/status/stats.h"
#include "daemon/wire/frame.h"

struct gate;

/* Borrows the configuration. What the PLC selects, and the ejections that it misses, go into the
 * journal. */
int gate_start(struct gate **out, const struct config *c, struct snapshot *snapshot,
	       struct journal *journal, struct error *err);
/* False if it is stuck. */
bool gate_stop(struct gate *g);

void gate_push(struct gate *g, struct gate_result result);

/* Fill in what an object's frames left out from what the PLC has selected. True if it announced
 * that this one is a test piece. */
bool gate_label(struct gate *g, struct labels *labels);

struct gate_report {
	int queued;
	bool overrun;
	int64_t missed, missed_ns; /* ejections that were not confirmed; when the last was due, or 0
				      once the PLC has taken note */
	struct ejection last_missed;
	int64_t dropped;	  /* results that found the queue full */
	int64_t unheard_since_ns; /* since when results have waited with no request from a PLC; or 0
				   */
};

struct gate_report gate_report(struct gate *g);

#endif
