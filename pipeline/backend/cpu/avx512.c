/* The kernels for AVX-512: a tile's window is two registers, indexed by vpermt2ps. */
#include <immintrin.h>

#define VECTOR_WIDTH 16
#include "pipeline/backend/cpu/vector.h"

#define vec_floor(v) _mm512_roundscale_ps(v, _MM_FROUND_TO_NEG_INF | _MM_FROUND_NO_EXC)
#define vec_truncate(v) ((ivec)_mm512_cvttps_epi32(v))
#define vec_sqrt(v) _mm512_sqrt_ps(v)
#define vec_clamp(v, lo, hi) ((vec)_mm512_min_ps(_mm512_max_ps(v, vec_set(lo)), vec_set(hi)))
#define vec_gather(from, index) _mm512_i32gather_ps((__m512i)(index), from, 4)
#define vec_pick(lo, hi, index) ((vec)_mm512_permutex2var_ps(lo, (__m512i)(index), hi))
#define vec_permute(v, index) ((vec)_mm512_permutexvar_ps((__m512i)(index), v))
#define vec_min(a, b) _mm512_min_ps(a, b)
#define vec_fraction(v, whole) _mm512_reduce_ps(v, _MM_FROUND_TO_ZERO | _MM_FROUND_NO_EXC)
#define vec_bits(truths) ((unsigned)_mm512_movepi32_mask((__m512i)(truths)))
#define first_lanes(n) ((__mmask16)((n) >= VECTOR_WIDTH ? 0xffff : (1u << (n)) - 1))
#define vec_load_first(from, n) ((vec)_mm512_maskz_loadu_ps(first_lanes(n), from))
#define vec_store_first(to, v, n) _mm512_mask_storeu_ps(to, first_lanes(n), v)

/* Four perfect shuffles transpose a 16 x 16 block. */
INLINED void vec_transpose(vec *block)
{
	const ivec low = { 0, 16, 1, 17, 2, 18, 3, 19, 4, 20, 5, 21, 6, 22, 7, 23 };
	vec was[VECTOR_WIDTH];

	UNROLLED
	for (int round = 0; round < 4; round++) {
		UNROLLED
		for (int i = 0; i < VECTOR_WIDTH; i++)
			was[i] = block[i];
		UNROLLED
		for (int i = 0; i < VECTOR_WIDTH; i++)
			block[i] = vec_pick(was[i / 2], was[i / 2 + 8], low + i % 2 * 8);
	}
}

/* width, vectors, group, registers, channels, fan */
#define TILE_SHAPES(X)                                                                             \
	X(8, 2, 2, 2, BACKPROJECT_CHANNELS, FAN_ANY)                                               \
	X(16, 16, 16, 2, 1, FAN_STEPPED)                                                           \
	X(16, 16, 16, 2, 1, FAN_ANY)                                                               \
	X(8, 8, 4, 2, 1, FAN_ANY) X(8, 4, 2, 2, 1, FAN_ANY) X(4, 2, 1, 2, 1, FAN_ANY)
/* voxels, registers */
#define RUN_SHAPES(X) X(16, 2) X(8, 2)

#include "pipeline/backend/cpu/templates.h"

const struct kernels kernels_avx512 = KERNELS_NAMED("avx512");
