#include "daemon/intake/belt.h"

#include <inttypes.h>
#include <stdio.h>

#include "pipeline/base/clock.h"
#include "pipeline/base/numeric.h"

/* In views: an advance that is more than an encoder's jitter, and more than a belt rolls back. */
#define PROGRESS_STEPS 0.25
#define BACKWARDS_STEPS 3
/* A frame replaces a view's only if it is this much nearer, in views. */
#define NEARER_STEPS 0.01
/* The shadows have then moved by half a fruit, which is more than fruit rock when the belt stops.
 */
enum { MOVING_CHANGES = 8 };
#define MAX_WILD_RATE 0.1
/* The encoder tells a belt's objects apart, so their views need no fingerprints. */
enum { ANY_HASH = 1 };
/* Frames may come in bursts, and this far apart, with none missing. */
#define LEAST_DROPOUT_NS (300 * NS_PER_MS)
/* In views: a belt that has gone no further than this with each frame has only paused. */
#define STEPS_A_FRAME 1.5
/* The steps that the belt's pace is averaged over. */
enum { PACE_STEPS = 64 };

void belt_init(struct belt *b, const struct config *c, struct arena *arena)
{
	*b = (struct belt){ .suspect_view = arena_new(arena, float, rig_view_count(&c->rig)),
			    .open = { 1, 0 },
			    .before_jump = { 1, 0 } };
}

/* From one carrier to the next, in views. */
static double spacing_of(const struct config *c)
{
	return c->rig.carrier_mm / fabs(c->step.position_mm);
}

/* A carrier's progress through its views. */
static double steps_of(const struct belt *b, const struct config *c, int64_t carrier)
{
	return (b->encoder.travel_mm - c->belt.offset_mm - c->start.position_mm) /
		       c->step.position_mm -
	       (double)carrier * spacing_of(c);
}

static struct carriers in_beam(const struct belt *b, const struct config *c)
{
	double steps = steps_of(b, c, 0);

	return (struct carriers){ (int64_t)floor((steps - (c->rig.views - 0.5)) / spacing_of(c)) +
					  1,
				  (int64_t)floor((steps + 0.5) / spacing_of(c)) };
}

static struct object *open_object(const struct belt *b, const struct assembly *a, int64_t carrier)
{
	struct object *o = tracker_find(a->tracker, b->tickets[(uint64_t)carrier % MAX_CARRIERS]);

	return o && o->state == OBJECT_OPEN ? o : NULL;
}

static void close_before(struct belt *b, struct assembly *a, int64_t end)
{
	for (; b->open.first < end && b->open.first <= b->open.last; b->open.first++) {
		struct object *o = open_object(b, a, b->open.first);

		/* It is only now known that its last frame has come. */
		if (o) {
			tracker_renew(a->tracker, o, a->now_ns);
			tracker_close(a->tracker, o);
		}
	}
}

static void open_up_to(struct belt *b, struct assembly *a, int64_t last)
{
	const struct config *c = a->config;
	char id[24];

	while (b->open.last < last) {
		snprintf(id, sizeof(id), "%" PRId64, ++b->open.last);
		struct object *o = tracker_begin(a->tracker, id, b->labels, a->now_ns);

		o->on_belt = true;
		o->start_up = !b->placed_any && steps_of(b, c, b->open.last) >= 0.5;
		tracker_promote(a->tracker, o);

		o->position_mm = encoder_reading_at(
			c, c->belt.offset_mm +
				   (double)b->open.last * spacing_of(c) * c->step.position_mm);
		b->tickets[(uint64_t)b->open.last % MAX_CARRIERS] = o->ticket;
	}
}

/* A slow belt gives several frames for one view: the nearest serves. */
static bool is_nearest(const struct config *c, const struct object *o, int view, double steps)
{
	const struct scan *s = o->slot ? ((struct slot *)o->slot)->scan : NULL;

	return s && (s->state[view] != VIEW_GOOD ||
		     fabs(steps - view) <
			     fabs((s->poses[view].position_mm - c->rig.poses[view].position_mm) /
				  c->step.position_mm) -
				     NEARER_STEPS);
}

