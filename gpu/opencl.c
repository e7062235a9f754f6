/* OpenCL 1.2, through the system's loader. */
#define CL_TARGET_OPENCL_VERSION 120
#include <CL/cl.h>
#include <stdlib.h>

#include "gpu/driver.h"
#include "pipeline/base/arena.h"
#include "pipeline/base/embed.h"

EMBED(launch_source, "gpu/launch.h");
EMBED(common_source, "gpu/kernels/common.cl");
EMBED(backproject_source, "gpu/kernels/backproject.cl");
EMBED(filter_source, "gpu/kernels/filter.cl");
EMBED(iterate_source, "gpu/kernels/iterate.cl");

enum { MAX_PLATFORMS = 16 };

struct allocation {
	cl_mem memory;
	void *mapped;
	struct allocation *next;
};

struct opencl {
	struct driver driver;
	cl_context context;
	cl_program program;
	cl_kernel kernels[KERNELS];
	cl_command_queue queues[STREAMS];
	cl_event events[EVENTS];
	struct allocation *allocations;
	struct arena arena;
};

static struct opencl *opencl_of(struct driver *d)
{
	return (struct opencl *)d;
}

static int check(struct driver *d, const char *call, cl_int code)
{
	return code < 0 ? fail(&d->why, EIO, "%s failed with code %d", call, code) : 0;
}

#define CALL(d, name, ...) check(d, #name, name(__VA_ARGS__))

static int allocate(struct driver *d, cl_mem_flags flags, size_t bytes)
{
	struct opencl *o = opencl_of(d);
	struct allocation *a = arena_new(&o->arena, struct allocation, 1);
	cl_int code = CL_OUT_OF_HOST_MEMORY;

	if (a && (a->memory = clCreateBuffer(o->context, flags, bytes, NULL, &code))) {
		a->next = o->allocations;
		o->allocations = a;
	}
	return check(d, "clCreateBuffer", code);
}

static int opencl_alloc(struct driver *d, void **memory, size_t bytes)
{
	int status = allocate(d, CL_MEM_READ_WRITE, bytes);

	*memory = status ? NULL : opencl_of(d)->allocations->memory;
	return status;
}

/* A mapped buffer of the driver's own is OpenCL's way to pinned memory. */
static int opencl_alloc_pinned(struct driver *d, void **host, size_t bytes)
{
	struct opencl *o = opencl_of(d);
	cl_int code;

	if (allocate(d, CL_MEM_READ_WRITE | CL_MEM_ALLOC_HOST_PTR, bytes))
		return -EIO;
	*host = o->allocations->mapped =
		clEnqueueMapBuffer(o->queues[STREAM_COPY], o->allocations->memory, CL_TRUE,
				   CL_MAP_READ | CL_MAP_WRITE, 0, bytes, 0, NULL, NULL, &code);
	return check(d, "clEnqueueMapBuffer", code);
}

static int opencl_copy_in(struct driver *d, int stream, void *memory, size_t offset,
			  const void *host, size_t bytes)
{
	return CALL(d, clEnqueueWriteBuffer, opencl_of(d)->queues[stream], memory, CL_FALSE, offset,
		    bytes, host, 0, NULL, NULL);
}

static int opencl_copy_out(struct driver *d, int stream, void *host, void *memory, size_t bytes)
{
	return CALL(d, clEnqueueReadBuffer, opencl_of(d)->queues[stream], memory, CL_FALSE, 0,
		    bytes, host, 0, NULL, NULL);
}

static int opencl_launch(struct driver *d, int kernel, int groups, void *const *buffers,
			 const struct launch *args)
{
	cl_kernel k = opencl_of(d)->kernels[kernel];
	size_t local = GROUP_THREADS, global = local * groups;

	for (int i = 0; i < KERNEL_BUFFERS; i++)
		if (CALL(d, clSetKernelArg, k, i, sizeof(cl_mem), &buffers[i]))
			return -EIO;
	if (CALL(d, clSetKernelArg, k, KERNEL_BUFFERS, sizeof(*args), args))
		return -EIO;
	return CALL(d, clEnqueueNDRangeKernel, opencl_of(d)->queues[STREAM_COMPUTE], k, 1, NULL,
		    &global, &local, 0, NULL, NULL);
}

static int opencl_record(struct driver *d, int event, int stream)
{
	struct opencl *o = opencl_of(d);

	if (o->events[event])
		clReleaseEvent(o->events[event]);
	o->events[event] = NULL;
	if (CALL(d, clEnqueueMarkerWithWaitList, o->queues[stream], 0, NULL, &o->events[event]))
		return -EIO;
	return CALL(d, clFlush, o->queues[stream]);
}

static int opencl_hold(struct driver *d, int stream, int event)
{
	return CALL(d, clEnqueueBarrierWithWaitList, opencl_of(d)->queues[stream], 1,
		    &opencl_of(d)->events[event], NULL);
}

