#include "daemon/intake/intake.h"

#include <stdio.h>

#include "daemon/intake/belt.h"
#include "daemon/intake/named.h"
#include "daemon/intake/receiver.h"
#include "daemon/log.h"
#include "daemon/thread.h"
#include "pipeline/base/clock.h"
#include "pipeline/base/numeric.h"

#define TEND_NS (20 * NS_PER_MS)
/* At a stop, frames that have already come are read for at most this long. */
#define DRAIN_NS (100 * NS_PER_MS)

struct intake {
	struct thread thread;
	struct assembly assembly;
	struct intake_hooks hooks;
	struct receiver receiver;
	const struct stream_format *format;
	void *decoder;
	struct calibration *calibration;
	struct cutter cutter;
	struct belt belt;
	struct log_limit log;
	int64_t highest, previous; /* of the sender's frame numbers */
	int64_t tend_ns, stop_ns;
	struct intake_report report;
};

struct intake *intake_create(const struct assembly *parts, struct calibration *calibration,
			     const struct intake_hooks *hooks, struct arena *arena)
{
	const struct config *c = parts->config;
	struct intake *in = arena_new(arena, struct intake, 1);

	if (!in)
		return NULL;
	*in = (struct intake){ .assembly = *parts,
			       .hooks = *hooks,
			       .format = stream_format_at(c->stream.format),
			       .calibration = calibration,
			       .highest = -1,
			       .stop_ns = NEVER_NS };
	in->decoder = in->format->create(&c->stream, arena);
	in->assembly.raw = arena_new(arena, float, rig_view_count(&c->rig));
	activity_init(&in->assembly.activity, c->rig.geo.cells, arena);
	belt_init(&in->belt, c, arena);
	lag_init(&in->assembly.lag, &c->rig, arena);
	return arena->failed ? NULL : in;
}

static void take_reference(struct intake *in, const struct block *b)
{
	struct assembly *a = &in->assembly;

	cutter_interrupt(&in->cutter);
	pthread_mutex_unlock(a->lock);
	for (int k = 0; k < b->views; k++) {
		block_unpack(b, k, a->raw);
		calibration_add(in->calibration,
				b->frame->kind == FRAME_DARK ? REFERENCE_DARK : REFERENCE_FLAT,
				a->raw, a->now_ns);
	}
	pthread_mutex_lock(a->lock);
}

static int take_frame(struct intake *in, struct frame *f, struct error *err)
{
	struct assembly *a = &in->assembly;
	struct block b;

	if (f->kind == FRAME_SUPPORT)
		return assembly_outline(a, f, err);
	if (block_init(&b, f, a->config, err)) {
		if (f->kind == FRAME_PROJECTION)
			activity_observe(&a->activity, NULL, NULL, a->now_ns);
		return -EINVAL;
	}
	if (f->kind != FRAME_PROJECTION) {
		take_reference(in, &b);
		return 0;
	}
	int status = a->config->rig.carrier_mm > 0 ? belt_take(&in->belt, a, &b, err)
						   : named_take(a, &in->cutter, f, &b, err);

	for (int k = 0; status && k < b.views; k++) {
		assembly_unpack(a, &b, k);
		assembly_observe(a);
	}
	return status;
}

static void refuse(struct intake *in, const char *why)
{
	struct stats *s = in->assembly.stats;

	s->counter[COUNTER_BAD]++;
	s->last_bad_ns = clock_now_ns();
	snprintf(s->last_bad, sizeof(s->last_bad), "%.199s", why);
	log_limited(&in->log, LOG_WARNING, "dropped a frame: %s", why);
}

/* One number that goes back is a straggler. Two in a row are a sender that counts anew. */
static void count_losses(struct intake *in, int64_t counter)
{
	if (in->highest >= 0 && counter > in->highest)
		in->assembly.frames_lost = MIN(counter - in->highest - 1, INT32_MAX);
	in->assembly.stats->counter[COUNTER_LOST] += in->assembly.frames_lost;
	if (counter > in->highest || counter == in->previous + 1)
		in->highest = counter;
	in->previous = counter;
}

