/* The kernels for AVX2: a window is one register, so a tile is narrow and has several. */
#define LANES 8
#include "pipeline/backend/cpu/vector.h"

#define vec_floor(v) _mm256_floor_ps(v)
#define vec_truncate(v) ((ivec)_mm256_cvttps_epi32(v))
#define vec_round(v) ((ivec)_mm256_cvtps_epi32(v))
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
				(vec)(index > LANES - 1));
}

INLINED vec vec_load_first(const float *from, int n)
{
	return n >= LANES ? vec_load(from) : (vec)_mm256_maskload_ps(from, first_lanes(n));
}

/* Masked stores are slow on AMD processors. */
INLINED void vec_store_first(float *to, vec value, int n)
{
	if (n >= LANES)
		vec_store(to, value);
	else
		for (int i = 0; i < n; i++)
			to[i] = value[i];
}

INLINED void vec_transpose(vec *block)
{
	vec pairs[LANES], quads[LANES];

	for (int i = 0; i < LANES; i += 2) {
		pairs[i] = _mm256_unpacklo_ps(block[i], block[i + 1]);
		pairs[i + 1] = _mm256_unpackhi_ps(block[i], block[i + 1]);
	}
	for (int i = 0; i < LANES; i += 2) {
		int from = i / 4 * 4 + i % 4 / 2;

		quads[i] = _mm256_shuffle_ps(pairs[from], pairs[from + 2], 0x44);
		quads[i + 1] = _mm256_shuffle_ps(pairs[from], pairs[from + 2], 0xee);
	}
	for (int i = 0; i < 4; i++) {
		block[i] = _mm256_permute2f128_ps(quads[i], quads[i + 4], 0x20);
		block[i + 4] = _mm256_permute2f128_ps(quads[i], quads[i + 4], 0x31);
	}
}

#define TILE_WINDOW 8
#define LARGE_TILE ((struct tile_shape){ .width = 4, .vectors = 8, .group = 2, .channels = 1 })
#define SMALL_TILE ((struct tile_shape){ 4, 4, 1, 1, false })
#define SHARED_TILE ((struct tile_shape){ 4, 2, 1, BACKPROJECT_CHANNELS, false })

struct tile_window {
	vec cells;
};

INLINED void tile_window_load(struct tile_window *slope, struct tile_window *intercept,
			      const float *cells)
{
	slope->cells = vec_load(cells + 1) - vec_load(cells);
	intercept->cells = vec_load(cells) - slope->cells * vec_iota();
}

INLINED vec tile_window_at(const struct tile_window *window, ivec index)
{
	return vec_permute(window->cells, index);
}

#include "pipeline/backend/cpu/backproject_tmpl.h"
#include "pipeline/backend/cpu/project_tmpl.h"

#include "pipeline/backend/cpu/basics_tmpl.h"
#include "pipeline/backend/cpu/cone_tmpl.h"
#include "pipeline/backend/cpu/filter_tmpl.h"

const struct kernels kernels_avx2 = {
	"avx2",		  LANES,	filter_lines, backproject,  project,
	backproject_cone, project_cone, transpose,    multiply_add,
};
