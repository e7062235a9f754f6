#include "daemon/intake/named.h"

#include <inttypes.h>

#include "daemon/intake/identity.h"
#include "pipeline/base/clock.h"
#include "pipeline/base/numeric.h"

/* A few duplicates or stragglers are no alarm. */
enum { FEWEST_FRUITLESS = 8 };
#define FRUITLESS_NS (2 * NS_PER_S)

/* Their numbers must be those of the views, and the vectors must be views. */
static int check_placements(const struct assembly *a, const struct frame *f, int views,
			    struct error *err)
{
	const struct stream_settings *s = &a->config->stream;
	const struct geometry *geo = &a->config->rig.geo;
	struct vectors unused;

	if (f->heights && f->heights != views && geo->rows > 1)
		return fail(err, EINVAL, "it has %d views, but not as many of %s", views, s->z);
	if (f->vector_numbers && geo->rows == 1)
		return fail(err, EINVAL, "its %s is for a panel, and detector.rows is 1",
			    s->vectors);
	if (f->vector_numbers && f->vector_numbers != VECTOR_NUMBERS * views)
		return fail(err, EINVAL,
			    "its %s holds %d numbers, and needs %d for each of %d views",
			    s->vectors, f->vector_numbers, VECTOR_NUMBERS, views);
	for (int at = 0; at < f->vector_numbers; at += VECTOR_NUMBERS) {
		const char *fault = vectors_read(&unused, geo, f->vectors + at);

		if (fault)
			return fail(err, EINVAL, "its %s: %s", s->vectors, fault);
	}
	return 0;
}

static void take_view(struct assembly *a, const struct frame *f, const struct block *b, int k)
{
	int view = (int)f->view + k;
	uint32_t hash = assembly_unpack(a, b, k);
	struct object *o = identity_of_view(a->tracker, f, view, hash, a->now_ns);

	a->stats->counter[COUNTER_DUPLICATES] += !o || o->provisional;
	/* A provisional object that grows may be a scan sent again. One view, over and over, is
	 * not. */
	bool useful = o && (!o->provisional || o->held > 1);

	struct vectors vectors;
	struct placement at = { { f->angles ? f->angle_deg[k] : NAN,
				  f->positions ? f->position_mm[k] : NAN },
				k < f->heights ? f->z_mm[k] : NAN,
				f->vector_numbers ? &vectors : NULL };

	if (at.vectors)
		vectors_read(&vectors, &a->config->rig.geo, f->vectors + k * VECTOR_NUMBERS);
	if (o && assembly_store_at(a, o, view, at))
		tracker_stored(a->tracker, o);
	if (useful)
		activity_progress(&a->activity);
	else
		assembly_observe(a);
}

/* An object of which no frame came gets no verdict. */
static void note_loss(struct assembly *a, int views_a_frame)
{
	int64_t most = a->frames_lost * views_a_frame / a->config->rig.views,
		now_ms = verdict_now_ms();
	struct gap gap = { .cause = GAP_FRAMES,
			   .from_ms = now_ms - (a->now_ns - a->stats->last_frame_ns) / NS_PER_MS,
			   .to_ms = now_ms,
			   .objects = -1 };

	if (!most)
		return;
	error_format(&gap.detail,
		     "%" PRId64 " frames in a row were lost. Up to %" PRId64
		     " objects may have gone by with no verdict.",
		     a->frames_lost, most);
	production_add_gap(a->production, &gap);
}

int named_take(struct assembly *a, struct cutter *cutter, struct frame *f, const struct block *b,
	       struct error *err)
{
	const struct stream_settings *stream = &a->config->stream;
	int views = a->config->rig.views;
	bool numbered = f->view >= 0 && !f->in_series, cut = f->view < 0 && !*f->object;

	note_loss(a, b->views);
	if (check_placements(a, f, b->views, err) ||
	    (f->in_series && cutter_split_series(f, views, stream, err)) ||
	    cutter_place(cutter, f, b->views, stream, a->now_ns, clock_from_ms(a->config->idle_ms),
			 err))
		return -EINVAL;
	if (f->view + b->views > views && (numbered || !stream->cut_every))
		return fail(err, EINVAL,
			    "view %" PRId64 " of object %s is past motion.views, which is %d",
			    f->view + b->views - 1, f->object, views);
	do {
		for (int k = (int)MAX(-f->view, 0); k < b->views && f->view + k < views; k++)
			if (!cut || f->view + k < stream->cut_every)
				take_view(a, f, b, k);
	} while (cut && cutter_run_on(cutter, f, stream, b->views));
	return 0;
}

bool named_is_fruitless(const struct assembly *a)
{
	const struct activity *seen = &a->activity;

	return seen->showing >= FEWEST_FRUITLESS &&
	       (seen->showing >= a->config->rig.views ||
		seen->last_ns - seen->first_ns >= FRUITLESS_NS);
}
