#include "daemon/intake/identity.h"

#include "daemon/intake/history.h"

struct object *identity_of_view(struct tracker *t, const struct frame *f, int view, uint32_t hash,
				int64_t now_ns)
{
	struct object *o = tracker_find_open(t, f->object);

	if (o && o->hash[view] == hash)
		return NULL;
	/* Other pixels for a view that it has: the sender has started the object again. */
	if (o && o->hash[view] && !o->doubtful[view]) {
		tracker_close(t, o);
		o = NULL;
	}
	if (!o)
		o = tracker_begin(t, f->object, &f->labels, now_ns);
	const uint32_t *earlier =
		o->provisional ? history_find(tracker_history(t), f->object) : NULL;
	bool is_new = o->provisional && (!earlier || (earlier[view] && earlier[view] != hash));

	/* What it held before may be stragglers of the last scan, with that one's labels. */
	if (is_new && o->held)
		o->labels = f->labels;
	o->repeats += earlier && earlier[view] == hash;
	o->provisional &= !is_new;
	tracker_hold(t, o, view, hash, now_ns);
	if (is_new)
		tracker_promote(t, o);
	return o;
}

struct object *identity_of_frame(struct tracker *t, const struct frame *f, int64_t now_ns)
{
	struct object *o = tracker_find_open(t, f->object);

	if (o)
		return o;
	o = tracker_begin(t, f->object, &f->labels, now_ns);
	if (!history_find(tracker_history(t), f->object))
		tracker_promote(t, o);
	return o;
}
