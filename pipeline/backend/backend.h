/* The back-end table: all that a reconstruction asks of a processor.
 *
 * Operations may run asynchronously, in order. They return nothing: the first failure sticks in
 * `error`, turns the later ones into no-ops and is reported by `download`. One thread at a time. */
#ifndef TOMOGATE_PIPELINE_BACKEND_BACKEND_H
#define TOMOGATE_PIPELINE_BACKEND_BACKEND_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "pipeline/base/error.h"
#include "pipeline/base/extent.h"

/* Floats in the back end's memory. */
struct buffer {
	void *handle;
	size_t count;
};

/* Where a pixel (i, j) of the grid lands in one view:
 * w = w0 + wx i + wy j is its depth over that of the axis, and cell = (u0 + ux i + uy j) / w. On a
 * panel, its slice k lands on row (v0 + vx i + vy j + row_step k) / w. */
struct view_map {
	float u0, ux, uy, w0, wx, wy, v0, vx, vy;
};

/* Zeros on each side of a line detector's row, so that kernels may load whole windows. */
enum { SINO_PAD = 48 };

/* Projections as the projectors hold them: sample (view, cell, row) is at
 * origin + view * view_stride + cell * cell_stride + row. */
struct sino_shape {
	int cells, rows, origin, cell_stride;
	size_t view_stride;
};

static inline struct sino_shape sino_shape_of(int cells, int rows)
{
	int pad = rows == 1 ? SINO_PAD : 0;

	return (struct sino_shape){ cells, rows, pad, rows,
				    (size_t)cells * rows + 2 * (size_t)pad };
}

/* Floats in a line of the cache. */
enum { LINE_FLOATS = 16 };

/* The same with zeros all round: SINO_PAD of them between a panel's columns, three
 * columns before the first and one after the last. Rows and columns begin an odd number of lines
 * apart, so that they spread over the cache. Its `cells` may be lowered afterwards. */
static inline struct sino_shape sino_shape_padded(int cells, int rows)
{
	int length = rows > 1 ? rows + SINO_PAD : cells + 2 * SINO_PAD,
	    stride = ((length + LINE_FLOATS - 1) / LINE_FLOATS | 1) * LINE_FLOATS;

	return rows > 1 ? (struct sino_shape){ cells, rows, 3 * stride + LINE_FLOATS, stride,
					       (size_t)(cells + 4) * stride }
			: (struct sino_shape){ cells, 1, SINO_PAD, 1, (size_t)stride };
}

static inline bool sino_is_padded(struct sino_shape s)
{
	return s.origin > 0;
}

/* The slices of one column, from `lo` to before `hi`. With none, they are the most and 0. */
struct slices {
	uint16_t lo, hi;
};

/* A scan's geometry over a grid, and the views that one call covers.
 *
 * Voxel (i, j, k) of a volume is at (j * nx + i) * nz + k: a slice is an ordinary image, and the
 * rays of one detector column meet whole runs of memory. */
struct projection {
	const struct view_map *maps; /* indexed by view; host memory */
	int first_view, views;
	struct sino_shape sino;
	struct extent size;
	float pixel_mm;
	float row_step;
	float field_i, field_j, field_r; /* backprojection leaves zeros outside this disc */
	float max_cells_per_pixel, max_depth_slope; /* bounds on |grad cell| and |grad w| / w */
	float max_nearness;			    /* and on 1 / w, within the field */
	/* Optional, for a panel, per pixel, in host memory: the volume is 0 beyond these, and what
	 * a backprojection leaves there is of no use. A back end may spare itself that work. */
	const struct slices *hull;
};

enum { BACKPROJECT_CHANNELS = 4, DESCENT_VIEWS = 16 };

/* x = clamp(x + gain * scale * g) where scale > 0; the rest stays. */
struct descent {
	float gain, low, high;
};

struct backprojection {
	struct projection geometry;
	int weight_power; /* each sample is divided by w to this power: 0, 1, 2; for a panel, 3 */
	bool accumulate;  /* add to the volume instead of replacing it */
	/* Voxel (i, j, k) is at (k * ny + j) * nx + i, as in an image. Exactly if a panel's
	 * sinogram is padded; it has no hull then. */
	bool in_slices;
	/* Optional, with both of those: these views add nothing to other slices. */
	const struct slices *reached;
	/* Non-zero: a multiple of BACKPROJECT_CHANNELS sinograms this far apart share the geometry,
	 * and give as many consecutive slices or volumes. */
	size_t channel_stride;
	int channels;
	/* Only if the back end `descends`, with a hull and up to DESCENT_VIEWS views: the result is
	 * not stored, but is the g of this step, with a scale of 1 within the hull. */
	const struct descent *descent;
};

/* A symmetric kernel in the back end's own form. */
struct row_filter;

/* Weight, then convolve, the rows of a scan held as [view][row][cell]. The first view that is
 * filtered becomes view 0 of the result. */
struct filtering {
	const struct row_filter *filter;
	const struct buffer *ray_weight; /* [view][cell] */
	const struct buffer *row_weight; /* [row][cell] */
	int first_view, views, cells;
	int in_lo, in_hi; /* the active cells; the others count as zero */
	int out_lo;	  /* the detector cell that becomes cell 0; may lie off the detector */
	struct sino_shape sino; /* of the result */
	size_t out_offset;
};

enum { MAX_HIDDEN_NODES = 8 };

/* out = low + span * sigmoid(sum(weight[n] * sigmoid(node[n] + bias[n])) + out_bias) */
struct perceptron {
	int nodes;
	float bias[MAX_HIDDEN_NODES], weight[MAX_HIDDEN_NODES], out_bias, low, span;
};

