/* The CUDA driver API, loaded at run time. */
#include <dlfcn.h>
#include <stdlib.h>

#include "gpu/cuda_api.h"
#include "gpu/driver.h"
#include "pipeline/base/arena.h"
#include "pipeline/base/embed.h"

#ifdef CUDA_FATBIN
EMBED(fatbin, CUDA_FATBIN);
#else
static const char *const fatbin;
#define CUDA_BUILT 0
#endif

struct allocation {
	CUdeviceptr device;
	void *host;
	CUtexObject texture;
	struct allocation *next;
};

#define DECLARE(name, parameters) CUresult(*name) parameters;

struct cuda {
	struct driver driver;
	EACH_CUDA_CALL(DECLARE)
	CUdevice device;
	CUcontext context;
	CUmodule module;
	CUfunction kernels[KERNELS];
	CUstream streams[STREAMS];
	CUevent events[EVENTS];
	struct allocation *allocations;
	struct arena arena;
};

/* The errors after which, by NVIDIA's documentation, the process must end; a failure of memory; and
 * the unknown. */
static bool is_sticky(CUresult result)
{
	static const CUresult sticky[] = { 214, 226, 700, 702, 710, 714, 715, 716,
					   717, 718, 719, 721, 810, 911, 999 };

	for (size_t i = 0; i < sizeof(sticky) / sizeof(*sticky); i++)
		if (sticky[i] == result)
			return true;
	return false;
}

static int check(struct cuda *c, const char *call, CUresult result)
{
	const char *text = "unknown error";

	if (!result)
		return 0;
	c->cuGetErrorString(result, &text);
	c->driver.sticky |= is_sticky(result);
	return fail(&c->driver.why, EIO, "%s: %s (%u)", call, text ? text : "unknown error",
		    result);
}

#define CALL(c, name, ...) check(c, #name, (c)->name(__VA_ARGS__))
/* Set-up and inspection run on different threads, and the current context is each thread's own. */
#define IN_CONTEXT(c, name, ...)                                                                   \
	(CALL(c, cuCtxSetCurrent, (c)->context) ? -EIO : CALL(c, name, __VA_ARGS__))

static struct cuda *cuda_of(struct driver *d)
{
	return (struct cuda *)d;
}

static struct allocation *remember(struct cuda *c)
{
	struct allocation *a = arena_new(&c->arena, struct allocation, 1);

	if (!a) {
		error_format(&c->driver.why, "out of memory");
		return NULL;
	}
	a->next = c->allocations;
	return c->allocations = a;
}

/* A handle points at its device address, which is how a kernel takes an argument. */
static int cuda_alloc(struct driver *d, void **memory, size_t bytes)
{
	struct allocation *a = remember(cuda_of(d));

	*memory = a;
	return a ? IN_CONTEXT(cuda_of(d), cuMemAlloc_v2, &a->device, bytes) : -EIO;
}

static int cuda_alloc_pinned(struct driver *d, void **host, size_t bytes)
{
	struct allocation *a = remember(cuda_of(d));
	int status = a ? IN_CONTEXT(cuda_of(d), cuMemHostAlloc, &a->host, bytes, 0) : -EIO;

	*host = status ? NULL : a->host;
	return status;
}

/* A device refuses what is too large for its textures. */
static uint64_t cuda_make_texture(struct driver *d, void *memory, size_t width, size_t height)
{
	struct allocation *a = memory;
	struct cuda_pitched where = { CUDA_PITCHED,
				      a->device,
				      CUDA_FLOATS,
				      1,
				      width,
				      height,
				      .pitch_bytes = width * sizeof(float) };
	struct cuda_sampling how = { { CUDA_CLAMP, CUDA_CLAMP, CUDA_CLAMP },
				     .filter_mode = CUDA_LINEAR };

	if (IN_CONTEXT(cuda_of(d), cuTexObjectCreate, &a->texture, &where, &how, NULL))
		a->texture = 0;
	return a->texture;
}

static int cuda_copy_in(struct driver *d, int stream, void *memory, size_t offset, const void *host,
			size_t bytes)
{
	return IN_CONTEXT(cuda_of(d), cuMemcpyHtoDAsync_v2, *(CUdeviceptr *)memory + offset, host,
			  bytes, cuda_of(d)->streams[stream]);
}

static int cuda_copy_out(struct driver *d, int stream, void *host, void *memory, size_t bytes)
{
	return IN_CONTEXT(cuda_of(d), cuMemcpyDtoHAsync_v2, host, *(CUdeviceptr *)memory, bytes,
			  cuda_of(d)->streams[stream]);
}

static int cuda_launch(struct driver *d, int kernel, int groups, void *const *buffers,
		       const struct launch *args)
{
	struct cuda *c = cuda_of(d);
	void *parameters[KERNEL_BUFFERS + 1] = { [KERNEL_BUFFERS] = (void *)args };

	for (int i = 0; i < KERNEL_BUFFERS; i++)
		parameters[i] = buffers[i];
	return IN_CONTEXT(c, cuLaunchKernel, c->kernels[kernel], groups, 1, 1, GROUP_THREADS, 1, 1,
			  0, c->streams[STREAM_COMPUTE], parameters, NULL);
}

static int cuda_record(struct driver *d, int event, int stream)
{
	return IN_CONTEXT(cuda_of(d), cuEventRecord, cuda_of(d)->events[event],
			  cuda_of(d)->streams[stream]);
}

