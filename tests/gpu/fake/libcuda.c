/* The entry points, defined against cuda.h's own declarations. */
#include <cuda.h>
#include <math.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "gpu/cuda_api.h"
#include "tests/gpu/fake/fake.h"

#define SAME_TYPE(name, parameters)                                                                \
	_Static_assert(_Generic(&(name), CUresult(*) parameters : 1, default : 0),                 \
		       #name " is declared wrongly");
EACH_CUDA_CALL(SAME_TYPE)
_Static_assert((int)CUDA_NOT_READY == CUDA_ERROR_NOT_READY &&
		       (int)CUDA_STREAM_NON_BLOCKING == CU_STREAM_NON_BLOCKING &&
		       (int)CUDA_EVENT_NO_TIMING == CU_EVENT_DISABLE_TIMING &&
		       sizeof(CUresult) == sizeof(unsigned),
	       "a constant is wrong");

#define SAME_PLACE(ours, field, theirs, member)                                                    \
	(offsetof(struct ours, field) == offsetof(theirs, member))
_Static_assert(sizeof(struct cuda_pitched) == sizeof(CUDA_RESOURCE_DESC) &&
		       sizeof(struct cuda_sampling) == sizeof(CUDA_TEXTURE_DESC) &&
		       SAME_PLACE(cuda_pitched, memory, CUDA_RESOURCE_DESC, res.pitch2D.devPtr) &&
		       SAME_PLACE(cuda_pitched, pitch_bytes, CUDA_RESOURCE_DESC,
				  res.pitch2D.pitchInBytes) &&
		       SAME_PLACE(cuda_pitched, flags, CUDA_RESOURCE_DESC, flags) &&
		       SAME_PLACE(cuda_sampling, filter_mode, CUDA_TEXTURE_DESC, filterMode),
	       "a description is laid out wrongly");

enum { MAX_BLOCKS = 8192, MAX_STREAMS = 256, FATBIN_MAGIC = 0xba55ed50 };
/* Set in every device address, so that the host cannot use one by mistake. */
#define DEVICE_BIT (1ULL << 62)

struct work {
	enum { COPY, LAUNCH, WAIT } kind;
	void *to;
	const void *from;
	size_t bytes;
	int kernel, groups;
	float *buffers[KERNEL_BUFFERS];
	struct launch args;
	CUstream other;
	long until;
	struct work *next;
};

struct CUstream_st {
	struct work *first, *last;
	long queued, done;
	int kernels; /* still to run */
};

struct CUevent_st {
	CUstream stream;
	long until;
	bool asked;
	double due_ms; /* with launch_ms */
};

struct fake_cuda fake_cuda;
struct fake_texture fake_textures[MAX_TEXTURES];
static bool stuck;
static double busy_until_ms;

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static _Thread_local CUcontext current;
static bool faulted; /* after which a driver may leave its memory behind */
static int retained, live, streams;
static struct CUstream_st stream_pool[MAX_STREAMS];
static struct block {
	char *at;
	size_t size;
	bool pinned;
} blocks[MAX_BLOCKS];

static void insist(bool condition, const char *what)
{
	if (condition)
		return;
	fprintf(stderr, "libcuda misused: %s\n", what);
	abort();
}

static void unlock(const bool *unused)
{
	(void)unused;
	pthread_mutex_unlock(&lock);
}

#define ENTER(needs_context)                                                                       \
	__attribute__((cleanup(unlock))) const bool locked = !pthread_mutex_lock(&lock);           \
	if (++fake_cuda.calls == fake_cuda.fail_at || !locked)                                     \
		return CUDA_ERROR_UNKNOWN;                                                         \
	if (stuck)                                                                                 \
		return CUDA_ERROR_LAUNCH_FAILED;                                                   \
	insist(!(needs_context) || (current && retained), "no context is current on this thread")

static struct block *block_of(const void *at, size_t size, bool pinned)
{
	for (struct block *b = blocks; b < blocks + MAX_BLOCKS; b++)
		if (b->at && b->pinned == pinned && (const char *)at >= b->at &&
		    (const char *)at + size <= b->at + b->size)
			return b;
	insist(false, pinned ? "host memory is not pinned, or too short"
			     : "device memory is not allocated, or too short");
	return blocks;
}

static void *on_device(CUdeviceptr address, size_t size)
{
	void *at;

	address ^= DEVICE_BIT;
	memcpy(&at, &address, sizeof(at));
	block_of(at, size, false);
	return at;
}

/* Fresh memory reads as NaN. */
static void *allocate(size_t size, bool pinned)
{
	struct block *b = blocks;

	while (b->at)
		insist(++b < blocks + MAX_BLOCKS, "too many allocations");
	*b = (struct block){ malloc(size), size, pinned };
	insist(b->at, "out of memory");
	fake_cuda.allocations++;
	live++;
	return memset(b->at, 0xff, size);
}

static CUresult release(void *at, bool pinned)
{
	for (int i = 0; i < streams; i++)
		insist(!stream_pool[i].first || fake_cuda.fail_at || faulted,
		       "memory is freed while work is queued");
	block_of(at, 1, pinned)->at = NULL;
	free(at);
	live--;
	return CUDA_SUCCESS;
}

static void run_until(CUstream s, long until)
{
	while (s && s->first && s->done < until) {
		struct work *w = s->first;

		if (w->kind == COPY)
			memcpy(w->to, w->from, w->bytes);
		else if (w->kind == LAUNCH)
			fake_kernel_run(w->kernel, w->groups, w->buffers, &w->args);
		else
			run_until(w->other, w->until);
		s->kernels -= w->kind == LAUNCH;
		s->first = w->next;
		s->done++;
		free(w);
	}
}

static CUresult enqueue(CUstream s, const struct work *work)
{
	struct work *w = malloc(sizeof(*w));

	insist(s && w, "the default stream would order everything");
	*w = *work;
	*(s->first ? &s->last->next : &s->first) = w;
	s->last = w;
	s->queued++;
	s->kernels += w->kind == LAUNCH;
	return CUDA_SUCCESS;
}

static bool fault_is(const char *word)
{
	char text[8] = "";
	FILE *file = fopen("gpu-fault", "r");
	bool is = file && fgets(text, sizeof(text), file) && !strcmp(text, word);

	if (file)
		fclose(file);
	return is;
}

CUresult cuInit(unsigned flags)
{
	ENTER(false);
	return flags ? CUDA_ERROR_INVALID_VALUE : CUDA_SUCCESS;
}

static double now_ms(void)
{
	struct timespec t;

	clock_gettime(CLOCK_MONOTONIC, &t);
	return (double)t.tv_sec * 1e3 + (double)t.tv_nsec / 1e6;
}

CUresult cuDriverGetVersion(int *version)
{
	ENTER(false);
	*version = fake_cuda.version ? fake_cuda.version : CUDA_VERSION;
	return CUDA_SUCCESS;
}

/* The limits are those of every card since Kepler. */
CUresult cuTexObjectCreate(CUtexObject *texture, const CUDA_RESOURCE_DESC *where,
			   const CUDA_TEXTURE_DESC *how, const CUDA_RESOURCE_VIEW_DESC *view)
{
	ENTER(true);

	size_t width = where->res.pitch2D.width, height = where->res.pitch2D.height,
	       pitch = where->res.pitch2D.pitchInBytes;

	insist(where->resType == CU_RESOURCE_TYPE_PITCH2D &&
		       where->res.pitch2D.format == CU_AD_FORMAT_FLOAT &&
		       where->res.pitch2D.numChannels == 1 && !where->flags && !view &&
		       pitch == width * sizeof(float) && pitch % 32 == 0 && width <= 65000 &&
		       height <= 65000 && how->filterMode == CU_TR_FILTER_MODE_LINEAR &&
		       !how->flags && how->addressMode[0] == CU_TR_ADDRESS_MODE_CLAMP &&
		       how->addressMode[1] == CU_TR_ADDRESS_MODE_CLAMP,
	       "a wrong texture");
	for (*texture = 1; *texture < MAX_TEXTURES; ++*texture) {
		if (!fake_textures[*texture].samples) {
			fake_textures[*texture] = (struct fake_texture){
				on_device(where->res.pitch2D.devPtr, pitch * height), width, height
			};
			live++;
			return CUDA_SUCCESS;
		}
	}
	return CUDA_ERROR_OUT_OF_MEMORY;
}

CUresult cuTexObjectDestroy(CUtexObject texture)
{
	ENTER(true);
	fake_textures[texture].samples = NULL;
	live--;
	return CUDA_SUCCESS;
}

CUresult cuGetErrorString(CUresult error, const char **text)
{
	*text = error ? "injected failure" : "no error";
	return CUDA_SUCCESS;
}

CUresult cuDeviceGet(CUdevice *device, int ordinal)
{
	ENTER(false);
	*device = ordinal;
	return CUDA_SUCCESS;
}

CUresult cuDeviceGetName(char *name, int size, CUdevice device)
{
	ENTER(false);
	snprintf(name, size, "stand-in %d", device);
	return CUDA_SUCCESS;
}

CUresult cuDevicePrimaryCtxRetain(CUcontext *context, CUdevice device)
{
	ENTER(false);
	*context = (CUcontext)(&retained + device);
	retained++;
	return CUDA_SUCCESS;
}

CUresult cuDevicePrimaryCtxRelease(CUdevice device)
{
	ENTER(false);
	insist(!device && retained > 0, "the context is released too often");
	insist(--retained || !live || fake_cuda.fail_at || faulted, "something was never freed");
	streams = retained ? streams : 0;
	return CUDA_SUCCESS;
}

CUresult cuCtxSetCurrent(CUcontext context)
{
	ENTER(false);
	current = context;
	return CUDA_SUCCESS;
}

CUresult cuModuleLoadData(CUmodule *module, const void *image)
{
	ENTER(true);
	insist(*(const unsigned *)image == FATBIN_MAGIC, "the image is no fatbin");
	*module = allocate(1, true);
	return CUDA_SUCCESS;
}

CUresult cuModuleUnload(CUmodule module)
{
	ENTER(true);
	return release(module, true);
}

CUresult cuModuleGetFunction(CUfunction *function, CUmodule module, const char *name)
{
	ENTER(true);
	block_of(module, 1, true);
	*function = (CUfunction)(blocks + 1 + fake_kernel_named(name));
	return fake_kernel_named(name) < 0 ? CUDA_ERROR_NOT_FOUND : CUDA_SUCCESS;
}

CUresult cuMemAlloc(CUdeviceptr *address, size_t size)
{
	ENTER(true);
	*address = (CUdeviceptr)allocate(size, false) | DEVICE_BIT;
	return CUDA_SUCCESS;
}

CUresult cuMemFree(CUdeviceptr address)
{
	ENTER(true);
	return release(on_device(address, 1), false);
}

CUresult cuMemHostAlloc(void **host, size_t size, unsigned flags)
{
	ENTER(true);
	*host = allocate(size, !flags);
	return CUDA_SUCCESS;
}

CUresult cuMemFreeHost(void *host)
{
	ENTER(true);
	return release(host, true);
}

CUresult cuMemcpyHtoDAsync(CUdeviceptr to, const void *from, size_t size, CUstream s)
{
	ENTER(true);
	block_of(from, size, true);
	for (CUstream other = stream_pool; other < stream_pool + streams; other++)
		fake_cuda.overlaps += other != s && other->kernels;
	enqueue(s, &(struct work){
			   .kind = COPY, .to = on_device(to, size), .from = from, .bytes = size });
	run_until(s, fake_cuda.eager_copies ? s->queued : 0);
	return CUDA_SUCCESS;
}

CUresult cuMemcpyDtoHAsync(void *to, CUdeviceptr from, size_t size, CUstream s)
{
	ENTER(true);
	block_of(to, size, true);
	return enqueue(
		s, &(struct work){
			   .kind = COPY, .to = to, .from = on_device(from, size), .bytes = size });
}

CUresult cuStreamCreate(CUstream *s, unsigned flags)
{
	ENTER(true);
	insist(flags == CU_STREAM_NON_BLOCKING, "a blocking stream");
	*s = &stream_pool[streams < MAX_STREAMS ? streams++ : (streams = 1) - 1];
	for (struct work *w; (w = (*s)->first); free(w))
		(*s)->first = w->next;
	**s = (struct CUstream_st){ 0 };
	live++;
	return CUDA_SUCCESS;
}

CUresult cuStreamDestroy(CUstream s)
{
	ENTER(true);
	live -= s != NULL;
	return CUDA_SUCCESS;
}

CUresult cuStreamWaitEvent(CUstream s, CUevent event, unsigned flags)
{
	ENTER(true);
	insist(!flags, "unknown flags");
	return enqueue(
		s, &(struct work){ .kind = WAIT, .other = event->stream, .until = event->until });
}

CUresult cuEventCreate(CUevent *event, unsigned flags)
{
	ENTER(true);
	*event = memset(allocate(sizeof(**event), flags), 0, sizeof(**event));
	return CUDA_SUCCESS;
}

CUresult cuEventDestroy(CUevent event)
{
	ENTER(true);
	return release(event, true);
}

CUresult cuEventRecord(CUevent event, CUstream s)
{
	ENTER(true);
	*event = (struct CUevent_st){ s, s->queued, false, busy_until_ms };
	return CUDA_SUCCESS;
}

/* The first query is always too early. */
CUresult cuEventQuery(CUevent event)
{
	while (fault_is("block"))
		usleep(1000);
	ENTER(true);
	faulted |= fault_is("fail") || fault_is("hang");
	stuck = fault_is("fail");
	if (stuck)
		return CUDA_ERROR_LAUNCH_FAILED;
	if (fault_is("hang") || !event->asked || now_ms() < event->due_ms) {
		event->asked = true;
		return CUDA_ERROR_NOT_READY;
	}
	fake_cuda.waits += event->stream && event->stream->done < event->until &&
			   event->until == event->stream->queued;
	run_until(event->stream, event->until);
	return CUDA_SUCCESS;
}

CUresult cuLaunchKernel(CUfunction function, unsigned groups, unsigned groups_y, unsigned groups_z,
			unsigned threads, unsigned threads_y, unsigned threads_z, unsigned shared,
			CUstream s, void **parameters, void **extra)
{
	ENTER(true);
	struct work w = { .kind = LAUNCH,
			  .kernel = (int)((struct block *)function - blocks) - 1,
			  .groups = (int)groups,
			  .args = *(struct launch *)parameters[KERNEL_BUFFERS] };

	insist(groups > 0 && threads == GROUP_THREADS &&
		       groups_y * groups_z * threads_y * threads_z == 1 && !shared && !extra,
	       "a wrong launch");
	for (int i = 0; i < KERNEL_BUFFERS; i++)
		w.buffers[i] = on_device(*(CUdeviceptr *)parameters[i], 1);
	fake_cuda.launches++;
	busy_until_ms = fmax(busy_until_ms, now_ms()) + fake_cuda.launch_ms;
	return enqueue(s, &w);
}
