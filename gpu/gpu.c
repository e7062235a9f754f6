/* The back-end table over a device: its memory, double-buffered scans, and each operation's
 * launches. */
#include "pipeline/backend/gpu.h"

#include <stdlib.h>
#include <string.h>

#include "gpu/device.h"
#include "pipeline/backend/cpu/spectra.h"
#include "pipeline/base/numeric.h"

/* Long enough for a driver to compile the kernels on first use. */
#define SET_UP_TIMEOUT_MS 120e3
/* Pairs of rows that are filtered at once: enough to fill a large GPU. */
enum { FILTER_GROUPS = 256 };
/* The most that `motion.views` allows; and room for a network or a list of
 * levels. */
enum { MAX_VIEWS = 32768, LIST_FLOATS = 2 * MAX_HIDDEN_NODES };
_Static_assert(MAP_FLOATS * sizeof(float) == sizeof(struct view_map), "the kernels' maps differ");
/* Up to this height and width, a float places a sample in a texture as finely as the hardware does.
 */
enum { MAX_TEXTURE_SIDE = 32768 };
/* A single group does its work about this many times as slowly as a whole GPU. */
enum { ONE_GROUP_SLOWNESS = 50 };

struct gpu_filter {
	struct row_filter *spectra;
	struct buffer *table;
	int reach;
};

struct gpu {
	struct device device;
	struct buffer *bay[2], *fft_work;
	struct device_buffer *maps, *list;
	bool textures;
};

static struct gpu *gpu_of(struct backend *be)
{
	return (struct gpu *)be;
}

static struct device *device_of(struct backend *be)
{
	return &gpu_of(be)->device;
}

static struct buffer *gpu_alloc(struct backend *be, size_t count)
{
	return (struct buffer *)device_alloc(device_of(be), count);
}

static struct buffer *gpu_alloc_filtered(struct backend *be, struct sino_shape shape, int views)
{
	struct device_buffer *b = device_alloc(device_of(be), shape.view_stride * views);
	struct driver *driver = device_of(be)->driver;
	size_t width = shape.rows > 1 ? (size_t)shape.cell_stride : shape.view_stride,
	       height = shape.view_stride * views / width;

	if (b && gpu_of(be)->textures && MAX(width, height) <= MAX_TEXTURE_SIDE)
		b->texture = driver->ops->make_texture(driver, b->buffer.handle, width, height);
	return (struct buffer *)b;
}

static float *gpu_alloc_host(struct backend *be, size_t count)
{
	void *host = NULL;

	DRIVE(device_of(be), alloc_pinned, &host, count * sizeof(float));
	return host && !be->error ? memset(host, 0, count * sizeof(float)) : NULL;
}

static void gpu_upload(struct backend *be, struct buffer *dst, const float *src, size_t count)
{
	device_upload(device_of(be), dst, 0, src, count);
}

static int gpu_download(struct backend *be, float *dst, const struct buffer *src, size_t count)
{
	return device_download(device_of(be), dst, src, count);
}

static struct row_filter *gpu_make_filter(struct backend *be, const float *taps, const float *tail,
					  int reach)
{
	struct gpu *g = gpu_of(be);
	struct device *d = &g->device;
	struct gpu_filter *f = arena_new(&d->arena, struct gpu_filter, 1);
	struct row_filter *spectra = spectra_create(&d->arena, taps, tail, reach);

	if (!f || !spectra) {
		device_note(d, fail(&d->driver->why, ENOMEM, "out of memory"));
		return NULL;
	}

	const struct spectrum *longest = spectra_longest(spectra);
	size_t both = 2 * (size_t)longest->length;

	*f = (struct gpu_filter){ spectra, gpu_alloc(be, reach + 2 * both), reach };
	if (!g->fft_work || g->fft_work->count < both * FILTER_GROUPS)
		g->fft_work = gpu_alloc(be, both * FILTER_GROUPS);
	device_upload(d, f->table, 0, tail, reach);
	device_upload(d, f->table, reach, longest->twiddles, both);
	device_upload(d, f->table, reach + both, longest->gain - longest->length, both);
	return be->error ? NULL : (struct row_filter *)f;
}

static void gpu_reserve(struct backend *be, struct extent largest, size_t scan_count)
{
	struct gpu *g = gpu_of(be);

	(void)largest;
	for (int bay = 0; bay < 2 && scan_count; bay++)
		if (!g->bay[bay] || g->bay[bay]->count < scan_count)
			g->bay[bay] = gpu_alloc(be, scan_count);
	DRIVE(&g->device, record, EVENT_BAY_FREE, STREAM_COMPUTE);
}

