/* The GPU's kernels, compiled for the host. The threads of a group take turns, but for a kernel
 * with barriers: there one thread does the group's work. Oclgrind runs those as a GPU would. */
#include <math.h>
#include <string.h>

#include "tests/gpu/fake/fake.h"

static int group, thread;

/* NVIDIA's linear filter, with clamping: a sample's middle is at a half, and weights have eight
 * bits. */
static float texture_at(const struct fake_texture *t, float x, float y)
{
	float at[] = { x - 0.5f, y - 0.5f }, share[2], sum = 0;
	size_t side[] = { t->width, t->height }, index[2];

	for (int axis = 0; axis < 2; axis++) {
		at[axis] = fminf(fmaxf(at[axis] + fake_cuda.texture_error, 0),
				 (float)(side[axis] - 1));
		index[axis] = (size_t)at[axis];
		share[axis] = roundf((at[axis] - (float)index[axis]) * 256) / 256;
	}
	for (int j = 0; j <= (share[1] > 0); j++)
		for (int i = 0; i <= (share[0] > 0); i++)
			sum += (j ? share[1] : 1 - share[1]) * (i ? share[0] : 1 - share[0]) *
			       t->samples[(index[1] + j) * t->width + index[0] + i];
	return sum;
}

#define ENTRY static
#define HELPER static inline
#define GLOBAL
#define SHARED static
#define GROUP group
#define THREAD thread
#define THREADS 1
#define BARRIER
#define UNROLLED
#define ROLLED
#define PINNED(pointer)
#define READ(pointer) (*(pointer))
#define RECIPROCAL(x) (1 / (x))
#define SATURATE(x) bounded(x, 0, 1)
#define TEXTURE(p, x, y) texture_at(&fake_textures[(p).texture_low], x, y)

#pragma GCC diagnostic ignored "-Wunused-parameter"
#include "gpu/kernels/all.cl"

#define ROW(name) { "tg_" #name, tg_##name },
static const struct {
	const char *name;
	void (*run)(float *, const float *, const float *, const float *, const float *, float *,
		    float *, struct launch);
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
	int threads = kernels[kernel].run == tg_filter || kernels[kernel].run == tg_sweep
			      ? 1
			      : GROUP_THREADS;

	fake_cuda.textured +=
		kernels[kernel].run == tg_texture || kernels[kernel].run == tg_texture_cone;
	for (group = 0; group < groups; group++)
		for (thread = 0; thread < threads; thread++)
			kernels[kernel].run(b[0], b[1], b[2], b[3], b[4], b[5], b[6], *args);
}
