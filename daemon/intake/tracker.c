#include "daemon/intake/tracker.h"

#include <stdio.h>
#include <string.h>

#include "daemon/intake/history.h"
#include "pipeline/base/clock.h"
#include "pipeline/base/numeric.h"

/* A verdict is given up this share of the budget early, to leave time for sending it. */
#define MARGIN_SHARE 0.1
#define MAX_MARGIN_NS (100 * NS_PER_MS)
/* Of the time to the deadline. */
#define MAX_IDLE_SHARE 0.95

struct tracker {
	struct tracker_limits limits;
	struct tracker_hooks hooks;
	struct history *history;
	struct object *first, *last; /* in the order of their last frames */
	struct object *spare;
	uint64_t tickets;
};

struct tracker *tracker_create(const struct tracker_limits *limits,
			       const struct tracker_hooks *hooks, struct arena *arena)
{
	struct tracker *t = arena_new(arena, struct tracker, 1);
	struct object *objects = arena_new(arena, struct object, limits->objects);
	uint32_t *hashes = arena_new(arena, uint32_t, (size_t)limits->objects * limits->views);
	uint8_t *doubtful = arena_new(arena, uint8_t, (size_t)limits->objects * limits->views);
	struct history *history = history_create(limits->views, arena);

	if (arena->failed)
		return NULL;
	*t = (struct tracker){ .limits = *limits, .hooks = *hooks, .history = history };
	for (int i = 0; i < limits->objects; i++) {
		objects[i].hash = hashes + (size_t)i * limits->views;
		objects[i].doubtful = doubtful + (size_t)i * limits->views;
		objects[i].after = t->spare;
		t->spare = &objects[i];
	}
	return t;
}

void tracker_set_limits(struct tracker *t, const struct tracker_limits *limits)
{
	t->limits = *limits;
}

static void unlink_object(struct tracker *t, struct object *o)
{
	*(o->before ? &o->before->after : &t->first) = o->after;
	*(o->after ? &o->after->before : &t->last) = o->before;
}

static int64_t margin_ns(const struct tracker *t)
{
	return MIN((int64_t)(MARGIN_SHARE * (double)t->limits.budget_ns), MAX_MARGIN_NS);
}

static void append(struct tracker *t, struct object *o, int64_t now_ns)
{
	o->last_ns = now_ns;
	o->reprieved = false;
	o->deadline_ns = now_ns + t->limits.budget_ns - margin_ns(t);
	o->before = t->last;
	o->after = NULL;
	*(t->last ? &t->last->after : &t->first) = o;
	t->last = o;
}

static void drop_slot(struct tracker *t, struct object *o)
{
	if (o->slot)
		t->hooks.drop_slot(t->hooks.context, o);
	o->slot = NULL;
}

static void discard(struct tracker *t, struct object *o)
{
	drop_slot(t, o);
	unlink_object(t, o);
	o->after = t->spare;
	t->spare = o;
}

void tracker_promote(struct tracker *t, struct object *o)
{
	o->provisional = false;
	t->hooks.owe(t->hooks.context, o);
}

static void seal(struct tracker *t, struct object *o)
{
	if (o->state == OBJECT_OPEN && !o->on_belt)
		memcpy(history_add(t->history, o->id), o->hash, t->limits.views * sizeof(uint32_t));
	if (o->state == OBJECT_OPEN)
		t->hooks.close(t->hooks.context, o);
	o->state = OBJECT_CLOSED;
}

static void give_up(struct tracker *t, struct object *o, const char *reason, const char *detail)
{
	if (o->provisional)
		tracker_promote(t, o);
	seal(t, o);
	result_reset(&o->result);
	result_set(&o->result, VERDICT_UNKNOWN, reason, "%s", detail);
	o->result.views = o->held;
	o->state = OBJECT_DECIDED;
	drop_slot(t, o);
}

/* Stragglers only fill gaps, and duplicates are few. A whole scan again is a new scan. */
static bool proves_itself(const struct tracker *t, const struct object *o)
{
	return o->held == t->limits.views || (o->repeats > 0 && o->held >= t->limits.min_views);
}

void tracker_close(struct tracker *t, struct object *o)
{
	if (o->provisional && !proves_itself(t, o)) {
		discard(t, o);
		return;
	}
	if (o->provisional)
		tracker_promote(t, o);
	seal(t, o);
	if (o->slot)
		t->hooks.inspect(t->hooks.context, o);
	else
		give_up(t, o, "overload", "every slot was in use when it came");
}

static struct object *oldest_provisional(const struct tracker *t, bool with_slot)
{
	struct object *o = t->first;

	while (o && !(o->provisional && (o->slot || !with_slot)))
		o = o->after;
	return o;
}

static void publish(struct tracker *t, struct object *o, int64_t now_ns)
{
	t->hooks.publish(t->hooks.context, o, now_ns);
	discard(t, o);
}

static void make_room(struct tracker *t, int64_t now_ns)
{
	struct object *o = oldest_provisional(t, false);

	if (o) {
		discard(t, o);
		return;
	}
	if (t->first->state != OBJECT_DECIDED)
		give_up(t, t->first, "overload",
			"more objects were open than limits.open_objects allows");
	publish(t, t->first, now_ns);
}

