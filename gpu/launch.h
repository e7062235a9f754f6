/* What the host hands to a kernel. This file is also compiled as CUDA and as OpenCL C. */
#ifndef TOMOGATE_GPU_LAUNCH_H
#define TOMOGATE_GPU_LAUNCH_H

/* Every kernel runs in groups of this many threads, and takes this many buffers. */
#define GROUP_THREADS 256
#define KERNEL_BUFFERS 5
/* A launch's arguments live in constant memory, and OpenCL promises only 1 KiB of them. */
#define LAUNCH_VIEWS 32
/* Cells of a row that one launch of the filter holds in shared memory. */
#define FILTER_CELLS 2048
#define TILE 16

#define EACH_KERNEL(X)                                                                             \
	X(filter)                                                                                  \
	X(backproject) X(project) X(fill) X(invert) X(residual) X(descend) X(smooth) X(activate)

/* The fields mean what they do in pipeline/backend/backend.h. */
struct launch {
	int first, count; /* of elements, or of views */
	int nx, ny, nz;
	int cells, rows, origin, view_stride;
	int channels, channel_stride, weight_power, accumulate;
	int scan_cells, in_lo, in_hi, out_lo, reach;
	float pixel_mm, row_mid, row0, row_step, field_i, field_j, field_r;
	float value, low, high;
	float table[6 * LAUNCH_VIEWS]; /* view maps; or a network's biases and weights, in pairs */
};

#endif
