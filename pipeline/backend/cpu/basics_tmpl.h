/* Two small loops, built once per instruction set.
 *
 * Needs: VECTOR_WIDTH, vec, vec_load, vec_store, vec_transpose. */
#include "pipeline/backend/cpu/kernels.h"

static float multiply_add(float factor, int steps)
{
	vec sums[PEAK_SUMS];
	float lanes[VECTOR_WIDTH];

	for (int i = 0; i < PEAK_SUMS; i++)
		sums[i] = (float)i + (vec){ 0 };
	for (int step = 0; step < steps; step++)
		for (int i = 0; i < PEAK_SUMS; i++)
			sums[i] = sums[i] * factor + factor;
	for (int i = 1; i < PEAK_SUMS; i++)
		sums[0] += sums[i];
	vec_store(lanes, sums[0]);
	return lanes[0];
}

static void transpose(float *dst, size_t dst_stride, const float *src, size_t src_stride, int nx,
		      int ny)
{
	int whole_x = nx - nx % VECTOR_WIDTH, whole_y = ny - ny % VECTOR_WIDTH;
	vec block[VECTOR_WIDTH];

	for (int j = 0; j < whole_y; j += VECTOR_WIDTH) {
		for (int i = 0; i < whole_x; i += VECTOR_WIDTH) {
			for (int k = 0; k < VECTOR_WIDTH; k++)
				block[k] = vec_load(src + (j + k) * src_stride + i);
			vec_transpose(block);
			for (int k = 0; k < VECTOR_WIDTH; k++)
				vec_store(dst + (size_t)(i + k) * dst_stride + j, block[k]);
		}
	}
	for (int j = 0; j < ny; j++)
		for (int i = j < whole_y ? whole_x : 0; i < nx; i++)
			dst[(size_t)i * dst_stride + j] = src[j * src_stride + i];
}
