/* The kernels for AVX2: a window is one register, so a tile is narrow and has several. */
#include <immintrin.h>

#define VECTOR_WIDTH 8
#include "pipeline/backend/cpu/vector.h"

#define vec_floor(v) _mm256_floor_ps(v)
#define vec_truncate(v) ((ivec)_mm256_cvttps_epi32(v))
#define vec_sqrt(v) _mm256_sqrt_ps(v)
#define vec_clamp(v, lo, hi) ((vec)_mm256_min_ps(_mm256_max_ps(v, vec_set(lo)), vec_set(hi)))
#define vec_gather(from, index) _mm256_i32gather_ps(from, (__m256i)(index), 4)
#define vec_permute(v, index) ((vec)_mm256_permutevar8x32_ps(v, (__m256i)(index)))
#define vec_min(a, b) _mm256_min_ps(a, b)
#define vec_fraction(v, whole) ((v)-vec_from(whole))
#define vec_bits(truths) ((unsigned)_mm256_movemask_ps((vec)(truths)))
#define first_lanes(n) ((__m256i)((ivec){ 0, 1, 2, 3, 4, 5, 6, 7 } < (n)))

INLINED vec vec_pick(vec lo, vec hi, ivec index)
{
	return _mm256_blendv_ps(vec_permute(lo, index), vec_permute(hi, index),
				(vec)_mm256_slli_epi32((__m256i)index, 28));
}

INLINED vec vec_load_first(const float *from, int n)
{
	return n >= VECTOR_WIDTH ? vec_load(from) : (vec)_mm256_maskload_ps(from, first_lanes(n));
}

/* Masked stores are slow on AMD processors. */
INLINED void vec_store_first(float *to, vec value, int n)
{
	if (n >= VECTOR_WIDTH)
		vec_store(to, value);
	else
		for (int i = 0; i < n; i++)
			to[i] = value[i];
}

INLINED void vec_transpose(vec *block)
{
	vec pairs[VECTOR_WIDTH], quads[VECTOR_WIDTH];

	for (int i = 0; i < VECTOR_WIDTH; i += 2) {
		pairs[i] = _mm256_unpacklo_ps(block[i], block[i + 1]);
		pairs[i + 1] = _mm256_unpackhi_ps(block[i], block[i + 1]);
	}
	for (int i = 0; i < VECTOR_WIDTH; i += 2) {
		int from = i / 4 * 4 + i % 4 / 2;

		quads[i] = _mm256_shuffle_ps(pairs[from], pairs[from + 2], 0x44);
		quads[i + 1] = _mm256_shuffle_ps(pairs[from], pairs[from + 2], 0xee);
	}
	for (int i = 0; i < 4; i++) {
		block[i] = _mm256_permute2f128_ps(quads[i], quads[i + 4], 0x20);
		block[i + 4] = _mm256_permute2f128_ps(quads[i], quads[i + 4], 0x31);
	}
}

/* width, vectors, group, registers, channels, fan */
#define TILE_SHAPES(X)                                                                             \
	X(4, 2, 1, 1, BACKPROJECT_CHANNELS, FAN_ANY)                                               \
	X(4, 8, 2, 1, 1, FAN_FLAT)                                                                 \
	X(4, 8, 2, 1, 1, FAN_ANY)                                                                  \
	X(4, 4, 1, 1, 1, FAN_ANY) X(4, 4, 2, 2, 1, FAN_ANY) X(4, 4, 1, 2, 1, FAN_ANY)
/* voxels, registers */
#define RUN_SHAPES(X) X(8, 1) X(4, 1) X(4, 2)

#include "pipeline/backend/cpu/templates.h"

const struct kernels kernels_avx2 = KERNELS_NAMED("avx2");
