#include "daemon/work/worker.h"

#include <stdlib.h>
#include <sys/eventfd.h>

#include "daemon/thread.h"
#include "pipeline/base/clock.h"
#include "pipeline/base/numeric.h"
#include "pipeline/rig/short_scan.h"

/* Views that are worked on together while an object turns. */
enum { BATCH_VIEWS = 32, LEAST_VIEWS = 4 };
/* Frames from several links overtake each other by fewer views than this. */
enum { STRAGGLER_VIEWS = 64 };
/* Pictures and drift wait this long, so that publishing the verdict has the processors to itself.
 */
#define AFTER_VERDICT_DELAY_NS NS_PER_MS
#define DRIFT_EVERY_NS (50 * NS_PER_MS)

/* One thread. The first alone works ahead, and feeds a GPU. */
struct worker {
	struct workers *all;
	struct thread *thread;
	int index;
	int64_t busy_since_ns;
};

struct workers {
	struct thread thread, more[MAX_WORKERS - 1]; /* all use the first one's lock */
	struct worker worker[MAX_WORKERS];
	int count;
	pthread_mutex_t gallery_lock;
	int wake_fd;
	struct gallery *gallery;
	struct slot *queue;		 /* by deadline */
	struct slot *early;		 /* the one still open that is worked on */
	struct slot *current, *reserved; /* the latter's upload has started */
	struct worker_report report;
	struct drift drift;
	bool has_drift;
	int64_t drift_ns;
};

static void unqueue(struct workers *w, struct slot *slot)
{
	struct slot **at = &w->queue;

	while (*at != slot)
		at = &(*at)->next;
	*at = slot->next;
	slot->queued = false;
	w->report.queued--;
}

static struct scan *reserve_next(void *context)
{
	struct workers *w = context;

	thread_lock(&w->thread);
	if (!w->reserved && w->queue && w->queue->inspector == w->current->inspector) {
		w->reserved = w->queue;
		w->reserved->in_use = true;
		unqueue(w, w->reserved);
	}
	struct scan *next = w->reserved ? w->reserved->scan : NULL;

	thread_unlock(&w->thread);
	return next;
}

/* When this inspection must end to leave each queued object as much time as it gets itself. */
static int64_t fair_share_ns(const struct workers *w, int64_t now_ns)
{
	int64_t share_ns = NEVER_NS - now_ns;
	int ahead = 1;

	for (const struct slot *s = w->queue; s; s = s->next) {
		ahead++;
		share_ns = MIN(share_ns,
			       (s->deadline_ns - now_ns) /
				       div_up(ahead + 1, MIN(w->count, s->generation->workers)));
	}
	return now_ns + share_ns;
}

static void after_verdict(struct workers *w, struct slot *slot, const struct inspector *inspector)
{
	const struct generation *g = slot->generation;
	int64_t now_ns = clock_now_ns();
	bool drift = slot->scan->examined && now_ns - w->drift_ns > DRIFT_EVERY_NS;
	struct drift found;

	if (!w->queue && !w->reserved && (drift || w->gallery))
		thread_wait(&w->thread, now_ns + AFTER_VERDICT_DELAY_NS);
	bool picture = w->gallery && (!w->queue || slot->result.verdict != VERDICT_PASS);

	thread_unlock(&w->thread);
	if (drift)
		drift_measure(&found, slot->scan, &g->config->rig);
	if (picture) {
		pthread_mutex_lock(&w->gallery_lock);
		gallery_add(w->gallery, slot->ticket, slot->scan, inspector_image(inspector),
			    &slot->result);
		pthread_mutex_unlock(&w->gallery_lock);
	}
	scan_release(slot->scan);
	thread_lock(&w->thread);
	if (drift) {
		w->drift = found;
		w->has_drift = true;
		w->drift_ns = now_ns;
	}
}

