/* Which objects are owed a verdict, by when, and in what order.
 *
 * It knows no socket, pixel or clock: time is an argument, and all effects go through the hooks. */
#ifndef TOMOGATE_DAEMON_INTAKE_TRACKER_H
#define TOMOGATE_DAEMON_INTAKE_TRACKER_H

#include "daemon/wire/frame.h"
#include "pipeline/recipe.h"

enum object_state { OBJECT_OPEN, OBJECT_CLOSED, OBJECT_DECIDED };

struct object {
	uint64_t ticket; /* never repeats in one run */
	char id[MAX_ID_BYTES + 1];
	struct labels labels, named; /* the latter are those that its frames gave */
	char config[RECIPE_HASH_CHARS +
		    1]; /* of its recipe; empty if the lane has none of that name */
	int state;
	int64_t last_ns, deadline_ns;
	void *slot; /* or NULL */

	/* So far it has only views that its id's last scan had, or lacked: it may be duplicates and
	 * stragglers, and is owed nothing until it proves to be a scan of its own. */
	bool provisional;
	bool on_belt;	/* the belt closes it, and may stand still meanwhile */
	bool reprieved; /* its deadline has been put off, since the whole daemon was held up past it
			 */
	bool announced; /* by the PLC, as a test piece */
	bool barred;	/* it may not pass, even where `unknown` does */
	bool start_up;	/* it was in the beam when the belt's first frame came */
	bool timed_out; /* silence closed it */
	double position_mm;

	int first_view;
	uint32_t *hash;	   /* per view; 0 if it has not come */
	uint8_t *doubtful; /* per view: it came while the object was provisional */
	int held, doubts, repeats;

	struct object *before, *after;
	struct result result;
};

struct tracker_hooks {
	void *context;
	/* NULL if there is none. */
	void *(*take_slot)(void *context, struct object *o);
	/* The object is decided, or was provisional. It is done with its slot. */
	void (*drop_slot)(void *context, struct object *o);
	/* Its frames' labels are final, and from now on it will get exactly one `publish`. */
	void (*owe)(void *context, struct object *o);
	/* It closes. This comes once, before `inspect` and before it is given up. */
	void (*close)(void *context, struct object *o);
	/* No more views will come. Answer with tracker_decide(): at once, later, or never. */
	void (*inspect)(void *context, struct object *o);
	void (*publish)(void *context, const struct object *o, int64_t now_ns);
};

struct tracker_limits {
	int views, min_views, objects;
	int64_t budget_ns, idle_ns, stall_ns;
};

struct tracker;

struct tracker *tracker_create(const struct tracker_limits *limits,
			       const struct tracker_hooks *hooks, struct arena *arena);
/* `views` and `objects` stay as they were. */
void tracker_set_limits(struct tracker *t, const struct tracker_limits *limits);

/* A new object, which is provisional until tracker_promote(). The oldest makes room if need be. */
struct object *tracker_begin(struct tracker *t, const char *id, const struct labels *labels,
			     int64_t now_ns);
void tracker_promote(struct tracker *t, struct object *o);

/* Its budget starts anew. */
void tracker_renew(struct tracker *t, struct object *o, int64_t now_ns);
/* That, since a view has come for it, with this fingerprint (never 0). */
void tracker_hold(struct tracker *t, struct object *o, int view, uint32_t hash, int64_t now_ns);
/* That view is in its slot: close the object if it is now whole. */
void tracker_stored(struct tracker *t, struct object *o);
void tracker_close(struct tracker *t, struct object *o);

/* NULL once it is published. */
struct object *tracker_find(const struct tracker *t, uint64_t ticket);
struct object *tracker_find_open(const struct tracker *t, const char *id);

/* The fingerprints of recently closed objects, which the tracker adds to. */
struct history *tracker_history(const struct tracker *t);

/* Ignored if the object has been given up. */
void tracker_decide(struct tracker *t, uint64_t ticket, const struct result *result);

/* Every open object becomes `unknown`, for `shutdown`. */
void tracker_stop(struct tracker *t);

/* Every frame up to this time has been taken: close the objects that had been silent for too long
 * by then. Returns when the next will have been. */
int64_t tracker_close_idle(struct tracker *t, int64_t read_ns);

/* Give up the late, and publish what is due. */
void tracker_tick(struct tracker *t, int64_t now_ns);

/* When tracker_tick() has something to do; 0 is at once. */
int64_t tracker_due_ns(const struct tracker *t);

/* The objects that are owed a verdict. */
int tracker_owed(const struct tracker *t);

#endif
