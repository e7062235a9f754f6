#include "pipeline/backend/cpu/pool.h"

#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdlib.h>

#include "pipeline/base/clock.h"

/* Kernels of one inspection follow each other within this time, and waking a thread costs about as
 * much, so an idle thread keeps looking before it sleeps. */
#define LINGER_NS 100000

struct helper {
	struct pool *pool;
	pthread_t thread;
	int number;
};

struct pool {
	pool_task *task;
	void *arg;
	int count;
	/* A loop is over when its tasks are, so a helper that never woke up holds nobody back. */
	atomic_int unclaimed, unfinished;
	pthread_mutex_t lock;
	pthread_cond_t work, done;
	bool stopping;
	int helpers;
	struct helper helper[];
};

static void drain(struct pool *p, int thread)
{
	int left = atomic_load(&p->unclaimed);

	while (left > 0) {
		if (!atomic_compare_exchange_weak(&p->unclaimed, &left, left - 1))
			continue;
		p->task(p->arg, p->count - left, thread);
		if (atomic_fetch_sub(&p->unfinished, 1) == 1 && thread) {
			pthread_mutex_lock(&p->lock);
			pthread_cond_signal(&p->done);
			pthread_mutex_unlock(&p->lock);
		}
		left = atomic_load(&p->unclaimed);
	}
}

/* True if `counter` became (non-)zero while we looked. */
static bool linger(atomic_int *counter, bool want_zero)
{
	int64_t until_ns = clock_now_ns() + LINGER_NS;

	while ((atomic_load(counter) == 0) != want_zero) {
		if (clock_now_ns() > until_ns)
			return false;
		sched_yield();
	}
	return true;
}

static void *helper_main(void *arg)
{
	struct helper *h = arg;
	struct pool *p = h->pool;
	bool stopping = false;

	while (!stopping) {
		drain(p, h->number);
		if (linger(&p->unclaimed, false))
			continue;
		pthread_mutex_lock(&p->lock);
		while (!atomic_load(&p->unclaimed) && !p->stopping)
			pthread_cond_wait(&p->work, &p->lock);
		stopping = p->stopping;
		pthread_mutex_unlock(&p->lock);
	}
	return NULL;
}

void pool_run(struct pool *p, pool_task *task, void *arg, int count)
{
	if (!p->helpers || count < 2) {
		for (int i = 0; i < count; i++)
			task(arg, i, 0);
		return;
	}
	p->task = task;
	p->arg = arg;
	p->count = count;
	atomic_store(&p->unfinished, count);
	pthread_mutex_lock(&p->lock);
	atomic_store(&p->unclaimed, count);
	pthread_mutex_unlock(&p->lock);
	pthread_cond_broadcast(&p->work);

	drain(p, 0);
	if (linger(&p->unfinished, true))
		return;
	pthread_mutex_lock(&p->lock);
	while (atomic_load(&p->unfinished))
		pthread_cond_wait(&p->done, &p->lock);
	pthread_mutex_unlock(&p->lock);
}

struct pool *pool_create(int threads)
{
	struct pool *p = calloc(1, sizeof(*p) + threads * sizeof(p->helper[0]));

	if (!p)
		return NULL;
	pthread_mutex_init(&p->lock, NULL);
	pthread_cond_init(&p->work, NULL);
	pthread_cond_init(&p->done, NULL);
	for (; p->helpers < threads - 1; p->helpers++) {
		struct helper *h = &p->helper[p->helpers];

		*h = (struct helper){ .pool = p, .number = p->helpers + 1 };
		if (pthread_create(&h->thread, NULL, helper_main, h)) {
			pool_destroy(p);
			return NULL;
		}
	}
	return p;
}

void pool_destroy(struct pool *p)
{
	if (!p)
		return;
	pthread_mutex_lock(&p->lock);
	p->stopping = true;
	pthread_cond_broadcast(&p->work);
	pthread_mutex_unlock(&p->lock);
	for (int i = 0; i < p->helpers; i++)
		pthread_join(p->helper[i].thread, NULL);
	free(p);
}

int pool_available_cores(void)
{
	cpu_set_t set;

	return sched_getaffinity(0, sizeof(set), &set) ? 1 : CPU_COUNT(&set);
}