/* These two are called, and return, with the lock held. */
static void inspect(struct workers *w, struct slot *slot, int number)
{
	const struct processor *p =
		number ? &slot->generation->more[number - 1] : &slot->generation->processor;
	const char *recipe = inspector_recipe(slot->inspector)->name;
	struct inspector *inspector = processor_find(p, recipe ? recipe : "");
	struct inspection job = { .scan = slot->scan,
				  .stop_ns = slot->deadline_ns,
				  .hurry_ns = fair_share_ns(w, clock_now_ns()),
				  .cancel = &slot->cancel,
				  .next = reserve_next,
				  .context = w };

	thread_unlock(&w->thread);
	inspector_run(inspector, &job, &slot->result);
	thread_lock(&w->thread);
	slot->answered = slot->owned;
	if (p->engine->first->error) {
		w->report.lost_gpu = slot->generation;
		w->report.gpu_error = p->engine->first->why;
		if (p->engine->first->sticky)
			w->report.sticky_backend = p->engine->first->name;
	}
	thread_unlock(&w->thread);
	eventfd_write(w->wake_fd, 1);
	thread_lock(&w->thread);
	after_verdict(w, slot, inspector);
}

static void advance(struct workers *w, struct slot *slot)
{
	int views = slot->advanced_views = slot->ready_views;
	struct inspector *inspector = slot->inspector;

	thread_unlock(&w->thread);
	if (inspector)
		inspector_advance(inspector, slot->scan, views);
	thread_lock(&w->thread);
}

/* The first object that waits, and that no other worker still works ahead on. What the first worker
 * has begun, it finishes sooner than another would. */
static struct slot *next_closed(const struct workers *w, int number)
{
	if (!number && w->reserved)
		return w->reserved;
	for (struct slot *s = w->queue; s; s = s->next)
		if (!s->in_use && (!number || (number < s->generation->workers &&
					       (!s->advanced_views || w->worker[0].busy_since_ns))))
			return s;
	return NULL;
}

static void run(void *arg)
{
	struct worker *h = arg;
	struct workers *w = h->all;

	thread_lock(&w->thread);
	while (!w->thread.stopping) {
		struct slot *closed = next_closed(w, h->index),
			    *slot = closed || h->index ? closed : w->early;

		if (!slot || (!closed && slot->ready_views == slot->advanced_views)) {
			thread_wait(&w->thread, NEVER_NS);
			continue;
		}
		if (slot->queued)
			unqueue(w, slot);
		if (!h->index)
			w->reserved = NULL, w->current = slot;
		slot->in_use = true;
		h->busy_since_ns = clock_now_ns();
		if (closed)
			inspect(w, slot, h->index);
		else
			advance(w, slot);
		slot->in_use = false;
		h->busy_since_ns = 0;
	}
	thread_unlock(&w->thread);
}

/* Only one thread at a time adds any. */
int worker_grow(struct workers *w, int count, struct error *err)
{
	for (int i = w->count; i < count; i++) {
		w->worker[i] = (struct worker){ w, i ? &w->more[i - 1] : &w->thread, i, 0 };

		int status = thread_start(w->worker[i].thread, "inspect", false, run, &w->worker[i],
					  err);

		if (status)
			return status;
		thread_lock(&w->thread);
		w->count++;
		thread_unlock(&w->thread);
	}
	return 0;
}

int worker_create(struct workers **out, int count, int wake_fd, struct gallery *gallery,
		  struct error *err)
{
	struct workers *w = *out = calloc(1, sizeof(*w));

	if (!w)
		return fail(err, ENOMEM, "out of memory");
	w->wake_fd = wake_fd;
	w->gallery = gallery;
	pthread_mutex_init(&w->gallery_lock, NULL);
	return worker_grow(w, count, err);
}

bool worker_destroy(struct workers *w)
{
	for (int i = 0; w && i < w->count; i++)
		if (!thread_stop(w->worker[i].thread, 2000))
			return false;
	free(w);
	return true;
}

struct slot *worker_take_slot(struct workers *w, struct generation *g, uint64_t ticket)
{
	struct slot *slot = g->slots, *end = slot + g->config->slots;

	thread_lock(&w->thread);
	while (slot < end && (slot->owned || slot->in_use))
		slot++;
	if (slot < end) {
		slot->owned = true;
		slot->irregular = false;
		slot->inspector = NULL;
		slot->regular_views = slot->offered_views = slot->ready_views =
			slot->advanced_views = 0;
		slot->ticket = ticket;
		atomic_store(&slot->cancel, false);
	}
	thread_unlock(&w->thread);
	if (slot == end)
		return NULL;
	scan_reset(slot->scan, &g->config->rig);
	return slot;
}

