/* The CPU back end: "scalar", "avx2", "avx512" or "neon". */
#ifndef TOMOGATE_PIPELINE_BACKEND_CPU_CPU_H
#define TOMOGATE_PIPELINE_BACKEND_CPU_CPU_H

#include "pipeline/backend/backend.h"
#include "pipeline/backend/cpu/pool.h"

/* The flavours that this build has and this processor runs, slowest first; NULL past the last. */
const char *cpu_flavour(int index);
const char *cpu_best_flavour(void);
/* Measure the multiply-adds a second that one core does at best, in that flavour's vectors. */
double cpu_peak_per_s(int index);

/* dst[i * dst_stride + j] = src[j * src_stride + i], in the best flavour. */
void cpu_transpose(float *dst, size_t dst_stride, const float *src, size_t src_stride, int nx,
		   int ny);

/* Run task(arg, 0 .. count - 1) on the back end's threads, if it is over enough samples to be worth
 * sharing. */
void cpu_share(struct backend *be, pool_task *task, void *arg, int count, double samples);
int cpu_threads(const struct backend *be);

/* `threads` 0 takes the cores available. Returns 0, -ENODEV or -ENOMEM. */
int cpu_backend_create(struct backend **out, const char *flavour, int threads, struct error *err);

#endif