struct object *tracker_begin(struct tracker *t, const char *id, const struct labels *labels,
			     int64_t now_ns)
{
	if (!t->spare)
		make_room(t, now_ns);
	struct object *o = t->spare, *lender;

	t->spare = o->after;
	o->ticket = ++t->tickets;
	snprintf(o->id, sizeof(o->id), "%s", id);
	o->state = OBJECT_OPEN;
	o->labels = *labels;
	o->provisional = true;
	o->on_belt = o->timed_out = o->announced = o->barred = o->start_up = false;
	o->position_mm = NAN;
	o->held = o->doubts = o->repeats = o->first_view = 0;
	memset(o->hash, 0, t->limits.views * sizeof(uint32_t));
	memset(o->doubtful, 0, t->limits.views);
	o->slot = t->hooks.take_slot(t->hooks.context, o);
	if (!o->slot && (lender = oldest_provisional(t, true))) {
		drop_slot(t, lender);
		o->slot = t->hooks.take_slot(t->hooks.context, o);
	}
	append(t, o, now_ns);
	return o;
}

struct object *tracker_find_open(const struct tracker *t, const char *id)
{
	struct object *o = t->last;

	while (o && !(o->state == OBJECT_OPEN && !strcmp(o->id, id)))
		o = o->before;
	return o;
}

void tracker_renew(struct tracker *t, struct object *o, int64_t now_ns)
{
	unlink_object(t, o);
	append(t, o, now_ns);
}

void tracker_hold(struct tracker *t, struct object *o, int view, uint32_t hash, int64_t now_ns)
{
	if (!o->held)
		o->first_view = view;
	o->held += !o->hash[view];
	o->doubts += o->provisional - o->doubtful[view];
	o->hash[view] = hash;
	o->doubtful[view] = o->provisional;
	tracker_renew(t, o, now_ns);
}

/* A new scan that holds doubtful views waits out the idle time, for its own to replace them. */
void tracker_stored(struct tracker *t, struct object *o)
{
	if (o->held == t->limits.views && (o->provisional || !o->doubts))
		tracker_close(t, o);
}

struct object *tracker_find(const struct tracker *t, uint64_t ticket)
{
	struct object *o = t->first;

	while (o && o->ticket != ticket)
		o = o->after;
	return o;
}

void tracker_decide(struct tracker *t, uint64_t ticket, const struct result *result)
{
	struct object *o = tracker_find(t, ticket);

	if (!o || o->state != OBJECT_CLOSED)
		return;
	memcpy(&o->result, result,
	       offsetof(struct result, finding) + result->findings * sizeof(struct finding));
	memcpy(o->result.part, result->part, result->parts * sizeof(*result->part));
	o->state = OBJECT_DECIDED;
	drop_slot(t, o);
}

struct history *tracker_history(const struct tracker *t)
{
	return t->history;
}

void tracker_stop(struct tracker *t)
{
	for (struct object *o = t->first, *next; o; o = next) {
		next = o->after;
		if (o->provisional)
			tracker_close(t, o);
		else if (o->state == OBJECT_OPEN)
			give_up(t, o, "shutdown", "the daemon stopped before its last view");
	}
}

/* It comes before the deadline, so that an unfinished object is told from a late one. */
static int64_t idle_at_ns(const struct tracker *t, const struct object *o)
{
	if (o->on_belt)
		return o->last_ns + t->limits.stall_ns;
	return o->last_ns + MIN(t->limits.idle_ns,
				(int64_t)(MAX_IDLE_SHARE * (double)(o->deadline_ns - o->last_ns)));
}

int64_t tracker_close_idle(struct tracker *t, int64_t read_ns)
{
	int64_t next_ns = NEVER_NS;

	for (struct object *o = t->first, *next; o; o = next) {
		next = o->after;
		if (o->state != OBJECT_OPEN)
			continue;
		if (read_ns < idle_at_ns(t, o)) {
			next_ns = MIN(next_ns, idle_at_ns(t, o));
			continue;
		}
		/* A stalled belt's object starts its budget here. */
		o->deadline_ns += o->on_belt ? t->limits.stall_ns : 0;
		o->timed_out = true;
		tracker_close(t, o);
	}
	return next_ns;
}

/* An open object waits if it is on a belt, and a provisional one is owed nothing. */
static bool holds_its_place(const struct tracker *t, const struct object *o)
{
	return o->state != OBJECT_OPEN || !(o->on_belt || (o->provisional && !proves_itself(t, o)));
}

void tracker_tick(struct tracker *t, int64_t now_ns)
{
	bool in_turn = true;

	for (struct object *o = t->first, *next; o; o = next) {
		next = o->after;
		if (!holds_its_place(t, o))
			continue;
		/* Its next frames may have come meanwhile, and the intake gets the time to see. */
		if (o->state == OBJECT_OPEN && !o->reprieved &&
		    now_ns > o->deadline_ns + margin_ns(t)) {
			o->reprieved = true;
			o->deadline_ns = now_ns + margin_ns(t);
		}
		if (o->state != OBJECT_DECIDED && now_ns >= o->deadline_ns)
			give_up(t, o, "deadline",
				o->state == OBJECT_OPEN
					? "its frames could not be read within the budget"
					: "its inspection did not end within the budget");
		/* An earlier deadline can follow a later one only after a reload has cut the
		 * budget. */
		if (o->state == OBJECT_DECIDED && (in_turn || now_ns >= o->deadline_ns))
			publish(t, o, now_ns);
		else
			in_turn = false;
	}
}

int64_t tracker_due_ns(const struct tracker *t)
{
	int64_t due_ns = NEVER_NS;

	for (const struct object *o = t->first; o; o = o->after) {
		if (!holds_its_place(t, o))
			continue;
		if (o->state == OBJECT_DECIDED && due_ns == NEVER_NS)
			return 0;
		due_ns = MIN(due_ns, o->deadline_ns);
	}
	return due_ns;
}

int tracker_owed(const struct tracker *t)
{
	int count = 0;

	for (const struct object *o = t->first; o; o = o->after)
		count += !o->provisional;
	return count;
}
