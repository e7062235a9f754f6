#include "daemon/intake/cutter.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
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

static void name_object(struct cutter *c, struct frame *f, int64_t number)
{
	number %= INT64_C(1) << 62;
	snprintf(f->object, sizeof(f->object), "%" PRId64, number);
	c->objects = MAX(c->objects, number);
}

/* The views in so many messages that were lost after the last one. */
static int64_t views_lost(const struct cutter *c, int64_t messages, int period)
{
	if (!c->framed || !period)
		return messages * c->full_views;

	int64_t done = (c->last + c->views - c->origin) % period,
		each = div_up(period, c->full_views), nth = done / c->full_views + messages;

	return nth < each ? messages * c->full_views
			  : nth / each * period + nth % each * c->full_views - done;
}

/* Where its first view lies in the stream; or -1. A counter counts messages, so it is scaled to
 * views for as long as all have as many. After that each follows the one before. */
static int64_t locate(struct cutter *c, int64_t counter, int views, int period)
{
	bool anew = counter < c->counter && (counter <= 1 || counter < c->counter - CUTTER_WINDOW);

	if (!c->full_views || (anew && c->uneven)) {
		c->aligned |= c->uneven;
		c->started &= !c->uneven;
		c->uneven = c->framed = false;
		c->full_views = views;
	}
	c->uneven |= views != c->full_views;
	if (!c->uneven)
		return counter * views;
	if (counter <= c->counter)
		return counter == c->counter ? c->last : -1;
	return (c->last + c->views + views_lost(c, counter - c->counter - 1, period)) %
	       (INT64_C(1) << 62);
}

int cutter_place(struct cutter *c, struct frame *f, int views, const struct stream_settings *s,
		 int64_t now_ns, int64_t idle_ns, struct error *err)
{
	int64_t counter = f->counter % (INT64_C(1) << 46);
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

	int64_t at = counter >= 0 ? locate(c, counter, views, s->cut_every) : c->next;

	if (at < 0)
		return fail(err, EINVAL, "it is out of order among blocks of several sizes");
	if (*f->object) {
		if (!c->started || has_restarted(c, at) || strcmp(c->named, f->object) != 0)
			start_at(c, at);
		memcpy(c->named, f->object, sizeof(c->named));
		f->view = at - c->origin;
	} else {
		if ((double)at < first)
			return fail(err, EINVAL, "its frame number is below stream.first_frame");
		follow(c, at, first, c->started && now_ns - c->last_ns > idle_ns);
		name_object(c, f, c->objects_before + 1 + (at - c->origin) / s->cut_every);
		f->view = f->view >= 0 ? f->view : (at - c->origin) % s->cut_every;
	}
	c->seen[at % CUTTER_WINDOW] = at + 1;
	c->next = MAX(c->next, at + views);
	c->last = at;
	c->counter = counter;
	c->views = views;
	c->full_views = MAX(c->full_views, views);
	c->framed |= views < c->full_views && f->view + views == s->cut_every;
	c->last_ns = now_ns;
	return 0;
}

bool cutter_run_on(struct cutter *c, struct frame *f, const struct stream_settings *s, int views)
{
	if (f->view + views <= s->cut_every)
		return false;
	name_object(c, f, strtoll(f->object, NULL, 10) + 1);
	f->view -= s->cut_every;
	return true;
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
