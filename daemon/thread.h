/* A helper thread with a lock and a condition on the monotonic clock. */
#ifndef TOMOGATE_DAEMON_THREAD_H
#define TOMOGATE_DAEMON_THREAD_H

#include <pthread.h>
#include <stdbool.h>
#include <stdint.h>

#include "pipeline/base/error.h"

struct thread {
	pthread_t id;
	pthread_mutex_t lock;
	pthread_cond_t changed;
	bool started, stopping;
	const char *name;
	bool background;
	void (*run)(void *arg);
	void *arg;
};

/* A `background` thread gives way to the verdict's path, and passes that on to those it starts. */
int thread_start(struct thread *t, const char *name, bool background, void (*run)(void *arg),
		 void *arg, struct error *err);
/* Set `stopping` and wait. False if it is stuck: then nothing that it uses may be freed. */
bool thread_stop(struct thread *t, double timeout_ms);

/* A lock whose holder takes on the priority of whoever waits for it. */
void thread_init_lock(pthread_mutex_t *lock);

void thread_lock(struct thread *t);
void thread_unlock(struct thread *t);
/* Best after unlocking, so that it does not wake only to wait for the lock. */
void thread_wake(struct thread *t);
/* With the lock held. Returns when woken, or at the time. */
void thread_wait(struct thread *t, int64_t until_ns);
/* Without the lock. Sleep; false as soon as it is to stop. */
bool thread_rest(struct thread *t, double ms);

#endif
