/* What a plant must be able to prove: the lot and the recipe in force, the test pieces, the
 * ejections and the gaps. It outlives a restart, a crash and a journal that cannot be written.
 *
 * Any thread may call. Only production_await_stored() waits, and nothing here waits for the lane's
 * lock or the gate's. */
#ifndef TOMOGATE_DAEMON_PRODUCTION_PRODUCTION_H
#define TOMOGATE_DAEMON_PRODUCTION_PRODUCTION_H

#include "config/config.h"
#include "daemon/production/gaps.h"
#include "daemon/production/rejects.h"

struct production;

/* Takes over from the last run, and journals the start. Borrows the journal, and the configuration
 * until another is given. */
int production_open(struct production **out, const struct config *c, struct journal *journal,
		    struct error *err);
/* Before the journal closes. False if it is stuck. */
bool production_close(struct production *p);
void production_configure(struct production *p, const struct config *c);
/* The next object that the last run's stop cut off, which is then forgotten. */
bool production_take_cut(struct production *p, struct cut *out);

/* From the PLC. */
void production_select(struct production *p, const struct plc_text *lot,
		       const struct plc_text *recipe);
void production_announce(struct production *p);
void production_confirm(struct production *p, uint16_t token);
void production_clear_missed(struct production *p);
/* Keep what a command's register holds, so that a restart does not look like an edge. */
void production_hold(struct production *p, int command, uint16_t level);
/* Wait, for a moment at most, until those would outlast a crash. */
void production_await_stored(struct production *p);
/* Every confirmation up to this time has been heard. */
void production_expire(struct production *p, int64_t now_ns);

/* What the PLC's choice makes of an object. */
struct binding {
	bool announced;	   /* as a test piece */
	bool by_plc, lost; /* its recipe is the PLC's choice; and that is not known */
};

/* Fill in what an object's frames left out. Only one that is `closing` takes an announcement. */
struct binding production_label(struct production *p, struct labels *labels, bool closing);
void production_owe(struct production *p, int64_t ticket);
void production_cut(struct production *p, const struct cut *cut);
/* An enum test_outcome. */
int production_test_outcome(const struct config *c, const char *id, const char *lot, bool announced,
			    const struct result *result);
/* Journal a verdict, as this JSON, with all that follows from it. */
void production_add(struct production *p, const struct verdict_stamp *stamp,
		    const struct gate_result *outcome, int verdict, int64_t ticket,
		    const char *json);
void production_add_gap(struct production *p, const struct gap *gap);
/* Look for jumps of the clock, and for a journal that has been set aside. */
void production_tend(struct production *p);

struct production_report {
	struct choice choice;
	struct labels chosen; /* the same as text */
	int recipe_status;    /* an enum recipe_status */
	bool check_failed;
	int64_t checked_ns;
	struct ejection missed; /* its alarm lasts until `due_ns` */
	int64_t missed_count, missed_in_this_run;
	struct reject_counts rejects;
};

struct production_report production_report(struct production *p);

#endif
