#include "daemon/intake/cutter.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "pipeline/base/numeric.h"

void cutter_interrupt(struct cutter *c)
{
	c->started = false;
	c->aligned = true;
}

static void start_at(struct cutter *c, int64_t origin)
{
	c->started = true;
	c->next = c->origin = origin;
	c->objects_before = c->objects;
	memset(c->seen, 0, sizeof(c->seen));
}

/* A number that has come before, other than just now, means that the sender counts anew. */
static bool has_restarted(const struct cutter *c, int64_t at)
{
	return c->started && at != c->last &&
	       (at < c->origin || at < c->next - CUTTER_WINDOW ||
		c->seen[at % CUTTER_WINDOW] == at + 1);
}

/* Unless `first` says where objects start, the first frame is a guess. The first pause corrects
 * it; after that, a pause is only a stall. */
static void follow(struct cutter *c, int64_t at, double first, bool paused)
{
	bool restarted = has_restarted(c, at);

	if (!c->started || restarted || (paused && !c->aligned && isnan(first)))
		start_at(c, isnan(first) ? at : (int64_t)first);
	c->aligned |= restarted || paused || at == 0;
}

int cutter_place(struct cutter *c, struct frame *f, int views, const struct stream_settings *s,
		 int64_t now_ns, int64_t idle_ns, struct error *err)
{
	/* A counter counts messages, so for blocks it is scaled to views. */
	int64_t at = f->counter >= 0 ? f->counter % (INT64_C(1) << 47) * views : c->next;
	double first = f->counts_from_zero && isnan(s->first_frame) ? 0 : s->first_frame;

	if (!*f->object && !s->cut_every)
		return fail(
			err, EINVAL,
			"it has no %s; for a sender that names no objects, set stream.cut_every",
			s->object);
	if (*f->object && f->view < 0 && !s->cut_every && !strcmp(s->object, "ct.object"))
		return fail(err, EINVAL, "it has no %s", s->view);
	if (*f->object && f->view >= 0)
		return 0;
	if (*f->object) {
		if (!c->started || has_restarted(c, at) || strcmp(c->named, f->object) != 0)
			start_at(c, at);
		memcpy(c->named, f->object, sizeof(c->named));
		f->view = at - c->origin;
	} else {
		if ((double)at < first)
			return fail(err, EINVAL, "its frame number is below stream.first_frame");
		follow(c, at, first, c->started && now_ns - c->last_ns > idle_ns);
		int64_t number = (c->objects_before + 1 + (at - c->origin) / s->cut_every) %
				 (INT64_C(1) << 62);

		c->objects = MAX(c->objects, number);
		snprintf(f->object, sizeof(f->object), "%" PRId64, number);
		f->view = f->view >= 0 ? f->view : (at - c->origin) % s->cut_every;
	}
	c->seen[at % CUTTER_WINDOW] = at + 1;
	c->next = MAX(c->next, at + views);
	c->last = at;
	c->last_ns = now_ns;
	return 0;
}

int cutter_split_series(struct frame *f, int views, const struct stream_settings *s,
			struct error *err)
{
	int period = s->cut_every ? s->cut_every : views;
	size_t length = strlen(f->object);

	if (f->view < period)
		return 0;
	if (!s->cut_every && f->series_views % period)
		return fail(err, EINVAL,
			    "series %.30s has %" PRId64
			    " images, which is no multiple of motion.views; set stream.cut_every "
			    "to the images of one trigger",
			    f->object, f->series_views);
	snprintf(f->object + length, sizeof(f->object) - length, "-%" PRId64, f->view / period + 1);
	f->view %= period;
	return 0;
}