static void gpu_stage(struct backend *be, int bay, float *scan, struct span part)
{
	struct device *d = device_of(be);

	DRIVE(d, hold, STREAM_COPY, EVENT_BAY_FREE);
	DRIVE(d, copy_in, STREAM_COPY, gpu_of(be)->bay[bay]->handle, part.first * sizeof(float),
	      scan + part.first, part.count * sizeof(float));
	DRIVE(d, record, EVENT_BAY0 + bay, STREAM_COPY);
}

/* Kernels queued so far are the last to read the other bay, so it is free once they are done. */
static const struct buffer *gpu_staged(struct backend *be, int bay)
{
	DRIVE(device_of(be), record, EVENT_BAY_FREE, STREAM_COMPUTE);
	DRIVE(device_of(be), hold, STREAM_COMPUTE, EVENT_BAY0 + bay);
	return gpu_of(be)->bay[bay];
}

static void gpu_settle(struct backend *be)
{
	device_finish(device_of(be), STREAM_COPY);
	device_finish(device_of(be), STREAM_COMPUTE);
}

static struct launch launch_over(struct sino_shape s)
{
	return (struct launch){ .cells = s.cells,
				.rows = s.rows,
				.origin = s.origin,
				.cell_stride = s.cell_stride,
				.view_stride = (int)s.view_stride };
}

static void gpu_filter(struct backend *be, struct buffer *sino, const struct buffer *scan,
		       const struct filtering *job)
{
	const struct gpu_filter *f = (const struct gpu_filter *)job->filter;
	struct launch p = launch_over(job->sino);

	if (be->error)
		return;
	p.origin += (int)job->out_offset;
	p.first = job->first_view, p.count = job->views * p.rows;
	p.scan_cells = job->cells, p.in_lo = job->in_lo, p.in_hi = job->in_hi,
	p.out_lo = job->out_lo;
	p.reach = f->reach;
	p.length = spectra_for(f->spectra, job)->length,
	p.channel_stride = spectra_longest(f->spectra)->length;
	p.groups = MIN(div_up(p.count, 2), FILTER_GROUPS);
	p.steps = p.rows > 1 ? sino_is_padded(job->sino) : 2;
	device_launch(device_of(be), KERNEL_filter, (size_t)p.groups * GROUP_THREADS,
		      log2(p.length) * p.length * p.count / p.groups / GROUP_THREADS,
		      (struct operands){ sino, scan, job->ray_weight, job->row_weight, f->table,
					 .work = gpu_of(be)->fft_work },
		      &p);
}

/* It also brings the device's maps up to date. */
static struct launch launch_views(struct backend *be, const struct projection *geometry)
{
	struct launch p = launch_over(geometry->sino);

	p.first = geometry->first_view, p.count = geometry->views;
	p.nx = geometry->size.nx, p.ny = geometry->size.ny, p.nz = geometry->size.nz;
	p.pixel_mm = geometry->pixel_mm;
	p.row_step = geometry->row_step;
	p.field_i = geometry->field_i, p.field_j = geometry->field_j, p.field_r = geometry->field_r;
	device_update(device_of(be), gpu_of(be)->maps, (size_t)p.first * MAP_FLOATS,
		      (const float *)(geometry->maps + p.first), (size_t)p.count * MAP_FLOATS);
	return p;
}

/* Sets the views of the next launch, of which each takes so many updates. False after the last. */
static bool next_views(struct launch *p, int *done, const struct projection *geometry,
		       double updates)
{
	p->first = geometry->first_view + *done;
	p->count = (int)MIN(MAX(LAUNCH_UPDATES / updates, 1), geometry->views - *done);
	*done += p->count;
	return p->count > 0;
}

static void gpu_backproject(struct backend *be, struct buffer *volume, const struct buffer *sino,
			    const struct backprojection *job)
{
	if (be->error)
		return;

	const uint64_t texture = ((const struct device_buffer *)sino)->texture;
	struct launch p = launch_views(be, &job->geometry);
	int kernel = p.rows > 1 ? (texture ? KERNEL_texture_cone : KERNEL_backproject_cone)
				: (texture ? KERNEL_texture : KERNEL_backproject);

	p.channels = MAX(job->channels, 1), p.channel_stride = (int)job->channel_stride;
	p.weight0 = (float)(job->weight_power == 0), p.weight1 = (float)(job->weight_power == 1),
	p.weight2 = (float)(job->weight_power == 2), p.weight3 = (float)(job->weight_power == 3);
	p.pixel_stride = job->in_slices ? 1 : p.nz,
	p.slice_stride = job->in_slices ? p.nx * p.ny : 1;
	p.texture_low = (unsigned)texture, p.texture_high = (unsigned)(texture >> 32);
	p.accumulate = job->accumulate;
	/* Eight lanes read a sector of the cache. */
	p.lanes = MIN(div_up(p.nz, RUN), 8);

	size_t threads = p.channels *
			 (p.rows > 1 ? (size_t)p.nx * p.ny * p.lanes * div_up(p.nz, RUN * p.lanes)
				     : (size_t)div_up(p.nx, TILE) * TILE * div_up(p.ny, RUN));

	for (int done = 0; next_views(&p, &done, &job->geometry, (double)threads * RUN);
	     p.accumulate = true)
		device_launch(device_of(be), kernel, threads, p.count * RUN,
			      (struct operands){ volume, sino, .table = &gpu_of(be)->maps->buffer },
			      &p);
}

