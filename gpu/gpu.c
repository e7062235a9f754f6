/* The back-end table over a driver: memory, double-buffered uploads, and launches. */
#include "pipeline/backend/gpu.h"

#include <limits.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "gpu/driver.h"
#include "pipeline/base/arena.h"
#include "pipeline/base/clock.h"
#include "pipeline/base/numeric.h"

/* Long enough for a driver to compile the kernels on first use. */
#define SET_UP_TIMEOUT_MS 120e3
/* Waits spin this long before they start to sleep. */
#define SPIN_NS (NS_PER_MS / 2)

#define KERNEL_NAME(name) "tg_" #name,
const char *const kernel_names[KERNELS] = { EACH_KERNEL(KERNEL_NAME) };

struct row_filter {
	struct buffer *taps;
	int reach;
};

struct gpu {
	struct backend backend;
	struct driver *driver;
	struct arena arena;
	struct buffer *bay[2];
	/* Pinned. A device that wakes from a hang can write only here. */
	float *bounce;
	size_t bounce_count;
	bool bounce_busy;
};

static struct gpu *gpu_of(struct backend *be)
{
	return (struct gpu *)be;
}

static int note(struct gpu *g, int status)
{
	if (status < 0)
		g->backend.error = fail(&g->backend.why, EIO, "%s: %.400s", g->driver->name,
					g->driver->why.text);
	return status;
}

/* Call the driver, unless something has failed. */
#define DRIVE(g, op, ...)                                                                          \
	((g)->backend.error ? (g)->backend.error                                                   \
			    : note(g, (g)->driver->ops->op((g)->driver, __VA_ARGS__)))

static void await(struct gpu *g, int event)
{
	int64_t start_ns = clock_now_ns();

	while (DRIVE(g, happened, event) == 0) {
		if (clock_ms_since(start_ns) > g->backend.timeout_ms)
			note(g,
			     fail(&g->driver->why, EIO, "the device has not answered for %.0f ms",
				  g->backend.timeout_ms));
		else if (clock_now_ns() - start_ns < SPIN_NS)
			sched_yield();
		else
			clock_sleep_ms(0.05);
	}
}

static void finish(struct gpu *g, int stream)
{
	DRIVE(g, record, EVENT_DONE, stream);
	await(g, EVENT_DONE);
}

/* `buffers` are the kernel's, in order; it ignores those that are NULL. */
static void launch(struct backend *be, int kernel, size_t threads,
		   const struct buffer *const *buffers, const struct launch *args)
{
	void *handles[KERNEL_BUFFERS];

	if (be->error || !buffers[0])
		return;
	for (int i = 0; i < KERNEL_BUFFERS; i++)
		handles[i] = (buffers[i] ? buffers[i] : buffers[0])->handle;
	DRIVE(gpu_of(be), launch, kernel, MAX(div_up((int)threads, GROUP_THREADS), 1), handles,
	      args);
}

#define BUFFERS(...) ((const struct buffer *[KERNEL_BUFFERS]){ __VA_ARGS__ })

static void gpu_fill(struct backend *be, struct buffer *x, float value, size_t count)
{
	launch(be, KERNEL_fill, count, BUFFERS(x),
	       &(struct launch){ .count = (int)count, .value = value });
}

static struct buffer *gpu_alloc(struct backend *be, size_t count)
{
	struct gpu *g = gpu_of(be);
	struct buffer *b = arena_new(&g->arena, struct buffer, 1);

	if (!b || count > INT_MAX / 2) {
		note(g,
		     fail(&g->driver->why, ENOMEM, "cannot hold %zu samples in one buffer", count));
		return NULL;
	}
	b->count = count;
	DRIVE(g, alloc, &b->handle, MAX(count, 1) * sizeof(float));
	gpu_fill(be, b, 0, count);
	if (count > g->bounce_count) {
		/* Growing by half bounds what the smaller ones waste. */
		g->bounce_count = MAX(count, g->bounce_count * 3 / 2);
		DRIVE(g, alloc_pinned, (void **)&g->bounce, g->bounce_count * sizeof(float));
	}
	return be->error ? NULL : b;
}

static float *gpu_alloc_host(struct backend *be, size_t count)
{
	void *host = NULL;

	DRIVE(gpu_of(be), alloc_pinned, &host, count * sizeof(float));
	return host && !be->error ? memset(host, 0, count * sizeof(float)) : NULL;
}

static void gpu_upload(struct backend *be, struct buffer *dst, const float *src, size_t count)
{
	struct gpu *g = gpu_of(be);

	if (g->bounce_busy)
		await(g, EVENT_BOUNCE);
	if (be->error)
		return;
	memcpy(g->bounce, src, count * sizeof(float));
	DRIVE(g, copy_in, STREAM_COMPUTE, dst->handle, g->bounce, count * sizeof(float));
	DRIVE(g, record, EVENT_BOUNCE, STREAM_COMPUTE);
	g->bounce_busy = true;
}