static int opencl_happened(struct driver *d, int event)
{
	cl_int state;

	if (CALL(d, clGetEventInfo, opencl_of(d)->events[event], CL_EVENT_COMMAND_EXECUTION_STATUS,
		 sizeof(state), &state, NULL) ||
	    check(d, "a command", state))
		return -EIO;
	return state == CL_COMPLETE;
}

static void release(struct opencl *o)
{
	for (const struct allocation *a = o->allocations; a; a = a->next) {
		if (a->mapped) {
			clEnqueueUnmapMemObject(o->queues[STREAM_COPY], a->memory, a->mapped, 0,
						NULL, NULL);
			clFinish(o->queues[STREAM_COPY]);
		}
		clReleaseMemObject(a->memory);
	}
	for (int i = 0; i < EVENTS; i++)
		if (o->events[i])
			clReleaseEvent(o->events[i]);
	for (int i = 0; i < KERNELS && o->kernels[i]; i++)
		clReleaseKernel(o->kernels[i]);
	for (int i = 0; i < STREAMS && o->queues[i]; i++)
		clReleaseCommandQueue(o->queues[i]);
	if (o->program)
		clReleaseProgram(o->program);
	clReleaseContext(o->context);
}

static void opencl_close(struct driver *d, bool lost)
{
	if (opencl_of(d)->context && !lost)
		release(opencl_of(d));
	arena_free(&opencl_of(d)->arena);
	free(d);
}

static const struct driver_ops opencl_ops = { opencl_alloc,   opencl_alloc_pinned, NULL,
					      opencl_copy_in, opencl_copy_out,	   opencl_launch,
					      opencl_record,  opencl_hold,	   opencl_happened,
					      opencl_close };

static cl_device_id find_device(cl_device_type type)
{
	cl_platform_id platforms[MAX_PLATFORMS];
	cl_uint count = 0;
	cl_device_id device;

	if (clGetPlatformIDs(MAX_PLATFORMS, platforms, &count) != CL_SUCCESS)
		return NULL;
	for (cl_uint i = 0; i < count && i < MAX_PLATFORMS; i++)
		if (clGetDeviceIDs(platforms[i], type, 1, &device, NULL) == CL_SUCCESS)
			return device;
	return NULL;
}

static int build(struct opencl *o, cl_device_id device)
{
	const char *sources[] = { launch_source, common_source, backproject_source, filter_source,
				  iterate_source };
	char log[8192] = "";
	cl_int code;

	o->program = clCreateProgramWithSource(o->context, sizeof(sources) / sizeof(*sources),
					       sources, NULL, &code);
	if (check(&o->driver, "clCreateProgramWithSource", code))
		return -EIO;
	if (clBuildProgram(o->program, 1, &device, "-cl-std=CL1.2 -cl-mad-enable", NULL, NULL) ==
	    CL_SUCCESS)
		return 0;
	clGetProgramBuildInfo(o->program, device, CL_PROGRAM_BUILD_LOG, sizeof(log) - 1, log, NULL);
	return fail(&o->driver.why, EIO, "the kernels do not compile: %.400s", log);
}

static int set_up(struct opencl *o, cl_device_id device)
{
	struct driver *d = &o->driver;
	cl_int code;

	clGetDeviceInfo(device, CL_DEVICE_NAME, sizeof(d->device) - 1, d->device, NULL);
	o->context = clCreateContext(NULL, 1, &device, NULL, NULL, &code);
	if (check(d, "clCreateContext", code) || build(o, device))
		return -EIO;
	for (int i = 0; i < STREAMS && code == CL_SUCCESS; i++)
		o->queues[i] = clCreateCommandQueue(o->context, device, 0, &code);
	for (int i = 0; i < KERNELS && code == CL_SUCCESS; i++)
		o->kernels[i] = clCreateKernel(o->program, kernel_names[i], &code);
	return check(d, "creating the queues and kernels", code);
}

int opencl_open(struct driver **out, bool gpu_only, struct error *err)
{
	cl_device_id device = find_device(CL_DEVICE_TYPE_GPU);

	if (!device && !gpu_only)
		device = find_device(CL_DEVICE_TYPE_ALL);
	if (!device)
		return fail(err, ENODEV,
			    "OpenCL has no %s; is the vendor's OpenCL driver installed?",
			    gpu_only ? "GPU" : "device");
	struct opencl *o = calloc(1, sizeof(*o));

	if (!o)
		return fail(err, ENOMEM, "out of memory");
	o->driver = (struct driver){ .ops = &opencl_ops, .name = "opencl" };
	if (set_up(o, device)) {
		*err = o->driver.why;
		opencl_close(&o->driver, false);
		return -EIO;
	}
	*out = &o->driver;
	return 0;
}
