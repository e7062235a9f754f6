/* Which objects are owed a verdict, by when, and in what order.
 *
 * It knows no socket, pixel or clock: time is an argument, and all effects go through the hooks. */
#ifndef TOMOGATE_DAEMON_INTAKE_TRACKER_H
#define TOMOGATE_DAEMON_INTAKE_TRACKER_H

#include "daemon/wire/frame.h"
#include "pipeline/result.h"

enum object_state { OBJECT_OPEN, OBJECT_CLOSED, OBJECT_DECIDED };

struct object {
	uint64_t ticket; /* never repeats in one run */
	char id[MAX_ID_BYTES + 1];
	int state;
	int64_t last_ns, deadline_ns;
	void *slot; /* or NULL */
	/* So far it has only views that its id's last scan had, or lacked: it may be duplicates and
	 * stragglers, and is owed nothing until it proves to be a scan of its own. */
	bool provisional;
	bool on_belt;	/* the belt closes it, and may stand still meanwhile */
	bool reprieved; /* its deadline has been put off, since the whole daemon was held up past it
			 */
	bool timed_out; /* silence closed it */
	double position_mm;
	int first_view;
	uint32_t *hash; /* per view; 0 if it has not come */
	uint8_t *doubtful;
	int held, doubts, repeats;
	struct object *before, *after;
	struct result result;
};

struct tracker_hooks {
	void *context;
	/* NULL if there is none. */
	void *(*take_slot)(void *context, struct object *o);
	/* The object is decided, or was a shadow. It is done with its slot. */
	void (*drop_slot)(void *context, struct object *o);
	/* From now on it will get exactly one `publish`. */
	void (*owe)(void *context, const struct object *o);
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

/* A view has come, with this fingerprint (never 0). Returns the object whose slot, if it has one,
 * takes the pixels; then call tracker_stored(). NULL means a duplicate. */
struct object *tracker_view(struct tracker *t, const char *id, int view, uint32_t hash,
			    int64_t now_ns);
void tracker_stored(struct tracker *t, struct object *o);
/* The open object of this id, opened if need be, for what is not a view. */
struct object *tracker_open(struct tracker *t, const char *id, int64_t now_ns);

/* For a belt, which tells its objects apart itself. */
struct object *tracker_begin(struct tracker *t, const char *id, int64_t now_ns);
void tracker_touch(struct tracker *t, struct object *o, int view, int64_t now_ns);
void tracker_close(struct tracker *t, struct object *o);
/* NULL once it is published. */
struct object *tracker_find(const struct tracker *t, uint64_t ticket);

/* Ignored if the object has been given up. */
void tracker_decide(struct tracker *t, uint64_t ticket, const struct result *result);
/* Remember an object that an earlier run left unfinished, so that the rest of it makes no verdict.
 */
void tracker_recall(struct tracker *t, const char *id, int view, uint32_t hash);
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