static void gpu_project(struct backend *be, struct buffer *sino, const struct buffer *volume,
			const struct projection *job)
{
	struct launch p = launch_views(be, job);
	size_t rays = (size_t)p.cells * p.rows;
	double steps = MAX(p.nx, p.ny);

	for (int done = 0; next_views(&p, &done, job, (double)rays * steps);)
		device_launch(device_of(be), KERNEL_project, rays * p.count, steps,
			      (struct operands){ sino, volume, .table = &gpu_of(be)->maps->buffer },
			      &p);
}

static void gpu_sweep(struct backend *be, struct buffer *x, const struct sweep *job)
{
	struct launch p = launch_views(be, &job->geometry);
	double updates = ONE_GROUP_SLOWNESS * (double)(p.nx + p.cells) * p.ny;

	p.value = job->step.gain, p.low = job->step.low, p.high = job->step.high,
	p.limit = job->smooth_limit;
	for (int done = 0; next_views(&p, &done, &job->geometry, updates);) {
		p.steps = done == job->geometry.views ? job->smooth_steps : 0;
		device_launch(device_of(be), KERNEL_sweep, GROUP_THREADS,
			      updates * p.count / GROUP_THREADS,
			      (struct operands){ x, job->b, job->ray_weight, job->movable,
						 &gpu_of(be)->maps->buffer, job->r, job->g },
			      &p);
	}
}

/* A thread for each element. */
static void launch_each(struct backend *be, int kernel, size_t count, struct operands buffers,
			struct launch p)
{
	p.count = (int)count;
	device_launch(device_of(be), kernel, count, 1, buffers, &p);
}

static const struct buffer *list_of(struct backend *be, const float *values, int count)
{
	device_update(device_of(be), gpu_of(be)->list, 0, values, count);
	return &gpu_of(be)->list->buffer;
}

static void gpu_fill(struct backend *be, struct buffer *x, float value, size_t count)
{
	launch_each(be, KERNEL_fill, count, (struct operands){ .out = x },
		    (struct launch){ .value = value });
}

static void gpu_invert(struct backend *be, struct buffer *x, const struct buffer *numerator,
		       float floor, size_t count)
{
	launch_each(be, KERNEL_invert, count, (struct operands){ x, .a = numerator },
		    (struct launch){ .low = floor });
}

static void gpu_residual(struct backend *be, struct buffer *r, const struct buffer *b,
			 const struct buffer *weight, struct span part)
{
	launch_each(be, KERNEL_residual, part.count, (struct operands){ r, b, .b = weight },
		    (struct launch){ .first = (int)part.first });
}

static void gpu_descend(struct backend *be, struct buffer *x, const struct buffer *g,
			const struct buffer *scale, struct descent step, size_t count)
{
	launch_each(be, KERNEL_descend, count, (struct operands){ x, g, .b = scale },
		    (struct launch){ .value = step.gain, .low = step.low, .high = step.high });
}

static void gpu_smooth(struct backend *be, struct buffer *dst, const struct buffer *src,
		       const struct buffer *movable, struct extent size, float limit)
{
	launch_each(be, KERNEL_smooth, extent_count(size),
		    (struct operands){ dst, src, .b = movable },
		    (struct launch){ .nx = size.nx, .ny = size.ny, .nz = size.nz, .limit = limit });
}

static void gpu_activate(struct backend *be, struct buffer *dst, const struct buffer *nodes,
			 const struct perceptron *net, size_t count)
{
	float list[LIST_FLOATS];

	for (int n = 0; n < net->nodes; n++)
		list[2 * n] = net->bias[n], list[2 * n + 1] = net->weight[n];
	launch_each(be, KERNEL_activate, count,
		    (struct operands){ dst, nodes, .table = list_of(be, list, 2 * net->nodes) },
		    (struct launch){ .channels = net->nodes,
				     .value = net->out_bias,
				     .low = net->low,
				     .high = net->span });
}

