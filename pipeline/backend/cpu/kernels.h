/* What an instruction set supplies to the CPU back end. Each call is one thread's share. */
#ifndef TOMOGATE_PIPELINE_BACKEND_CPU_KERNELS_H
#define TOMOGATE_PIPELINE_BACKEND_CPU_KERNELS_H

#include "pipeline/backend/backend.h"

/* Rows of pixels in one share of a backprojection. */
enum { BAND_ROWS = 16, CONE_BAND_ROWS = 8 };

/* And rows and slices in one share of a backprojection into slices. */
enum { BLOCK_ROWS = 64, BLOCK_SLICES = 64 };
/* Neighbouring rays step along the same axis in blocks of this many, on every back end. */
enum { RAY_BLOCK = 16 };

/* Zeros on each side of an image row that a forward projector walks across. */
enum { IMAGE_PAD = 40 };

/* Enough independent sums to fill a core's pipelines. */
enum { PEAK_SUMS = 12 };

/* A slice with padded rows, upright ([0]) and transposed ([1]). */
struct padded_image {
	float *pixel0[2];
	int stride[2];
	const float
		*numbers; /* n at [n], from -IMAGE_PAD on: a load is cheaper than a conversion */
};

/* A filter's transform of one length. */
struct spectrum {
	int length;
	float *gain;	 /* in bit-reversed order, over the length */
	float *twiddles; /* cos, sin of -2 pi k / m at [2 (m / 2 + k)], for every m up to length */
};

struct filter_call {
	const struct filtering *job;
	const struct spectrum *spectrum;
	const float *tail_up, *tail_down; /* tail[d] at tail_up[d] and at tail_down[-d] */
	const float *scan, *ray_weight, *row_weight;
	float *sino;
};

struct kernels {
	const char *name;
	int lanes;
	/* 2 * lanes rows from `first_line`; `scratch` holds 2 * lanes * length floats. */
	void (*filter)(const struct filter_call *call, int first_line, float *scratch);
	void (*backproject)(float *image, const float *sino, const struct backprojection *job,
			    int band);
	void (*project)(float *sino, const struct padded_image *image, const struct projection *job,
			int view);
	void (*backproject_cone)(float *volume, const float *sino, const struct backprojection *job,
				 int band);
	void (*backproject_slices)(float *volume, const float *sino,
				   const struct backprojection *job, int block);
	void (*project_cone)(float *sino, const float *volume, const struct projection *job,
			     int view, int block);
	/* dst[i * dst_stride + j] = src[j * src_stride + i] */
	void (*transpose)(float *dst, size_t dst_stride, const float *src, size_t src_stride,
			  int nx, int ny);
	/* Nothing but PEAK_SUMS * lanes multiply-adds a step: the yardstick for the others. */
	float (*multiply_add)(float factor, int steps);
};

extern const struct kernels kernels_scalar, kernels_avx2, kernels_avx512, kernels_neon;

/* The table, in the file that has included the templates. */
#define KERNELS_NAMED(name)                                                                        \
	{                                                                                          \
		name, VECTOR_WIDTH, filter_lines, backproject, project, backproject_cone,          \
			backproject_slices, project_cone, transpose, multiply_add                  \
	}

/* Transform `length` complex pairs in place, into bit-reversed order. */
void scalar_fft(float *pairs, int length, const float *twiddles);

#endif