static void show_carrier(struct belt *b, struct assembly *a, int64_t carrier)
{
	const struct config *c = a->config;
	double steps = steps_of(b, c, carrier);
	int view = (int)CLAMP(floor(steps + 0.5), -1, c->rig.views);
	struct object *o = open_object(b, a, carrier);

	if (!o || view < 0 || view >= c->rig.views)
		return;
	if (is_nearest(c, o, view, steps) &&
	    !assembly_store(a, o, view,
			    (struct pose){ c->start.angle_deg + steps * c->step.angle_deg,
					   c->start.position_mm + steps * c->step.position_mm }))
		return;
	tracker_hold(a->tracker, o, view, ANY_HASH, a->now_ns);
	if (view == c->rig.views - 1)
		tracker_close(a->tracker, o);
}

/* A dropout of the frames and a jump of the encoder both skip readings. After a dropout the
 * sender's numbers or the silence account for them, if the belt has at most doubled its speed. */
static bool was_dropout(const struct belt *b, double steps)
{
	int64_t silence_ns = b->frame_ns - b->frame_before_ns;

	return 2 * (double)b->views_lost >= steps ||
	       (silence_ns > LEAST_DROPOUT_NS && 2 * (double)silence_ns >= steps * b->step_ns);
}

static void record_gap(const struct belt *b, struct assembly *a, struct gap *gap)
{
	gap->cause = GAP_BELT;
	gap->to_ms = verdict_now_ms();
	gap->from_ms = gap->to_ms - (a->now_ns - b->frame_before_ns) / NS_PER_MS;
	production_add_gap(a->production, gap);
}

/* The carriers before `end` that were never open have crossed the beam unseen. Those of a dropout
 * get their verdicts, unless they are too many. Those of a jump may be yet to come. */
static void pass_over(struct belt *b, struct assembly *a, int64_t end)
{
	int64_t first = b->open.last + 1, count = end - first;

	if (count <= 0)
		return;

	bool dropout = was_dropout(b, steps_of(b, a->config, 0) - b->last_steps),
	     answered = dropout && count <= MAX_CARRIERS;
	struct gap gap = { .objects = answered ? 0 : count };

	error_format(&gap.detail,
		     "%s Carriers %" PRId64 " to %" PRId64 ", %" PRId64 " in all,"
		     " %s unseen, and %s.",
		     dropout ? "The belt moved on while no frames came."
			     : "The encoder jumped, or frames were lost.",
		     first, end - 1, count, dropout ? "went by" : "may have gone by",
		     answered ? "are counted as unknown" : "have no verdict");
	record_gap(b, a, &gap);
	a->stats->counter[COUNTER_UNSEEN] += count;
	for (int64_t carrier = first; answered && carrier < end; carrier++) {
		open_up_to(b, a, carrier);
		close_before(b, a, carrier + 1);
	}
	b->open = (struct carriers){ end, end - 1 };
}

/* An encoder that comes back from a jump finds carriers in the beam that have had their verdicts.
 */
static void start_afresh(struct belt *b, struct assembly *a)
{
	struct carriers now = in_beam(b, a->config), answered = b->before_jump;
	bool is_back = answered.first <= now.first && now.first <= answered.last;

	b->before_jump = b->open;
	close_before(b, a, INT64_MAX);
	if (b->placed_any && !is_back && now.first > b->open.last) {
		pass_over(b, a, now.first);
	} else if (b->placed_any) {
		struct gap gap = { .objects = -1 };

		error_format(&gap.detail,
			     "The encoder went from carrier %" PRId64 " to %" PRId64
			     ". If frames were lost meanwhile, carriers went by with no verdict.",
			     b->open.last, now.last);
		record_gap(b, a, &gap);
	}
	b->open.first = is_back ? answered.last + 1 : now.first;
	b->open.last = b->open.first - 1;
	b->progress_steps = b->least_steps = steps_of(b, a->config, 0);
}

/* An encoder that wraps shows nothing of whole laps, so after a dropout that was long enough for
 * one, the carriers in the beam need not be those that were open. */
static void allow_for_laps(struct belt *b, struct assembly *a)
{
	const struct config *c = a->config;
	double lap_steps = fabs(c->belt.wrap_mm * c->belt.scale / c->step.position_mm),
	       steps = steps_of(b, c, 0) - b->last_steps;
	bool paused = !b->views_lost && fabs(steps) <= STEPS_A_FRAME;

	if (!(lap_steps > 0) || !b->placed_any || paused || !was_dropout(b, steps + lap_steps))
		return;

	struct gap gap = { .objects = -1 };

	close_before(b, a, INT64_MAX);
	error_format(
		&gap.detail,
		"No frames came for so long that the encoder may have gone round. For each lap, "
		"%.0f more carriers went by with no verdict.",
		lap_steps / spacing_of(c));
	record_gap(b, a, &gap);
}

