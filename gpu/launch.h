/* What the host hands to a kernel. This file is also compiled as CUDA and as OpenCL C. */
#ifndef TOMOGATE_GPU_LAUNCH_H
#define TOMOGATE_GPU_LAUNCH_H

/* Every kernel runs in groups of this many threads, and takes this many buffers. */
#define GROUP_THREADS 256
#define KERNEL_BUFFERS 7
/* The voxels that one thread sums, which share the work on each view's geometry. */
#define RUN 16
/* A group's pixels lie in rows of this many. Rays choose their axis in blocks of as many. */
#define TILE 16
/* The floats of a struct view_map. */
#define MAP_FLOATS 9
/* Complex samples that the filter transforms in shared memory. */
#define FFT_BLOCK 2048

/* clang-format off */
#define EACH_KERNEL(X) \
	X(filter) X(backproject) X(backproject_cone) X(texture) X(texture_cone) X(project) X(sweep) \
	X(fill) X(invert) X(residual) X(descend) X(smooth) X(activate) X(attract) X(loosen)
/* clang-format on */

/* The fields mean what they do in pipeline/backend/backend.h. There is no array among them:
 * indexing one makes some compilers copy the whole struct for each thread. */
struct launch {
	int first, count; /* of elements, or of views */
	int nx, ny, nz;
	int cells, rows, origin, cell_stride, view_stride;
	int channels, channel_stride, accumulate;
	int pixel_stride, slice_stride; /* in the volume */
	int lanes; /* threads that share a column, and take its slices by turns */
	int scan_cells, in_lo, in_hi, out_lo, reach, length, groups;
	int steps;
	unsigned seed, odds;
	unsigned texture_low, texture_high;
	float weight0, weight1, weight2, weight3; /* of the powers of 1 / w */
	float pixel_mm, row_step, field_i, field_j, field_r;
	float value, low, high, limit;
};

#endif
