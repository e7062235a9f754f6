/* Gaps: times when objects may have gone by that the journal lacks, or has under a wrong time. Each
 * becomes an event there. */
#ifndef TOMOGATE_DAEMON_PRODUCTION_GAPS_H
#define TOMOGATE_DAEMON_PRODUCTION_GAPS_H

#include "daemon/journal/journal.h"
#include "daemon/production/state.h"

struct gap {
	const char *cause; /* a GAP_ name */
	int64_t from_ms, to_ms;
	int64_t objects;  /* that are in no count; -1 if that is not known */
	int64_t from_seq; /* of the first verdict that it concerns, or 0 if it concerns none */
	bool any_lot;	  /* nothing is known of its lots */
	struct error detail;
};

/* It comes after the state's last verdict, and names the lots that the state has for that time. */
void gap_record(struct journal *journal, const struct state *state, const struct gap *gap);

/* The wall clock against the monotonic one. Start it zeroed. */
struct clock_watch {
	bool started, away;
	int64_t offset_ms;
	struct {
		int64_t offset_ms, unix_ms, seq;
	} home; /* as they were when it left */
};

/* True, with a gap, if the clock has jumped since the last call. `seq` is the last verdict's. */
bool clock_watch_look(struct clock_watch *w, int64_t steady_ms, int64_t unix_ms, int64_t seq,
		      struct gap *gap);

#endif
