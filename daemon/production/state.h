/* What a lane must still know after a restart, even if its journal is behind or gone. It is stored
 * as JSON, which docs/service.md describes. */
#ifndef TOMOGATE_DAEMON_PRODUCTION_STATE_H
#define TOMOGATE_DAEMON_PRODUCTION_STATE_H

#include "daemon/production/ejections.h"
#include "daemon/wire/frame.h"

enum { RECENT_LOTS = 8, MAX_OWED = 64, MAX_CUT = 4 };

/* What the PLC has asked for. The texts are its own bytes. */
struct choice {
	struct plc_text lot, recipe;
	bool lost;		  /* the last run's is not known, and none has been made since */
	bool announced;		  /* the next object to close is a test piece */
	uint16_t level[COMMANDS]; /* what each command's register holds */
};

/* Its lot and recipe in UTF-8. */
struct labels choice_labels(const struct choice *choice);

struct check {
	int outcome; /* an enum test_outcome */
	int64_t seq, unix_ms;
	char object[MAX_ID_BYTES + 1];
};

struct state {
	/* When this run began; and the last start that the journal had then. */
	int64_t started_ms, journal_started_ms;
	int64_t seq; /* of the last verdict */
	struct choice choice;

	struct check last_check, last_failed;
	int64_t checked_ns; /* when the former was; or else when test pieces came into use */

	/* The last ejection that was missed, with the end of its alarm as `due_ns`; and how many.
	 */
	struct ejection missed;
	int64_t missed_count;

	/* The lots of the last verdicts, the latest first. */
	struct recent_lot {
		int64_t seq;
		char name[MAX_ID_BYTES + 1];
	} lot[RECENT_LOTS];

	/* Of the tickets up to the highest, these are still owed a verdict. 0 is free. */
	int64_t highest_ticket, owed[MAX_OWED];
	/* Objects that the stop cut off, whose other views may reach the next run. */
	int cuts;
	struct cut {
		char object[MAX_ID_BYTES + 1];
		int view;
		uint32_t hash;
	} cut[MAX_CUT];

	int64_t alive_ms; /* when it was stored */
	bool stopped;	  /* and that was at a clean stop */
	bool journal_failing;
	struct ejections ejections;
};

/* Times on the monotonic clock are stored as their distance from `now_ns`. The caller frees the
 * text, which is NULL if there is no memory. */
char *state_to_text(const struct state *s, int64_t now_ns);
/* Awaited ejections come back due at `due_ns`. False, with `out` zeroed, if it is not a state. */
bool state_from_text(struct state *out, const char *text, int64_t now_ns, int64_t due_ns);

#endif
