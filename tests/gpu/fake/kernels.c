/* gpu/kernels.cl, compiled for the host. The threads of a group take turns: first each runs up to
 * the barrier, and then each runs again from the start, past it. That is sound while a kernel has
 * at most one barrier, and only fills shared memory before it. */
#include <math.h>
#include <string.h>

#include "tests/gpu/fake/fake.h"

static int group, thread;
static bool past_barrier, met_barrier;

#define ENTRY static
#define HELPER static inline
#define GLOBAL
#define SHARED static
#define CONSTANT const
#define GROUP group
#define THREAD thread
#define BARRIER                                                                                    \
	if (!past_barrier) {                                                                       \
		met_barrier = true;                                                                \
		return;                                                                            \
	}

#pragma GCC diagnostic ignored "-Wunused-parameter"
#include "gpu/kernels.cl"

#define ROW(name) { "tg_" #name, tg_##name },

static const struct {
	const char *name;
	void (*run)(float *, const float *, const float *, const float *, const float *,
		    struct launch);
} kernels[] = { EACH_KERNEL(ROW) };

int fake_kernel_named(const char *name)
{
	for (int i = 0; i < (int)(sizeof(kernels) / sizeof(*kernels)); i++)
		if (!strcmp(kernels[i].name, name))
			return i;
	return -1;
}

void fake_kernel_run(int kernel, int groups, float *const *b, const struct launch *args)
{
	for (group = 0; group < groups; group++) {
		met_barrier = false;
		for (int pass = 0; pass <= met_barrier; pass++) {
			past_barrier = pass;
			for (thread = 0; thread < GROUP_THREADS; thread++)
				kernels[kernel].run(b[0], b[1], b[2], b[3], b[4], *args);
		}
	}
}
