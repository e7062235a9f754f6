/* Numbers each verdict, journals it, and then publishes it: at once if the journal is degraded. */
#ifndef TOMOGATE_DAEMON_PUBLISHER_H
#define TOMOGATE_DAEMON_PUBLISHER_H

#include "daemon/gate/gate.h"
#include "daemon/intake/tracker.h"
#include "daemon/journal/journal.h"
#include "daemon/wire/socket.h"

enum { OUTBOX = 1024 };

struct pending {
	char *json;
	uint64_t ticket;
	int verdict;
	const char *apart;
	int64_t last_frame_ns, budget_ns, posted_ns, release_ns;
	double stage_ms[TIMERS];
	struct gate_result for_gate;
};

/* Set the first six and call publisher_open(). `gate` may be NULL. */
struct publisher {
	struct journal *journal;
	struct production *production;
	struct stats *stats;
	struct snapshot *snapshot;
	struct gate *gate;
	const struct config *config;

	void *socket;
	int64_t numbered_seq, heartbeat_ns;
	bool journal_slow;
	struct pending outbox[OUTBOX]; /* by seq */
};

int publisher_open(struct publisher *p, void *context, const struct curve *curve,
		   struct error *err);
void publisher_close(struct publisher *p);

void publisher_post(struct publisher *p, const struct object *o, int64_t now_ns);
/* Send what is committed or may wait no longer, and heartbeats. Returns when to call again. */
int64_t publisher_tick(struct publisher *p, int64_t now_ns);

static inline bool publisher_is_idle(const struct publisher *p)
{
	return p->stats->seq == p->numbered_seq;
}

#endif