static void gpu_attract(struct backend *be, struct buffer *x, struct buffer *last,
			const struct attraction *job, size_t count)
{
	launch_each(be, KERNEL_attract, count,
		    (struct operands){ x, .table = list_of(be, job->levels.at, job->levels.count),
				       .work = last },
		    (struct launch){ .channels = job->levels.count,
				     .accumulate = !job->keep_x,
				     .value = job->pull,
				     .limit = job->momentum });
}

static void gpu_loosen(struct backend *be, struct buffer *movable, struct buffer *x,
		       const struct buffer *segmented, const struct buffer *inside,
		       const struct loosening *job)
{
	launch_each(be, KERNEL_loosen, extent_count(job->size),
		    (struct operands){ movable, segmented, inside, .work = x },
		    (struct launch){ .nx = job->size.nx,
				     .ny = job->size.ny,
				     .nz = job->size.nz,
				     .seed = job->seed,
				     .odds = job->odds });
}

static void gpu_destroy(struct backend *be)
{
	struct device *d = device_of(be);

	gpu_settle(be);
	d->driver->ops->close(d->driver, be->error != 0);
	arena_free(&d->arena);
	free(be);
}

static const struct backend_ops gpu_ops = {
	.alloc = gpu_alloc,
	.alloc_filtered = gpu_alloc_filtered,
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
	.attract = gpu_attract,
	.loosen = gpu_loosen,
	.sweep = gpu_sweep,
	.destroy = gpu_destroy,
};

static struct device_buffer *alloc_mirrored(struct device *d, size_t count)
{
	struct device_buffer *b = device_alloc(d, count);

	if (b && !(b->mirror = arena_new(&d->arena, float, count)))
		device_note(d, fail(&d->driver->why, ENOMEM, "out of memory"));
	return b;
}

/* Textures are used only once this device has read a ramp rightly through one, both ways. */
static bool textures_work(struct backend *be)
{
	enum { SIDE = 4, STRIDE = 5 * LINE_FLOATS };
	const struct view_map map = { .u0 = 0.3f, .ux = 0.7f, .w0 = 1, .v0 = 0.4f };
	struct backprojection job = {
		.geometry = { &map, .views = 1, .sino = sino_shape_padded(SIDE, SIDE),
			      .size = { SIDE, 1, SIDE }, .row_step = 0.6f, .field_r = SIDE },
		.in_slices = true
	};
	struct buffer *sino = gpu_alloc_filtered(be, job.geometry.sino, 1),
		      *volume = gpu_alloc(be, (size_t)SIDE * SIDE);
	float ramp[(SIDE + 4) * STRIDE] = { 0 }, seen[SIDE][SIDE];
	bool right = true;

	for (int cell = 0; cell < SIDE; cell++)
		for (int row = 0; row < SIDE; row++)
			ramp[job.geometry.sino.origin + cell * STRIDE + row] =
				(float)(cell + 2 * row);
	gpu_upload(be, sino, ramp, COUNT_OF(ramp));
	gpu_backproject(be, volume, sino, &job);
	if (be->error || gpu_download(be, *seen, volume, volume->count))
		return false;
	for (int k = 0; k < SIDE; k++)
		for (int i = 0; i < SIDE; i++)
			right &= fabsf(seen[k][i] - (map.u0 + map.ux * (float)i) -
				       2 * (map.v0 + job.geometry.row_step * (float)k)) < 0.02f;
	return right;
}

int gpu_backend_create(struct backend **out, const char *name, bool gpu_only, struct error *err)
{
	struct gpu *g = calloc(1, sizeof(*g));
	struct driver *driver = NULL;
	int status = !g			     ? fail(err, ENOMEM, "out of memory")
		     : !strcmp(name, "cuda") ? cuda_open(&driver, err)
					     : opencl_open(&driver, gpu_only, err);

	if (status) {
		free(g);
		return status;
	}

	struct backend *be = &g->device.backend;

	g->device.driver = driver;
	*be = (struct backend){ .ops = &gpu_ops,
				.name = driver->name,
				.remote = true,
				.timeout_ms = SET_UP_TIMEOUT_MS };
	memcpy(be->device, driver->device, sizeof(be->device));
	g->maps = alloc_mirrored(&g->device, (size_t)MAX_VIEWS * MAP_FLOATS);
	g->list = alloc_mirrored(&g->device, LIST_FLOATS);
	g->textures = driver->ops->make_texture;
	g->textures = g->textures && textures_work(be);
	if (be->error) {
		*err = be->why;
		gpu_destroy(be);
		return -EIO;
	}
	*out = be;
	return 0;
}
