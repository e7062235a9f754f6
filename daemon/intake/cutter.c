#include "daemon/intake/cutter.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

void cutter_interrupt(struct cutter *c)
{
	c->started = false;
	c->aligned = true;
}

static void start_at(struct cutter *c, int64_t origin)
{
	c->started = true;
	c->origin = origin;
	c->current = -1;
}

/* Joining a stream that is under way, the first frame is a guess at an object's start. The first
 * pause corrects it; after that, a pause is only a stall. */
static void follow(struct cutter *c, int64_t at, const struct stream_settings *s, bool paused)
{
	bool restarted = c->started && at < c->next - 1;

	if (!isnan(s->first_frame) && (!c->started || restarted))
		start_at(c, (int64_t)s->first_frame);
	else if (isnan(s->first_frame) && (!c->started || restarted || (paused && !c->aligned)))
		start_at(c, at);
	c->aligned |= restarted || paused || at == 0;
}

int cutter_place(struct cutter *c, struct frame *f, int views, const struct stream_settings *s,
		 int64_t now_ns, int64_t idle_ns, struct error *err)
{
	/* A counter counts messages, so for blocks it is scaled to views. */
	int64_t at = f->counter >= 0 ? f->counter % (INT64_C(1) << 47) * views : c->next;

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
		if (!c->started || at < c->next - 1 || strcmp(c->named, f->object) != 0)
			start_at(c, at);
		memcpy(c->named, f->object, sizeof(c->named));
		f->view = at - c->origin;
	} else {
		follow(c, at, s, c->started && now_ns - c->last_ns > idle_ns);
		if (at < c->origin)
			return fail(err, EINVAL, "its frame number is below stream.first_frame");
		int64_t index = (at - c->origin) / s->cut_every;

		c->objects += c->current < 0 ? 1 : index - c->current;
		c->current = index;
		snprintf(f->object, sizeof(f->object), "%" PRId64, c->objects);
		f->view = f->view >= 0 ? f->view : (at - c->origin) % s->cut_every;
	}
	c->next = at + views;
	c->last_ns = now_ns;
	return 0;
}
