#include "gpu/device.h"

#include <limits.h>
#include <sched.h>
#include <string.h>

#include "pipeline/base/clock.h"
#include "pipeline/base/numeric.h"

/* Waits spin this long before they start to sleep. */
#define SPIN_NS (NS_PER_MS / 2)
/* Progress is marked after so many updates. A launch takes as long as this many, however little it
 * does. */
#define MARK_UPDATES (LAUNCH_UPDATES / 4)
#define LEAST_UPDATES 2e5
/* The bounce buffer has room for a few uploads of the largest size, within this many floats more.
 */
enum { UPLOADS = 6, MOST_SPARE = 16 << 20 };

#define KERNEL_NAME(name) "tg_" #name,
const char *const kernel_names[KERNELS] = { EACH_KERNEL(KERNEL_NAME) };

int device_note(struct device *d, int status)
{
	if (status < 0) {
		d->backend.error = fail(&d->backend.why, EIO, "%s: %.400s", d->driver->name,
					d->driver->why.text);
		d->backend.sticky = d->driver->sticky;
	}
	return status;
}

static bool pass_mark(struct device *d)
{
	bool passed = d->passed != d->marked &&
		      DRIVE(d, happened, EVENT_MARK0 + (int)(d->passed % MARKS)) > 0;

	d->passed += passed;
	return passed;
}

/* A long queue is no hang: the time runs from the last mark that the device has passed. It is read
 * before the device is asked, since this thread may have been held up itself. */
static void await(struct device *d, int event)
{
	int64_t start_ns = clock_now_ns(), moved_ns = start_ns, now_ns = start_ns;

	for (;; now_ns = clock_now_ns()) {
		bool moved = pass_mark(d);

		if (moved)
			moved_ns = clock_now_ns();
		if (DRIVE(d, happened, event))
			return;
		if (now_ns - moved_ns > clock_from_ms(d->backend.timeout_ms)) {
			/* Its kernel cannot be stopped. */
			d->driver->sticky = true;
			device_note(d, fail(&d->driver->why, EIO,
					    "the device has not answered for %.0f ms",
					    d->backend.timeout_ms));
		} else if (!moved && now_ns - start_ns < SPIN_NS) {
			sched_yield();
		} else if (!moved) {
			clock_sleep_ms(0.05);
		}
	}
}

void device_finish(struct device *d, int stream)
{
	DRIVE(d, record, EVENT_DONE, stream);
	await(d, EVENT_DONE);
	if (stream == STREAM_COMPUTE)
		d->passed = d->marked, d->unmarked = 0, d->bounce_used = 0;
}

static void mark_progress(struct device *d, double updates)
{
	d->unmarked += MAX(updates, LEAST_UPDATES);
	if (d->unmarked < MARK_UPDATES)
		return;
	if (d->marked - d->passed == MARKS) {
		await(d, EVENT_MARK0 + (int)(d->passed % MARKS));
		d->passed += d->marked - d->passed == MARKS;
	}
	DRIVE(d, record, EVENT_MARK0 + (int)(d->marked++ % MARKS), STREAM_COMPUTE);
	d->unmarked = 0;
}

void device_launch(struct device *d, int kernel, size_t threads, double steps, struct operands with,
		   const struct launch *args)
{
	const struct buffer *buffers[KERNEL_BUFFERS] = { with.out,   with.a,	with.b,	  with.c,
							 with.table, with.work, with.more };
	void *handles[KERNEL_BUFFERS];

	if (d->backend.error || !with.out)
		return;
	for (int i = 0; i < KERNEL_BUFFERS; i++)
		handles[i] = (buffers[i] ? buffers[i] : with.out)->handle;
	DRIVE(d, launch, kernel, (int)MAX((threads + GROUP_THREADS - 1) / GROUP_THREADS, 1),
	      handles, args);
	mark_progress(d, (double)threads * steps);
}

struct device_buffer *device_alloc(struct device *d, size_t count)
{
	struct device_buffer *b = arena_new(&d->arena, struct device_buffer, 1);
	size_t wanted = MIN(UPLOADS * count, count + MOST_SPARE);

	if (!b || count > INT_MAX / 2) {
		device_note(d, fail(&d->driver->why, ENOMEM,
				    "cannot hold %zu samples in one buffer", count));
		return NULL;
	}
	b->buffer.count = count;
	DRIVE(d, alloc, &b->buffer.handle, MAX(count, 1) * sizeof(float));
	device_launch(d, KERNEL_fill, count, 1, (struct operands){ .out = &b->buffer },
		      &(struct launch){ .count = (int)count });
	if (wanted > d->bounce_count) {
		/* Growing by half bounds what the smaller ones waste. */
		d->bounce_count = MAX(wanted, d->bounce_count * 3 / 2);
		DRIVE(d, alloc_pinned, (void **)&d->bounce, d->bounce_count * sizeof(float));
	}
	return d->backend.error ? NULL : b;
}

void device_upload(struct device *d, struct buffer *dst, size_t first, const float *src,
		   size_t count)
{
	if (d->bounce_used + count > d->bounce_count)
		device_finish(d, STREAM_COMPUTE);
	if (d->backend.error)
		return;

	float *copy = memcpy(d->bounce + d->bounce_used, src, count * sizeof(float));

	DRIVE(d, copy_in, STREAM_COMPUTE, dst->handle, first * sizeof(float), copy,
	      count * sizeof(float));
	d->bounce_used += count;
}

void device_update(struct device *d, struct device_buffer *dst, size_t first, const float *src,
		   size_t count)
{
	if (!memcmp((const char *)(dst->mirror + first), (const char *)src, count * sizeof(float)))
		return;
	memcpy(dst->mirror + first, src, count * sizeof(float));
	device_upload(d, &dst->buffer, first, src, count);
}

int device_download(struct device *d, float *dst, const struct buffer *src, size_t count)
{
	DRIVE(d, copy_out, STREAM_COMPUTE, d->bounce, src->handle, count * sizeof(float));
	device_finish(d, STREAM_COMPUTE);
	if (!d->backend.error)
		memcpy(dst, d->bounce, count * sizeof(float));
	return d->backend.error;
}