/* A bad message is counted, logged at a limited rate and dropped. False if there was none. */
static bool take_message(struct intake *in)
{
	struct assembly *a = &in->assembly;
	struct message m;
	struct frame f;
	struct error err;

	in->report.busy_since_ns = a->now_ns = clock_now_ns();
	pthread_mutex_unlock(a->lock);
	bool any = message_receive(&m, in->receiver.socket);
	int status = any ? in->format->decode(in->decoder, m.part, m.count, &f, &err) : 0;

	if (status > 0 && f.kind == FRAME_PROJECTION)
		calibration_end(in->calibration);
	pthread_mutex_lock(a->lock);
	a->frames_lost = 0;
	if (status > 0 && f.counter >= 0)
		count_losses(in, f.counter);
	if (status < 0 || (status > 0 && take_frame(in, &f, &err)))
		refuse(in, err.text);
	if (any) {
		a->stats->last_frame_ns = a->now_ns;
		a->stats->counter[COUNTER_FRAMES]++;
		pthread_mutex_unlock(a->lock);
		message_release(&m);
		pthread_mutex_lock(a->lock);
	}
	in->report.busy_since_ns = 0;
	return any;
}

static void tend(struct intake *in)
{
	struct assembly *a = &in->assembly;

	in->tend_ns = a->now_ns + TEND_NS;
	a->generation = in->hooks.tend(in->hooks.context);
	a->config = a->generation->config;
	pthread_mutex_unlock(a->lock);
	calibration_tick(in->calibration, a->now_ns);
	bool cut_off = receiver_tend(&in->receiver, a->now_ns);

	pthread_mutex_lock(a->lock);
	if (cut_off)
		refuse(in,
		       "it was larger than limits.frame_bytes, or its sender failed the handshake");
	bool on_belt = a->config->rig.carrier_mm > 0;

	in->report.uncalibrated =
		!a->generation->flatfield->stale && !a->generation->flatfield->usable;
	in->report.fruitless = on_belt ? belt_is_fruitless(a) : named_is_fruitless(a);
	in->report.encoder_trouble = on_belt ? belt_trouble(&in->belt, a) : NULL;
	in->report.socket_trouble = in->receiver.trouble;
}

/* Silence is judged here, by the time at which the socket was last read: a thread that was held up
 * finds the frames that came meanwhile first. */
static void run(void *arg)
{
	struct intake *in = arg;
	struct assembly *a = &in->assembly;

	pthread_mutex_lock(a->lock);
	for (bool more = true; in->stop_ns == NEVER_NS || (more && a->now_ns < in->stop_ns);) {
		int64_t before_ns = a->now_ns;

		more = take_message(in);
		int64_t idle_ns = tracker_close_idle(a->tracker, more ? before_ns : a->now_ns);

		if (a->now_ns >= in->tend_ns)
			tend(in);
		in->hooks.moved(in->hooks.context);
		if (more || in->stop_ns != NEVER_NS)
			continue;
		pthread_mutex_unlock(a->lock);
		receiver_wait(&in->receiver, MIN(idle_ns, in->tend_ns));
		pthread_mutex_lock(a->lock);
		more = true;
	}
	tracker_stop(a->tracker);
	in->report.ended = true;
	in->hooks.moved(in->hooks.context);
	pthread_mutex_unlock(a->lock);
}

int intake_open(struct intake *in, void *context, const struct curve *curve, struct error *err)
{
	const struct flatfield *f = in->assembly.generation->flatfield;

	in->report.uncalibrated = !f->usable;
	return receiver_open(&in->receiver, context, in->assembly.config, curve, err);
}

int intake_start(struct intake *in, struct error *err)
{
	return thread_start(&in->thread, "intake", false, run, in, err);
}

void intake_drain(struct intake *in)
{
	in->stop_ns = clock_now_ns() + DRAIN_NS;
}

bool intake_stop(struct intake *in)
{
	if (!in)
		return true;
	if (!thread_stop(&in->thread, 2000))
		return false;
	receiver_close(&in->receiver);
	return true;
}

struct intake_report intake_report(const struct intake *in)
{
	return in->report;
}
