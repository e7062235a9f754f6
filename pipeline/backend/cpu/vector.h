/* The vector types of the including file's VECTOR_WIDTH, and the operations that need no
 * intrinsics. */
#ifndef TOMOGATE_PIPELINE_BACKEND_CPU_VECTOR_H
#define TOMOGATE_PIPELINE_BACKEND_CPU_VECTOR_H

#include <stdbool.h>
#include <string.h>

#include "pipeline/backend/cpu/kernels.h"

#define INLINED static inline __attribute__((always_inline))
#define UNROLLED _Pragma("GCC unroll 16")

typedef float vec __attribute__((vector_size(4 * VECTOR_WIDTH)));
typedef int ivec __attribute__((vector_size(4 * VECTOR_WIDTH)));
typedef float unaligned_vec __attribute__((vector_size(4 * VECTOR_WIDTH), may_alias, aligned(4)));

INLINED vec vec_load(const float *from)
{
	return *(const unaligned_vec *)from;
}

INLINED ivec ivec_load(const int *from)
{
	return (ivec)vec_load((const float *)from);
}

INLINED void vec_store(float *to, vec value)
{
	*(unaligned_vec *)to = value;
}

INLINED vec vec_set(float value)
{
	return value - (vec){ 0 };
}

INLINED vec vec_iota(void)
{
	static const float lanes[16] = { 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15 };

	return vec_load(lanes);
}

INLINED vec vec_from(ivec value)
{
	return __builtin_convertvector(value, vec);
}

INLINED vec vec_abs(vec value)
{
	return (vec)((ivec)value & 0x7fffffff);
}

/* from[index] and from[index + 1], by turns, for the first or the second half of the indices. One
 * load takes both, which is quicker than gathers are. */
INLINED vec vec_pairs(const float *from, ivec index, int half)
{
	typedef double pairs __attribute__((vector_size(4 * VECTOR_WIDTH)));
	pairs out = { 0 };

	UNROLLED
	for (int n = 0; n < VECTOR_WIDTH / 2; n++) {
		double pair;

		memcpy(&pair, from + index[half * VECTOR_WIDTH / 2 + n], sizeof(pair));
		out[n] = pair;
	}
	return (vec)out;
}

#endif