enum { MAX_LEVELS = 9 };

/* The few attenuations that a discrete object is made of, rising from 0 for air. */
struct levels {
	int count;
	float at[MAX_LEVELS];
};

/* y = x + pull (the nearest level - x); x = y + momentum (y - last); last = y */
struct attraction {
	struct levels levels;
	float pull, momentum;
	bool keep_x; /* set only `last` */
};

/* Which voxels DART sets free: of those inside, each that has a neighbour at another level, and
 * each whose lottery number is below `odds`. */
struct loosening {
	struct extent size;
	uint32_t seed, odds;
};

/* A number that looks random, from any other. */
static inline uint32_t lottery_number(uint32_t x)
{
	x = (x ^ x >> 16) * 0x85ebca6bu;
	x = (x ^ x >> 13) * 0xc2b2ae35u;
	return x ^ x >> 16;
}

/* Once through a line detector's views, one at a time: project, residual, backproject and descend
 * with a scale of `movable`; and then an even number of steps of `smooth`. */
struct sweep {
	struct projection geometry;
	const struct buffer *b, *ray_weight, *movable;
	struct buffer *r, *g; /* scratch */
	struct descent step;
	int smooth_steps;
	float smooth_limit;
};

struct span {
	size_t first, count;
};

/* The CPU does not lock a larger scan, whose pages are taken as its views come. */
#define MAX_LOCKED_FLOATS (32 << 20)

struct backend;

struct backend_ops {
	/* Set-up only. Memory is zeroed and lives until `destroy`; NULL on failure. */
	struct buffer *(*alloc)(struct backend *be, size_t count);
	/* The same for so many views of a padded shape, which a GPU may then interpolate in
	 * hardware, to 1/256 of a cell. */
	struct buffer *(*alloc_filtered)(struct backend *be, struct sino_shape shape, int views);
	/* Locked host memory that `stage` can copy from without the processor's help. */
	float *(*alloc_host)(struct backend *be, size_t count);
	/* taps[d] and tail[d], 0 <= d < reach, are the response at a distance d to one cell, and to
	 * a row that carries on past the detector's last cell. */
	struct row_filter *(*make_filter)(struct backend *be, const float *taps, const float *tail,
					  int reach);
	/* Room for projectors up to this size, and for staging `scan_count` floats. It only grows.
	 */
	void (*reserve)(struct backend *be, struct extent largest, size_t scan_count);

	void (*upload)(struct backend *be, struct buffer *dst, const float *src, size_t count);
	/* Waits for all earlier work. Returns 0 or the sticky error. */
	int (*download)(struct backend *be, float *dst, const struct buffer *src, size_t count);
	/* Start copying a part of a scan into bay 0 or 1, beside any kernels that are running.
	 * `scan` is borrowed until a download that depends on it, or `settle`, returns. */
	void (*stage)(struct backend *be, int bay, float *scan, struct span part);
	/* The bay's contents, for operations that follow. */
	const struct buffer *(*staged)(struct backend *be, int bay);
	void (*settle)(struct backend *be);

	void (*filter)(struct backend *be, struct buffer *sino, const struct buffer *scan,
		       const struct filtering *job);
	void (*backproject)(struct backend *be, struct buffer *volume, const struct buffer *sino,
			    const struct backprojection *job);
	/* Line integrals in mm, by Joseph's method. */
	void (*project)(struct backend *be, struct buffer *sino, const struct buffer *volume,
			const struct projection *job);

	void (*fill)(struct backend *be, struct buffer *x, float value, size_t count);
	/* x = numerator / x where x > floor, and 0 elsewhere. */
	void (*invert)(struct backend *be, struct buffer *x, const struct buffer *numerator,
		       float floor, size_t count);
	/* r = weight * (b - r) */
	void (*residual)(struct backend *be, struct buffer *r, const struct buffer *b,
			 const struct buffer *weight, struct span part);
	void (*descend)(struct backend *be, struct buffer *x, const struct buffer *g,
			const struct buffer *scale, struct descent step, size_t count);
	/* One step down the Huber total variation: each neighbour pulls by its difference, up to
	 * `limit`. Voxels whose `movable` is 0 are copied. */
	void (*smooth)(struct backend *be, struct buffer *dst, const struct buffer *src,
		       const struct buffer *movable, struct extent size, float limit);
	void (*activate)(struct backend *be, struct buffer *dst, const struct buffer *nodes,
			 const struct perceptron *net, size_t count);

	void (*attract)(struct backend *be, struct buffer *x, struct buffer *last,
			const struct attraction *job, size_t count);
	/* movable = 1 where a voxel is free. Elsewhere it is 0, and x = segmented. */
	void (*loosen)(struct backend *be, struct buffer *movable, struct buffer *x,
		       const struct buffer *segmented, const struct buffer *inside,
		       const struct loosening *job);
	/* Optional: for a back end on which each operation has a price of its own. */
	void (*sweep)(struct backend *be, struct buffer *x, const struct sweep *job);

	void (*destroy)(struct backend *be);
};

struct backend {
	const struct backend_ops *ops;
	const char *name; /* static: the word in `reconstruct.backend` */
	char device[128];
	/* It has memory of its own, so staging ahead pays. Otherwise a handle points to the floats.
	 */
	bool remote;
	bool descends;	   /* see struct backprojection */
	double timeout_ms; /* a remote one that gets no further for this long is taken to hang */
	int error;
	bool sticky; /* only a new process can use the device again */
	struct error why;
};

static inline void backend_destroy(struct backend *be)
{
	if (be)
		be->ops->destroy(be);
}

#endif
