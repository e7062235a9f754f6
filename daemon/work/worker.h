/* The threads that inspect. Calls come under the lane's lock, and none of them waits for those.
 */
#ifndef TOMOGATE_DAEMON_WORK_WORKER_H
#define TOMOGATE_DAEMON_WORK_WORKER_H

#include "daemon/status/gallery.h"
#include "daemon/work/generation.h"

struct workers;

struct worker_report {
	int queued;
	int64_t busy_since_ns;		   /* or 0 */
	const struct generation *lost_gpu; /* the last whose device failed */
	struct error gpu_error;
	const char *sticky_backend; /* static: one that only a new process can use; or NULL */
};

/* `wake_fd` is an eventfd, written when there is something to collect. `gallery` may be NULL. */
int worker_create(struct workers **out, int count, int wake_fd, struct gallery *gallery,
		  struct error *err);
/* Start threads until there are so many. They take the caller's scheduling. This call alone needs
 * no lock. */
int worker_grow(struct workers *w, int count, struct error *err);
/* False if it is stuck, and so still holds its slots. */
bool worker_destroy(struct workers *w);

/* A free slot, reset; or NULL. */
struct slot *worker_take_slot(struct workers *w, struct generation *g, uint64_t ticket);
/* Its recipe, or NULL. It may change until the slot is submitted. */
void worker_assign(struct workers *w, struct slot *slot, struct inspector *inspector);
/* Any work on it is cancelled. It is free once the worker has let go too. */
void worker_drop_slot(struct workers *w, struct slot *slot);
bool worker_is_done_with(struct workers *w, const struct generation *g);
/* `g` runs on the CPU only because its GPU could not be had. */
void worker_note_lost_gpu(struct workers *w, const struct generation *g, const struct error *why);

/* A view has been added: start on the slot early, if that helps. */
void worker_offer(struct workers *w, struct slot *slot);
void worker_submit(struct workers *w, struct slot *slot, int64_t deadline_ns);

/* The next slot of `g` with a result, which stays valid until the slot is dropped; or NULL. */
struct slot *worker_collect(struct workers *w, struct generation *g);
bool worker_collect_drift(struct workers *w, struct drift *out);
struct worker_report worker_report(struct workers *w);

#endif
