/* The GPU kernels are in the C that nvcc, OpenCL and a host compiler all accept. Each mirrors its
 * definition in pipeline/backend/cpu/. They are compiled as one text: launch.h, this file, and then
 * the others.
 *
 * A kernel with a barrier shares out its work by EACH, so that it is right for any number of
 * threads. */

#if defined(__OPENCL_VERSION__)
#define ENTRY __kernel
#define HELPER static inline
#define GLOBAL __global
#define SHARED __local
#define GROUP ((int)get_group_id(0))
#define THREAD ((int)get_local_id(0))
#define THREADS GROUP_THREADS
#define BARRIER barrier(CLK_LOCAL_MEM_FENCE | CLK_GLOBAL_MEM_FENCE)
#define UNROLLED _Pragma("unroll")
#define ROLLED
#define PINNED(pointer) (void)0
#define READ(pointer) (*(pointer))
#define RECIPROCAL(x) native_recip(x)
#define SATURATE(x) fmin(fmax(x, 0.0f), 1.0f)
/* OpenCL promises no precision for its filtering, so it is given no textures. */
#define TEXTURE(p, x, y) (0 * (x) * (y))
#define sqrtf sqrt
#define expf exp
#define floorf floor
#define fabsf fabs
#define fminf fmin
#define fmaxf fmax
#elif defined(__CUDACC__)
#define ENTRY extern "C" __global__ __launch_bounds__(GROUP_THREADS, 2)
#define HELPER static __device__ __forceinline__
#define GLOBAL
#define SHARED __shared__
#define GROUP ((int)blockIdx.x)
#define THREAD ((int)threadIdx.x)
#define THREADS GROUP_THREADS
#define BARRIER __syncthreads()
#define UNROLLED _Pragma("unroll")
#define ROLLED _Pragma("unroll 1")
/* Keeps a pointer in its registers, so that an address from it is one instruction. */
#define PINNED(pointer) asm("" : "+l"(pointer))
#define READ(pointer) __ldg(pointer)
#define RECIPROCAL(x) __fdividef(1, x)
#define SATURATE(x) __saturatef(x)
#define TEXTURE(p, x, y)                                                                           \
	tex2D<float>((cudaTextureObject_t)(p).texture_high << 32 | (p).texture_low, x, y)
#endif

/* `table` holds view maps, or another few numbers. */
#define KERNEL(name)                                                                               \
	ENTRY void tg_##name(GLOBAL float *out, GLOBAL const float *a, GLOBAL const float *b,      \
			     GLOBAL const float *c, GLOBAL const float *table, GLOBAL float *work, \
			     GLOBAL float *more, const struct launch p)
#define ELEMENT (GROUP * GROUP_THREADS + THREAD)
#define EACH(i, count) for (int i = THREAD; i < (count); i += THREADS)

HELPER float bounded(float x, float low, float high)
{
	return fminf(fmaxf(x, low), high);
}

/* Linear between `count` samples that lie `stride` apart, with zeros beyond both ends. */
HELPER float between(GLOBAL const float *samples, int stride, int count, float at)
{
	if (!(at > -1 && at < (float)count))
		return 0;

	int i = (int)floorf(at);
	float left = i >= 0 ? samples[i * stride] : 0,
	      right = i + 1 < count ? samples[(i + 1) * stride] : 0;

	return left + (at - (float)i) * (right - left);
}
