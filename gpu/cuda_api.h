/* The entry points of the CUDA driver that are used, declared here so that the program builds and
 * starts without CUDA. Where cuda.h is present, the tests' libcuda holds them against it. */
#ifndef TOMOGATE_GPU_CUDA_API_H
#define TOMOGATE_GPU_CUDA_API_H

#include <stddef.h>

#ifndef CUDA_VERSION
typedef unsigned CUresult;
typedef int CUdevice;
typedef unsigned long long CUdeviceptr;
typedef struct CUctx_st *CUcontext;
typedef struct CUmod_st *CUmodule;
typedef struct CUfunc_st *CUfunction;
typedef struct CUstream_st *CUstream;
typedef struct CUevent_st *CUevent;
typedef unsigned long long CUtexObject;
typedef struct cuda_pitched CUDA_RESOURCE_DESC;
typedef struct cuda_sampling CUDA_TEXTURE_DESC;
typedef struct cuda_view CUDA_RESOURCE_VIEW_DESC;
#endif

/* CUDA_RESOURCE_DESC, as it is for pitched memory; and CUDA_TEXTURE_DESC. */
struct cuda_pitched {
	unsigned type;
	CUdeviceptr memory;
	unsigned format, channels;
	size_t width, height, pitch_bytes;
	int reserved[22];
	unsigned flags;
};

struct cuda_sampling {
	unsigned address_mode[3], filter_mode;
	int unused[22];
};

enum { CUDA_PITCHED = 3, CUDA_FLOATS = 0x20, CUDA_CLAMP = 1, CUDA_LINEAR = 1 };
enum { CUDA_NOT_READY = 600, CUDA_STREAM_NON_BLOCKING = 1, CUDA_EVENT_NO_TIMING = 2 };

/* Names with _v2 are the current ABI; the plain ones still resolve, to the old one. */
/* clang-format off */
#define EACH_CUDA_CALL(X) \
	X(cuInit, (unsigned)) \
	X(cuDriverGetVersion, (int *)) \
	X(cuTexObjectCreate, (CUtexObject *, const CUDA_RESOURCE_DESC *, const CUDA_TEXTURE_DESC *, \
			      const CUDA_RESOURCE_VIEW_DESC *)) \
	X(cuTexObjectDestroy, (CUtexObject)) \
	X(cuGetErrorString, (CUresult, const char **)) \
	X(cuDeviceGet, (CUdevice *, int)) \
	X(cuDeviceGetName, (char *, int, CUdevice)) \
	X(cuDevicePrimaryCtxRetain, (CUcontext *, CUdevice)) \
	X(cuDevicePrimaryCtxRelease_v2, (CUdevice)) \
	X(cuCtxSetCurrent, (CUcontext)) \
	X(cuModuleLoadData, (CUmodule *, const void *)) \
	X(cuModuleUnload, (CUmodule)) \
	X(cuModuleGetFunction, (CUfunction *, CUmodule, const char *)) \
	X(cuMemAlloc_v2, (CUdeviceptr *, size_t)) \
	X(cuMemFree_v2, (CUdeviceptr)) \
	X(cuMemHostAlloc, (void **, size_t, unsigned)) \
	X(cuMemFreeHost, (void *)) \
	X(cuMemcpyHtoDAsync_v2, (CUdeviceptr, const void *, size_t, CUstream)) \
	X(cuMemcpyDtoHAsync_v2, (void *, CUdeviceptr, size_t, CUstream)) \
	X(cuStreamCreate, (CUstream *, unsigned)) \
	X(cuStreamDestroy_v2, (CUstream)) \
	X(cuStreamWaitEvent, (CUstream, CUevent, unsigned)) \
	X(cuEventCreate, (CUevent *, unsigned)) \
	X(cuEventDestroy_v2, (CUevent)) \
	X(cuEventRecord, (CUevent, CUstream)) \
	X(cuEventQuery, (CUevent)) \
	X(cuLaunchKernel, (CUfunction, unsigned, unsigned, unsigned, unsigned, unsigned, unsigned, unsigned, \
			   CUstream, void **, void **))
/* clang-format on */

#endif