static void follow_progress(struct belt *b, struct assembly *a)
{
	double steps = steps_of(b, a->config, 0);

	b->least_steps = fmin(b->least_steps, steps);
	if (steps - b->least_steps < PROGRESS_STEPS) {
		assembly_observe(a);
		return;
	}
	/* After more than a passage backwards, the carriers that come are not those that were open.
	 */
	if (b->progress_steps - b->least_steps > a->config->rig.views)
		start_afresh(b, a);
	/* A halt counts for little in its pace. */
	double took_ns =
		fmin((double)(b->frame_ns - b->progress_ns), LEAST_DROPOUT_NS + 8 * b->step_ns);

	if (b->progress_ns)
		b->step_ns += (took_ns / (steps - b->least_steps) - b->step_ns) / PACE_STEPS;
	b->progress_ns = b->frame_ns;
	b->progress_steps = b->least_steps = steps;
	activity_progress(&a->activity);
}

/* The view in hand was taken at the encoder's travel. */
static void place_view(struct belt *b, struct assembly *a)
{
	a->shared_by = NULL;
	allow_for_laps(b, a);
	follow_progress(b, a);
	struct carriers now = in_beam(b, a->config);

	close_before(b, a, now.first);
	pass_over(b, a, now.first);
	open_up_to(b, a, now.last);
	b->placed_any = true;
	b->last_steps = steps_of(b, a->config, 0);
	for (int64_t carrier = b->open.first; carrier <= b->open.last; carrier++)
		show_carrier(b, a, carrier);
}

static void swap_views(struct belt *b, struct assembly *a)
{
	float *in_hand = a->raw;

	a->raw = b->suspect_view;
	b->suspect_view = in_hand;
}

static void settle_suspect(struct belt *b, struct assembly *a, double reading_mm)
{
	enum suspect verdict = encoder_settle(&b->encoder, a->config, reading_mm);

	if (verdict == SUSPECT_NONE)
		return;
	a->stats->counter[COUNTER_WILD_READINGS] +=
		verdict == SUSPECT_INTERPOLATED || verdict == SUSPECT_DROPPED;
	swap_views(b, a);
	if (verdict == SUSPECT_JUMPED)
		start_afresh(b, a);
	if (verdict == SUSPECT_DROPPED)
		assembly_observe(a);
	else
		place_view(b, a);
}

int belt_take(struct belt *b, struct assembly *a, const struct block *block, struct error *err)
{
	const struct frame *f = block->frame;

	if (!f->positions)
		return fail(err, EINVAL, "it has no %s, which a continuous belt needs",
			    a->config->stream.position);
	b->labels = &f->labels;
	for (int k = 0; k < block->views; k++) {
		settle_suspect(b, a, f->position_mm[k]);
		b->frame_before_ns = b->frame_ns, b->frame_ns = a->now_ns;
		b->views_lost = k ? 0 : a->frames_lost * block->views;
		assembly_unpack(a, block, k);
		if (encoder_move(&b->encoder, a->config, f->position_mm[k]))
			place_view(b, a);
		else
			swap_views(b, a);
	}
	return 0;
}

bool belt_is_fruitless(const struct assembly *a)
{
	return a->activity.changes >= MOVING_CHANGES;
}

const char *belt_trouble(const struct belt *b, const struct assembly *a)
{
	if (b->encoder.wild_rate > MAX_WILD_RATE)
		return "Many of the encoder's readings are wild. Check its cable, and "
		       "belt.wrap_mm.";
	if (b->progress_steps - b->least_steps > BACKWARDS_STEPS)
		return a->config->belt.counts_down
			       ? "The encoder counts the wrong way, or the belt runs backwards. If "
				 "it does not, clear belt.counts_down."
			       : "The encoder counts the wrong way, or the belt runs backwards. If "
				 "it does not, set belt.counts_down.";
	if (belt_is_fruitless(a))
		return "Objects move through the beam, and the encoder stands still. Check the "
		       "encoder, and that its readings reach the frames in mm.";
	return NULL;
}