void worker_assign(struct workers *w, struct slot *slot, struct inspector *inspector)
{
	thread_lock(&w->thread);
	slot->inspector = inspector;
	thread_unlock(&w->thread);
}

void worker_drop_slot(struct workers *w, struct slot *slot)
{
	thread_lock(&w->thread);
	atomic_store(&slot->cancel, true);
	slot->owned = slot->answered = false;
	if (slot->queued)
		unqueue(w, slot);
	if (w->early == slot)
		w->early = NULL;
	thread_unlock(&w->thread);
}

bool worker_is_done_with(struct workers *w, const struct generation *g)
{
	bool done = true;

	thread_lock(&w->thread);
	for (int i = 0; i < g->config->slots; i++)
		done &= !g->slots[i].owned && !g->slots[i].in_use;
	if (done && w->report.lost_gpu == g)
		w->report.lost_gpu = NULL;
	thread_unlock(&w->thread);
	return done;
}

void worker_note_lost_gpu(struct workers *w, const struct generation *g, const struct error *why)
{
	thread_lock(&w->thread);
	w->report.lost_gpu = g;
	w->report.gpu_error = *why;
	thread_unlock(&w->thread);
}

/* Slabs cannot wait for a view for ever. It is lost once a good one has come this far past it. */
static bool is_final(const struct slot *slot, int view)
{
	const struct scan *s = slot->scan;
	bool final = s->state[view] == VIEW_GOOD;

	for (int later = view + STRAGGLER_VIEWS;
	     !final && inspector_in_slabs(slot->inspector) && later < s->views; later++)
		final = s->state[later] == VIEW_GOOD;
	return final;
}

/* The batches end so that the last, which the verdict waits for, is the shortest. A panel's method
 * makes its own. */
void worker_offer(struct workers *w, struct slot *slot)
{
	const struct generation *g = slot->generation;
	const struct scan *s = slot->scan;

	if (slot->irregular)
		return;
	while (slot->regular_views < s->views && is_final(slot, slot->regular_views))
		slot->regular_views++;
	int left = s->views - slot->regular_views,
	    fresh = slot->regular_views - slot->offered_views,
	    short_views = short_scan_views(&g->config->rig);
	bool short_scan_came =
		slot->offered_views < short_views && slot->regular_views >= short_views;

	if (slot->regular_views < inspector_first_advance(slot->inspector) ||
	    (fresh < CLAMP(left, LEAST_VIEWS, BATCH_VIEWS) && !short_scan_came && s->rows == 1))
		return;
	slot->offered_views = slot->regular_views;
	thread_lock(&w->thread);
	if (!w->early)
		w->early = slot;
	slot->ready_views = slot->regular_views;
	thread_unlock(&w->thread);
	thread_wake(&w->thread);
}

void worker_submit(struct workers *w, struct slot *slot, int64_t deadline_ns)
{
	struct slot **at = &w->queue;

	thread_lock(&w->thread);
	while (*at && (*at)->deadline_ns <= deadline_ns)
		at = &(*at)->next;
	slot->deadline_ns = deadline_ns;
	slot->queued = true;
	slot->next = *at;
	*at = slot;
	w->report.queued++;
	if (w->early == slot)
		w->early = NULL;
	thread_unlock(&w->thread);
	thread_wake(&w->thread);
}

struct slot *worker_collect(struct workers *w, struct generation *g)
{
	struct slot *slot = g->slots, *end = slot + g->config->slots;

	thread_lock(&w->thread);
	while (slot < end && !slot->answered)
		slot++;
	if (slot < end)
		slot->answered = false;
	thread_unlock(&w->thread);
	return slot < end ? slot : NULL;
}

bool worker_collect_drift(struct workers *w, struct drift *out)
{
	thread_lock(&w->thread);
	bool any = w->has_drift;

	*out = w->drift;
	w->has_drift = false;
	thread_unlock(&w->thread);
	return any;
}

struct worker_report worker_report(struct workers *w)
{
	thread_lock(&w->thread);
	struct worker_report report = w->report;
	for (const struct worker *h = w->worker; h < w->worker + w->count; h++)
		if (h->busy_since_ns &&
		    (!report.busy_since_ns || h->busy_since_ns < report.busy_since_ns))
			report.busy_since_ns = h->busy_since_ns;

	thread_unlock(&w->thread);
	return report;
}
