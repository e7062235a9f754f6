/* The little that the GPU back end asks of CUDA or OpenCL. No call waits for the device.
 * Each returns 0, or -EIO with the cause in `why`. */
#ifndef TOMOGATE_GPU_DRIVER_H
#define TOMOGATE_GPU_DRIVER_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "gpu/launch.h"
#include "pipeline/base/error.h"

#define KERNEL_ID(name) KERNEL_##name,
enum kernel { EACH_KERNEL(KERNEL_ID) KERNELS };
extern const char *const kernel_names[KERNELS];

/* Work in one stream runs in order; the two run side by side. */
enum stream_id { STREAM_COMPUTE, STREAM_COPY, STREAMS };
/* Events by which a long queue shows that it moves. */
enum { MARKS = 32 };
enum event_id {
	EVENT_BAY0,
	EVENT_BAY1,
	EVENT_BAY_FREE,
	EVENT_DONE,
	EVENT_MARK0,
	EVENTS = EVENT_MARK0 + MARKS
};

struct driver;

struct driver_ops {
	/* Both kinds of memory live until `close`. */
	int (*alloc)(struct driver *d, void **memory, size_t bytes);
	int (*alloc_pinned)(struct driver *d, void **host, size_t bytes);
	/* Optional. A linear texture over memory, which lives as long. Returns 0 where it has made
	 * none. */
	uint64_t (*make_texture)(struct driver *d, void *memory, size_t width, size_t height);
	/* `host` is pinned. */
	int (*copy_in)(struct driver *d, int stream, void *memory, size_t offset, const void *host,
		       size_t bytes);
	int (*copy_out)(struct driver *d, int stream, void *host, void *memory, size_t bytes);
	/* On the compute stream. */
	int (*launch)(struct driver *d, int kernel, int groups, void *const *buffers,
		      const struct launch *args);
	int (*record)(struct driver *d, int event, int stream);
	/* Hold the stream's later work until the event, as last recorded, has happened. */
	int (*hold)(struct driver *d, int stream, int event);
	/* As the others, but 1 once the event has happened. */
	int (*happened)(struct driver *d, int event);
	/* What a device that is `lost` holds is left to the operating system: freeing it could
	 * hang. */
	void (*close)(struct driver *d, bool lost);
};

struct driver {
	const struct driver_ops *ops;
	const char *name;
	char device[128];
	struct error why;
	bool sticky; /* the failure lasts as long as the process */
};

/* -ENODEV, with the reason, if there is no such device. */
int cuda_open(struct driver **out, struct error *err);
/* A GPU if there is one; otherwise any device, unless `gpu_only`. */
int opencl_open(struct driver **out, bool gpu_only, struct error *err);

#endif