static int gpu_download(struct backend *be, float *dst, const struct buffer *src, size_t count)
{
	struct gpu *g = gpu_of(be);

	DRIVE(g, copy_out, STREAM_COMPUTE, g->bounce, src->handle, count * sizeof(float));
	finish(g, STREAM_COMPUTE);
	g->bounce_busy = false;
	if (!be->error)
		memcpy(dst, g->bounce, count * sizeof(float));
	return be->error;
}

static struct row_filter *gpu_make_filter(struct backend *be, const float *taps, const float *tail,
					  int reach)
{
	struct row_filter *f = arena_new(&gpu_of(be)->arena, struct row_filter, 1);
	float *both = arena_new(&gpu_of(be)->arena, float, 2 * reach);
	struct buffer *buffer = gpu_alloc(be, 2 * (size_t)reach);

	if (!f || !both || !buffer)
		return NULL;
	*f = (struct row_filter){ buffer, reach };
	memcpy(both, taps, reach * sizeof(float));
	memcpy(both + reach, tail, reach * sizeof(float));
	gpu_upload(be, buffer, both, buffer->count);
	return f;
}

static void gpu_reserve(struct backend *be, struct extent largest, size_t scan_count)
{
	struct gpu *g = gpu_of(be);

	(void)largest;
	for (int bay = 0; bay < 2 && scan_count; bay++)
		if (!g->bay[bay] || g->bay[bay]->count < scan_count)
			g->bay[bay] = gpu_alloc(be, scan_count);
	DRIVE(g, record, EVENT_BAY_FREE, STREAM_COMPUTE);
}

static void gpu_stage(struct backend *be, int bay, float *src, size_t count)
{
	struct gpu *g = gpu_of(be);

	DRIVE(g, hold, STREAM_COPY, EVENT_BAY_FREE);
	DRIVE(g, copy_in, STREAM_COPY, g->bay[bay]->handle, src, count * sizeof(float));
	DRIVE(g, record, EVENT_BAY0 + bay, STREAM_COPY);
}

/* Kernels queued so far are the last to read the other bay, so it is free once they are done. */
static const struct buffer *gpu_staged(struct backend *be, int bay)
{
	struct gpu *g = gpu_of(be);

	DRIVE(g, record, EVENT_BAY_FREE, STREAM_COMPUTE);
	DRIVE(g, hold, STREAM_COMPUTE, EVENT_BAY0 + bay);
	return g->bay[bay];
}

static void gpu_settle(struct backend *be)
{
	finish(gpu_of(be), STREAM_COPY);
	finish(gpu_of(be), STREAM_COMPUTE);
}

static struct launch launch_over(struct sino_shape s)
{
	return (struct launch){ .cells = s.cells,
				.rows = s.rows,
				.origin = s.origin,
				.view_stride = (int)s.view_stride };
}

static void gpu_filter(struct backend *be, struct buffer *sino, const struct buffer *scan,
		       const struct filtering *job)
{
	struct launch p = launch_over(job->sino);

	p.origin += (int)job->out_offset;
	p.first = job->first_view;
	p.scan_cells = job->cells;
	p.out_lo = job->out_lo;
	p.reach = job->filter->reach;
	for (p.in_lo = job->in_lo; p.in_lo < job->in_hi;
	     p.in_lo += FILTER_CELLS, p.accumulate = 1) {
		p.in_hi = MIN(p.in_lo + FILTER_CELLS, job->in_hi);
		launch(be, KERNEL_filter, (size_t)job->views * p.rows * GROUP_THREADS,
		       BUFFERS(sino, scan, job->ray_weight, job->row_weight, job->filter->taps),
		       &p);
	}
}

static struct launch launch_views(const struct projection *geometry, int first)
{
	struct launch p = launch_over(geometry->sino);

	p.first = first;
	p.count = MIN(geometry->first_view + geometry->views - first, LAUNCH_VIEWS);
	p.nx = geometry->size.nx, p.ny = geometry->size.ny, p.nz = geometry->size.nz;
	p.pixel_mm = geometry->pixel_mm;
	p.row_mid = geometry->row_mid, p.row0 = geometry->row0, p.row_step = geometry->row_step;
	p.field_i = geometry->field_i, p.field_j = geometry->field_j, p.field_r = geometry->field_r;
	memcpy(p.table, geometry->maps + first, p.count * sizeof(struct view_map));
	return p;
}

