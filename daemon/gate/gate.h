/* Modbus TCP for the PLC that drives the gate, on a thread of its own. */
#ifndef TOMOGATE_DAEMON_GATE_GATE_H
#define TOMOGATE_DAEMON_GATE_GATE_H

#include "daemon/production/production.h"
#include "daemon/status/stats.h"

struct gate;

/* Borrows the configuration. What the PLC selects, announces and confirms goes to `production`. */
int gate_start(struct gate **out, const struct config *c, struct snapshot *snapshot,
	       struct production *production, struct error *err);
/* False if it is stuck. */
bool gate_stop(struct gate *g);

void gate_push(struct gate *g, struct gate_result result);

struct gate_report {
	int queued;
	bool overrun;
	int64_t dropped;	  /* results that found the queue full */
	int64_t unheard_since_ns; /* since when results have waited with no request from a PLC; or 0
				   */
};

struct gate_report gate_report(struct gate *g);

#endif
