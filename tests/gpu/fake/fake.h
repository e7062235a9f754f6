/* A stand-in for libcuda that runs the real kernels on the host. It does no work until someone
 * waits for it, and aborts on any misuse. While the file "gpu-fault" holds "fail", "hang" or
 * "block", every event query fails, stays unready, or does not return. A failure is
 * sticky: every later call of that process fails too. */
#ifndef TOMOGATE_TESTS_GPU_FAKE_FAKE_H
#define TOMOGATE_TESTS_GPU_FAKE_FAKE_H

#include <stdbool.h>
#include <stddef.h>

#include "gpu/launch.h"

/* Exported as `fake_cuda`. */
struct fake_cuda {
	int calls, fail_at;  /* that call fails, counting from 1 */
	int allocations;     /* made so far */
	int overlaps;	     /* copies queued while another stream had kernels to run */
	bool eager_copies;   /* uploads run as early as they may, instead of as late */
	int launches, waits; /* a wait is a query that finds the end of a stream's work */
	int textured;	     /* launches that have read a texture */
	float texture_error; /* in samples */
	double launch_ms;    /* each launch takes this long */
	int version;	     /* of the driver; 0 is that of cuda.h */
};

extern struct fake_cuda fake_cuda;

enum { MAX_TEXTURES = 64 };

extern struct fake_texture {
	const float *samples;
	size_t width, height;
} fake_textures[MAX_TEXTURES];

/* The kernel's index, or -1. */
int fake_kernel_named(const char *name);
void fake_kernel_run(int kernel, int groups, float *const *buffers, const struct launch *args);

#endif