static void gpu_backproject(struct backend *be, struct buffer *volume, const struct buffer *sino,
			    const struct backprojection *job)
{
	const struct projection *g = &job->geometry;
	size_t threads = g->sino.rows > 1 ? extent_count(g->size)
					  : (size_t)div_up(g->size.nx, TILE) *
						    div_up(g->size.ny, TILE) * GROUP_THREADS;

	for (int first = g->first_view; first < g->first_view + g->views; first += LAUNCH_VIEWS) {
		struct launch p = launch_views(g, first);

		p.channels = MAX(job->channels, 1);
		p.channel_stride = (int)job->channel_stride;
		p.weight_power = job->weight_power;
		p.accumulate = job->accumulate || first > g->first_view;
		launch(be, KERNEL_backproject, threads, BUFFERS(volume, sino), &p);
	}
}

static void gpu_project(struct backend *be, struct buffer *sino, const struct buffer *volume,
			const struct projection *job)
{
	for (int first = job->first_view; first < job->first_view + job->views;
	     first += LAUNCH_VIEWS) {
		struct launch p = launch_views(job, first);

		launch(be, KERNEL_project, (size_t)p.count * p.cells * p.rows,
		       BUFFERS(sino, volume), &p);
	}
}

static void gpu_invert(struct backend *be, struct buffer *x, const struct buffer *numerator,
		       float floor, size_t count)
{
	launch(be, KERNEL_invert, count, BUFFERS(x, numerator),
	       &(struct launch){ .count = (int)count, .low = floor });
}

static void gpu_residual(struct backend *be, struct buffer *r, const struct buffer *b,
			 const struct buffer *weight, struct span part)
{
	launch(be, KERNEL_residual, part.count, BUFFERS(r, b, weight),
	       &(struct launch){ .first = (int)part.first, .count = (int)part.count });
}

static void gpu_descend(struct backend *be, struct buffer *x, const struct buffer *g,
			const struct buffer *scale, struct descent step, size_t count)
{
	launch(be, KERNEL_descend, count, BUFFERS(x, g, scale),
	       &(struct launch){ .count = (int)count,
				 .value = step.gain,
				 .low = step.low,
				 .high = step.high });
}

static void gpu_smooth(struct backend *be, struct buffer *dst, const struct buffer *src,
		       const struct buffer *movable, struct extent size, float limit)
{
	launch(be, KERNEL_smooth, extent_count(size), BUFFERS(dst, src, movable),
	       &(struct launch){ .nx = size.nx, .ny = size.ny, .nz = size.nz, .value = limit });
}

static void gpu_activate(struct backend *be, struct buffer *dst, const struct buffer *nodes,
			 const struct perceptron *net, size_t count)
{
	struct launch p = { .count = (int)count,
			    .channels = net->nodes,
			    .value = net->out_bias,
			    .low = net->low,
			    .high = net->span };

	for (int n = 0; n < net->nodes; n++) {
		p.table[2 * n] = net->bias[n];
		p.table[2 * n + 1] = net->weight[n];
	}
	launch(be, KERNEL_activate, count, BUFFERS(dst, nodes), &p);
}

static void gpu_destroy(struct backend *be)
{
	struct gpu *g = gpu_of(be);

	gpu_settle(be);
	g->driver->ops->close(g->driver, be->error != 0);
	arena_free(&g->arena);
	free(g);
}

static const struct backend_ops gpu_ops = {
	.alloc = gpu_alloc,
	.alloc_host = gpu_alloc_host,
	.make_filter = gpu_make_filter,
	.reserve = gpu_reserve,
	.upload = gpu_upload,
	.download = gpu_download,
	.stage = gpu_stage,
	.staged = gpu_staged,
	.settle = gpu_settle,
	.filter = gpu_filter,
	.backproject = gpu_backproject,
	.project = gpu_project,
	.fill = gpu_fill,
	.invert = gpu_invert,
	.residual = gpu_residual,
	.descend = gpu_descend,
	.smooth = gpu_smooth,
	.activate = gpu_activate,
	.destroy = gpu_destroy,
};

int gpu_backend_create(struct backend **out, const char *name, bool gpu_only, struct error *err)
{
	struct gpu *g = calloc(1, sizeof(*g));
	int status = !g			     ? fail(err, ENOMEM, "out of memory")
		     : !strcmp(name, "cuda") ? cuda_open(&g->driver, err)
					     : opencl_open(&g->driver, gpu_only, err);

	if (status) {
		free(g);
		return status;
	}
	g->backend = (struct backend){ .ops = &gpu_ops, .name = g->driver->name, .remote = true };
	g->backend.timeout_ms = SET_UP_TIMEOUT_MS;
	memcpy(g->backend.device, g->driver->device, sizeof(g->backend.device));
	*out = &g->backend;
	return 0;
}
