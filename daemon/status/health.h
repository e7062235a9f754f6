/* Alarms, in plain words, from what the lane's parts report. */
#ifndef TOMOGATE_DAEMON_STATUS_HEALTH_H
#define TOMOGATE_DAEMON_STATUS_HEALTH_H

#include "daemon/gate/gate.h"
#include "daemon/intake/intake.h"
#include "daemon/journal/journal.h"
#include "daemon/status/stats.h"
#include "daemon/work/worker.h"

enum { DRIFT_SAMPLES = 9 };

/* The last few surveys, whose median one odd object cannot move. Start it zeroed. */
struct health {
	struct recent {
		int count;
		float value[DRIFT_SAMPLES];
	} air, center, turn, offset, roll;
};

/* Raise an alarm, or with "" clear it. Each change is logged. */
void health_alarm(struct stats *s, int alarm, const char *format, ...)
	__attribute__((format(printf, 3, 4)));

#define ALARM_IF(condition, s, alarm, ...)                                                         \
	((condition) ? health_alarm(s, alarm, __VA_ARGS__) : health_alarm(s, alarm, "%s", ""))

void health_drift(struct health *h, struct stats *s, const struct drift *drift,
		  const struct config *c);

void health_intake(struct stats *s, const struct config *c, struct intake_report intake,
		   int64_t now_ns);
void health_gate(struct stats *s, struct gate_report gate,
		 const struct production_report *production, int64_t now_ns);

/* All that depends on time, and the state that follows. `journal_slow`: verdicts no longer wait for
 * it. */
void health_check(struct stats *s, const struct generation *g, const struct worker_report *worker,
		  int64_t reading_since_ns, const struct journal_report *journal, bool journal_slow,
		  int64_t now_ns);

#endif
