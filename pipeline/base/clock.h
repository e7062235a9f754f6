/* Monotonic time, for deadlines and measurements. */
#ifndef TOMOGATE_PIPELINE_BASE_CLOCK_H
#define TOMOGATE_PIPELINE_BASE_CLOCK_H

#include <stdint.h>
#include <time.h>

#define NS_PER_MS INT64_C(1000000)
#define NS_PER_S INT64_C(1000000000)
#define NEVER_NS INT64_MAX

static inline int64_t clock_read_ns(clockid_t which)
{
	struct timespec t;

	clock_gettime(which, &t);
	return t.tv_sec * NS_PER_S + t.tv_nsec;
}

static inline int64_t clock_now_ns(void)
{
	return clock_read_ns(CLOCK_MONOTONIC);
}

static inline int64_t clock_from_ms(double ms)
{
	return (int64_t)(ms * 1e6);
}

static inline double clock_ms_since(int64_t start_ns)
{
	return (double)(clock_now_ns() - start_ns) / 1e6;
}

static inline struct timespec clock_timespec(int64_t ns)
{
	return (struct timespec){ .tv_sec = ns / NS_PER_S, .tv_nsec = ns % NS_PER_S };
}

/* Returns early if a signal arrives. */
static inline void clock_sleep_until(int64_t ns)
{
	struct timespec t = clock_timespec(ns);

	clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &t, NULL);
}

static inline void clock_sleep_ms(double ms)
{
	clock_sleep_until(clock_now_ns() + clock_from_ms(ms));
}

#endif