static int cuda_hold(struct driver *d, int stream, int event)
{
	return IN_CONTEXT(cuda_of(d), cuStreamWaitEvent, cuda_of(d)->streams[stream],
			  cuda_of(d)->events[event], 0);
}

static int cuda_happened(struct driver *d, int event)
{
	struct cuda *c = cuda_of(d);

	if (CALL(c, cuCtxSetCurrent, c->context))
		return -EIO;
	CUresult result = c->cuEventQuery(c->events[event]);

	return result == CUDA_NOT_READY ? 0 : check(c, "cuEventQuery", result) ? -EIO : 1;
}

/* There is nothing to be done about a failure here, so each is passed over. */
static void release(struct cuda *c)
{
	if (!c->cuCtxSetCurrent(c->context)) {
		for (const struct allocation *a = c->allocations; a; a = a->next) {
			if (a->texture)
				c->cuTexObjectDestroy(a->texture);
			if (a->device)
				c->cuMemFree_v2(a->device);
			if (a->host)
				c->cuMemFreeHost(a->host);
		}
		for (int i = 0; i < EVENTS && c->events[i]; i++)
			c->cuEventDestroy_v2(c->events[i]);
		for (int i = 0; i < STREAMS && c->streams[i]; i++)
			c->cuStreamDestroy_v2(c->streams[i]);
		if (c->module)
			c->cuModuleUnload(c->module);
	}
	c->cuDevicePrimaryCtxRelease_v2(c->device);
}

static void cuda_close(struct driver *d, bool lost)
{
	if (cuda_of(d)->context && !lost)
		release(cuda_of(d));
	arena_free(&cuda_of(d)->arena);
	free(d);
}

static const struct driver_ops cuda_ops = { cuda_alloc,	  cuda_alloc_pinned, cuda_make_texture,
					    cuda_copy_in, cuda_copy_out,     cuda_launch,
					    cuda_record,  cuda_hold,	     cuda_happened,
					    cuda_close };

#define RESOLVE(name, parameters)                                                                  \
	if (!(*(void **)&c->name = dlsym(library, #name)))                                         \
		missing = #name;

/* Code from one major release of CUDA runs on that release's first driver, and on later ones. */
static int check_version(struct cuda *c)
{
	static const char *const first_driver[] = {
		[11] = " (450 or later)", [12] = " (525 or later)", [13] = " (580 or later)"
	};
	int version = 0;

	if (CALL(c, cuDriverGetVersion, &version))
		return -ENODEV;
	if (version / 1000 >= CUDA_BUILT)
		return 0;
	return fail(&c->driver.why, ENODEV,
		    "the NVIDIA driver supports CUDA %d.%d, and this build needs one for CUDA "
		    "%d%s: update the driver, or build with the nvcc of CUDA %d",
		    version / 1000, version % 1000 / 10, CUDA_BUILT,
		    CUDA_BUILT >= 11 && CUDA_BUILT <= 13 ? first_driver[CUDA_BUILT % 14] : "",
		    version / 1000);
}

static int find_device(struct cuda *c)
{
	/* Never closed: the driver starts threads of its own. */
	void *library = dlopen("libcuda.so.1", RTLD_NOW | RTLD_LOCAL);
	const char *missing = NULL;

	if (!library)
		return fail(&c->driver.why, ENODEV, "there is no NVIDIA driver (libcuda.so.1)");
	EACH_CUDA_CALL(RESOLVE)
	if (missing)
		return fail(&c->driver.why, ENODEV, "the NVIDIA driver is too old: it lacks %s",
			    missing);
	if (check_version(c) || CALL(c, cuInit, 0) || CALL(c, cuDeviceGet, &c->device, 0) ||
	    CALL(c, cuDeviceGetName, c->driver.device, sizeof(c->driver.device), c->device))
		return -ENODEV;
	return 0;
}

static int set_up(struct cuda *c)
{
	int status = CALL(c, cuDevicePrimaryCtxRetain, &c->context, c->device);

	if (!status)
		status = IN_CONTEXT(c, cuModuleLoadData, &c->module, fatbin);
	for (int i = 0; !status && i < KERNELS; i++)
		status = CALL(c, cuModuleGetFunction, &c->kernels[i], c->module, kernel_names[i]);
	for (int i = 0; !status && i < STREAMS; i++)
		status = CALL(c, cuStreamCreate, &c->streams[i], CUDA_STREAM_NON_BLOCKING);
	for (int i = 0; !status && i < EVENTS; i++)
		status = CALL(c, cuEventCreate, &c->events[i], CUDA_EVENT_NO_TIMING);
	return status;
}

int cuda_open(struct driver **out, struct error *err)
{
	const void *kernels = fatbin;

	if (!kernels)
		return fail(err, ENODEV,
			    "this build has no CUDA kernels, because make found no nvcc");
	struct cuda *c = calloc(1, sizeof(*c));

	if (!c)
		return fail(err, ENOMEM, "out of memory");
	c->driver = (struct driver){ .ops = &cuda_ops, .name = "cuda" };
	int status = find_device(c);

	if (status || (status = set_up(c))) {
		*err = c->driver.why;
		cuda_close(&c->driver, false);
		return status;
	}
	*out = &c->driver;
	return 0;
}
