#include "daemon/thread.h"

#include <sched.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

#include "pipeline/base/clock.h"

static void *begin(void *arg)
{
	struct thread *t = arg;

	pthread_setname_np(pthread_self(), t->name);
	if (t->background) {
		pthread_setschedparam(pthread_self(), SCHED_BATCH, &(struct sched_param){ 0 });
		setpriority(PRIO_PROCESS, gettid(), 10);
	}
	t->run(t->arg);
	return NULL;
}

int thread_start(struct thread *t, const char *name, bool background, void (*run)(void *arg),
		 void *arg, struct error *err)
{
	pthread_condattr_t monotonic;

	*t = (struct thread){ .lock = PTHREAD_MUTEX_INITIALIZER,
			      .name = name,
			      .background = background,
			      .run = run,
			      .arg = arg };
	pthread_condattr_init(&monotonic);
	pthread_condattr_setclock(&monotonic, CLOCK_MONOTONIC);
	pthread_cond_init(&t->changed, &monotonic);
	int code = pthread_create(&t->id, NULL, begin, t);

	t->started = !code;
	return code ? fail(err, code, "cannot start the %s thread: %s", name, strerror(code)) : 0;
}

bool thread_stop(struct thread *t, double timeout_ms)
{
	struct timespec until =
		clock_timespec(clock_read_ns(CLOCK_REALTIME) + clock_from_ms(timeout_ms));

	if (!t->started)
		return true;
	thread_lock(t);
	t->stopping = true;
	thread_unlock(t);
	thread_wake(t);
	t->started = pthread_timedjoin_np(t->id, NULL, &until) != 0;
	return !t->started;
}

void thread_init_lock(pthread_mutex_t *lock)
{
	pthread_mutexattr_t inherits;

	pthread_mutexattr_init(&inherits);
	pthread_mutexattr_setprotocol(&inherits, PTHREAD_PRIO_INHERIT);
	pthread_mutex_init(lock, &inherits);
}

void thread_lock(struct thread *t)
{
	pthread_mutex_lock(&t->lock);
}

void thread_unlock(struct thread *t)
{
	pthread_mutex_unlock(&t->lock);
}

void thread_wake(struct thread *t)
{
	pthread_cond_broadcast(&t->changed);
}

void thread_wait(struct thread *t, int64_t until_ns)
{
	struct timespec until = clock_timespec(until_ns);

	if (until_ns == NEVER_NS)
		pthread_cond_wait(&t->changed, &t->lock);
	else
		pthread_cond_timedwait(&t->changed, &t->lock, &until);
}

bool thread_rest(struct thread *t, double ms)
{
	int64_t until_ns = clock_now_ns() + clock_from_ms(ms);

	thread_lock(t);
	while (!t->stopping && clock_now_ns() < until_ns)
		thread_wait(t, until_ns);
	bool go_on = !t->stopping;

	thread_unlock(t);
	return go_on;
}
