/* The lane's state in numbers. It is kept under the lane's lock, and other threads read snapshots.
 */
#ifndef TOMOGATE_DAEMON_STATUS_STATS_H
#define TOMOGATE_DAEMON_STATUS_STATS_H

#include <jansson.h>
#include <pthread.h>
#include <stdint.h>

#include "pipeline/result.h"

enum counter {
	COUNTER_FRAMES,
	COUNTER_BAD,
	COUNTER_LOST,
	COUNTER_DUPLICATES,
	COUNTER_LATE,
	COUNTER_RELOADS,
	COUNTER_UNKEPT,
	COUNTER_GATE_DROPPED,
	COUNTER_WILD_READINGS,
	COUNTER_NOT_EJECTED,
	COUNTER_EMPTY,
	COUNTER_START_UP,
	COUNTER_UNSEEN,
	COUNTERS
};
enum lane_state { STATE_STARTING, STATE_RUNNING, STATE_DEGRADED, STATE_STOPPING, STATES };
/* Each is its bit in a PLC's word of alarms, so a new one goes last. */
enum alarm {
	ALARM_STUCK,
	ALARM_JOURNAL,
	ALARM_GPU,
	ALARM_ENCODER,
	ALARM_NO_VERDICTS,
	ALARM_NO_FRAMES,
	ALARM_CALIBRATION,
	ALARM_UNKNOWN,
	ALARM_BAD_FRAMES,
	ALARM_FLAT_DRIFT,
	ALARM_CENTER_DRIFT,
	ALARM_BAD_CELLS,
	ALARM_RELOAD,
	ALARM_SET_ASIDE,
	ALARM_SCANS,
	ALARM_GATE,
	ALARM_MOTION_DRIFT,
	ALARM_REJECT_RATE,
	ALARM_TEST_PIECE,
	ALARM_RECIPE,
	ALARMS
};

static inline bool alarm_degrades(int alarm)
{
	return alarm <= ALARM_NO_VERDICTS || alarm == ALARM_RECIPE;
}

extern const char *const counter_names[COUNTERS], *const state_names[STATES],
							  *const alarm_names[ALARMS];

enum { BUCKETS = 14, RECENT = 512, RECENT_TICKETS = 64, RECENT_REJECTS = 20, ALARM_BYTES = 320 };
extern const double bucket_ms[BUCKETS];

struct histogram {
	int64_t count[BUCKETS + 1]; /* not cumulative; the last has no bound */
	double sum_ms;
};

struct stats {
	int state;
	char line[68], device[128];
	const char *backend, *method, *classifier;
	double budget_ms;
	int64_t seq, counter[COUNTERS], verdicts[VERDICTS];
	int64_t product,
		rejected; /* the verdicts that are not counted apart; and of those, by action */
	int queue_depth, open_objects, journal_backlog;
	int64_t started_ns, posted_ns, last_frame_ns, last_bad_ns;
	char last_bad[200];
	double drift_percent, center_error_cells; /* NAN until measured */
	char alarm[ALARMS][ALARM_BYTES];	  /* empty while it is off */

	struct histogram latency, stage[TIMERS];
	float recent_ms[RECENT];
	uint8_t recent_verdict[RECENT]; /* of product, as is the next */
	bool recent_rejected[RECENT];
	uint64_t ticket[RECENT_TICKETS]; /* of seq, modulo their number */
	/* The last that did not pass, in a ring. */
	struct {
		int64_t seq;
		uint64_t ticket;
	} not_passed[RECENT_REJECTS];
	int64_t not_passed_count;
	double test_due_s; /* until the next test piece is; or NAN */
};

/* `apart` is as in a verdict's stamp. */
void stats_add_verdict(struct stats *s, int verdict, bool passes, const char *apart,
		       double latency_ms, const double *stage_ms);
/* 0 if it is no longer known. */
uint64_t stats_ticket_of(const struct stats *s, int64_t seq);
/* The reply to `status`. */
json_t *stats_to_json(const struct stats *s);

struct snapshot {
	pthread_mutex_t lock;
	struct stats stats;
};

/* Skipped if a reader holds the snapshot, so that none can delay the writer. */
void snapshot_post(struct snapshot *b, const struct stats *s);
void snapshot_read(struct snapshot *b, struct stats *out);

#endif
