/* The kernels for ARM's NEON: a permute is a look-up of bytes. They have been checked under
 * emulation only, and never timed. */
#include <arm_neon.h>

#define VECTOR_WIDTH 4
#include "pipeline/backend/cpu/vector.h"

#define vec_floor(v) ((vec)vrndmq_f32(v))
#define vec_truncate(v) ((ivec)vcvtq_s32_f32(v))
#define vec_sqrt(v) ((vec)vsqrtq_f32(v))
#define vec_min(a, b) ((vec)vminq_f32(a, b))
/* As on x86, NaN becomes the lower bound. */
#define vec_clamp(v, lo, hi) ((vec)vminq_f32(vmaxnmq_f32(v, vec_set(lo)), vec_set(hi)))
#define vec_fraction(v, whole) ((v)-vec_from(whole))
#define vec_bits(truths) ((unsigned)vaddvq_s32((truths) & (ivec){ 1, 2, 4, 8 }))

/* The four bytes of each lane. */
INLINED uint8x16_t bytes_of(ivec index)
{
	return (uint8x16_t)(index * 0x04040404 + 0x03020100);
}

INLINED vec vec_permute(vec v, ivec index)
{
	return (vec)vqtbl1q_u8((uint8x16_t)v, bytes_of(index & (VECTOR_WIDTH - 1)));
}

INLINED vec vec_pick(vec lo, vec hi, ivec index)
{
	return (vec)vqtbl2q_u8((uint8x16x2_t){ { (uint8x16_t)lo, (uint8x16_t)hi } },
			       bytes_of(index & (2 * VECTOR_WIDTH - 1)));
}

INLINED vec vec_gather(const float *from, ivec index)
{
	return (vec){ from[index[0]], from[index[1]], from[index[2]], from[index[3]] };
}

INLINED vec vec_load_first(const float *from, int n)
{
	return n >= VECTOR_WIDTH ? vec_load(from)
				 : (vec){ from[0], n > 1 ? from[1] : 0, n > 2 ? from[2] : 0, 0 };
}

INLINED void vec_store_first(float *to, vec value, int n)
{
	for (int i = 0; i < n && i < VECTOR_WIDTH; i++)
		to[i] = value[i];
}

INLINED void vec_transpose(vec *block)
{
	for (int round = 0; round < 2; round++) {
		float32x4x2_t even = vzipq_f32(block[0], block[2]),
			      odd = vzipq_f32(block[1], block[3]);

		block[0] = even.val[0], block[1] = even.val[1];
		block[2] = odd.val[0], block[3] = odd.val[1];
	}
}

/* width, vectors, group, registers, channels, fan */
#define TILE_SHAPES(X)                                                                             \
	X(4, 4, 2, 2, BACKPROJECT_CHANNELS, FAN_ANY)                                               \
	X(4, 16, 4, 2, 1, FAN_ANY) X(2, 4, 1, 2, 1, FAN_ANY)
/* voxels, registers */
#define RUN_SHAPES(X) X(4, 2) X(2, 2)

#include "pipeline/backend/cpu/templates.h"

const struct kernels kernels_neon = KERNELS_NAMED("neon");
