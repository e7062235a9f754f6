/* A driver's memory and queues: uploads that do not wait, launches, and waits that tell a busy
 * device from a dead one. */
#ifndef TOMOGATE_GPU_DEVICE_H
#define TOMOGATE_GPU_DEVICE_H

#include "gpu/driver.h"
#include "pipeline/backend/backend.h"
#include "pipeline/base/arena.h"

struct device {
	struct backend backend; /* holds the first failure, after which nothing is done */
	struct driver *driver;
	struct arena arena;
	/* Pinned. Uploads fill it from the front until the next wait. A device that wakes from a
	 * hang can write only here. */
	float *bounce;
	size_t bounce_count, bounce_used;
	unsigned marked, passed; /* events in the queue, and how many of them have happened */
	double unmarked;	 /* work since the last */
};

/* Returns the status, which becomes the back end's error if it is one. */
int device_note(struct device *d, int status);

/* Call the driver, unless something has failed. */
#define DRIVE(d, op, ...)                                                                          \
	((d)->backend.error ? (d)->backend.error                                                   \
			    : device_note(d, (d)->driver->ops->op((d)->driver, __VA_ARGS__)))

struct device_buffer {
	struct buffer buffer;
	uint64_t texture; /* or 0 */
	float *mirror;	  /* optional: what device_update() has put there */
};

/* Zeroed; NULL on failure. */
struct device_buffer *device_alloc(struct device *d, size_t count);
void device_upload(struct device *d, struct buffer *dst, size_t first, const float *src,
		   size_t count);
/* The same for a buffer with a mirror, and only if that differs. */
void device_update(struct device *d, struct device_buffer *dst, size_t first, const float *src,
		   size_t count);
int device_download(struct device *d, float *dst, const struct buffer *src, size_t count);
void device_finish(struct device *d, int stream);

/* A launch should do at most about so many updates: tens of milliseconds on the least of GPUs. */
#define LAUNCH_UPDATES 2e8

/* A kernel's buffers, by their names there. It ignores those that are NULL. */
struct operands {
	const struct buffer *out, *a, *b, *c, *table, *work, *more;
};

/* Each thread does `steps` updates. */
void device_launch(struct device *d, int kernel, size_t threads, double steps,
		   struct operands buffers, const struct launch *args);

#endif
