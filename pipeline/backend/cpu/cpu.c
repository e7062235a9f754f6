/* The back-end table on the CPU: memory, and the sharing of each kernel among threads. */
#include "pipeline/backend/cpu/cpu.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#include "pipeline/backend/cpu/padding.h"
#include "pipeline/backend/cpu/pointwise.h"
#include "pipeline/backend/cpu/rays.h"
#include "pipeline/backend/cpu/spectra.h"
#include "pipeline/base/clock.h"
#include "pipeline/base/numeric.h"

/* Floats after each buffer that a vector load may touch. */
enum { SLACK = 64 };

/* Below this many samples a job is over before a second thread could help. */
#define MIN_SHARED_WORK 2e5

struct cpu {
	struct backend backend;
	const struct kernels *kernels;
	struct pool *pool;
	struct arena arena;
	int threads;
	float *fft_scratch;
	size_t fft_floats; /* per thread */
	struct padding padding;
	struct buffer bay[2];
};

/* One operation's arguments, as its threads see them. */
struct call {
	const struct cpu *cpu;
	float *dst;
	const float *src, *movable;
	const void *job;
	struct padded_image image;
	float limit;
};

static struct cpu *cpu_of(struct backend *be)
{
	return (struct cpu *)be;
}

static void *checked(struct backend *be, void *memory)
{
	if (cpu_of(be)->arena.failed)
		be->error = fail(&be->why, ENOMEM, "out of memory for the reconstruction");
	return be->error ? NULL : memory;
}

void cpu_share(struct backend *be, pool_task *task, void *arg, int count, double samples)
{
	if (samples >= MIN_SHARED_WORK)
		pool_run(cpu_of(be)->pool, task, arg, count);
	else
		for (int i = 0; i < count; i++)
			task(arg, i, 0);
}

int cpu_threads(const struct backend *be)
{
	return ((const struct cpu *)be)->threads;
}

static void share(struct cpu *cpu, pool_task *task, struct call *call, int count, double samples)
{
	call->cpu = cpu;
	cpu_share(&cpu->backend, task, call, count, samples);
}

static struct buffer *cpu_alloc(struct backend *be, size_t count)
{
	struct buffer *b = arena_new(&cpu_of(be)->arena, struct buffer, 1);

	if (b)
		*b = (struct buffer){ arena_new(&cpu_of(be)->arena, float, count + SLACK), count };
	return checked(be, b);
}

static struct buffer *cpu_alloc_filtered(struct backend *be, struct sino_shape shape, int views)
{
	return cpu_alloc(be, shape.view_stride * views);
}

static float *cpu_alloc_host(struct backend *be, size_t count)
{
	float *memory = arena_new(&cpu_of(be)->arena, float, count);

	/* Past RLIMIT_MEMLOCK the pages can at least be made present. */
	if (memory && count <= MAX_LOCKED_FLOATS && mlock(memory, count * sizeof(float)))
		pointwise_fill(memory, 0, count);
	return checked(be, memory);
}

static struct row_filter *cpu_make_filter(struct backend *be, const float *taps, const float *tail,
					  int reach)
{
	struct cpu *cpu = cpu_of(be);
	struct row_filter *f = spectra_create(&cpu->arena, taps, tail, reach);
	size_t floats = f ? 2 * (size_t)cpu->kernels->lanes * spectra_longest(f)->length : 0;

	if (floats > cpu->fft_floats) {
		cpu->fft_scratch = arena_new(&cpu->arena, float, floats * cpu->threads);
		cpu->fft_floats = floats;
	}
	return checked(be, f);
}

static void cpu_reserve(struct backend *be, struct extent largest, size_t scan_count)
{
	(void)scan_count;
	padding_reserve(&cpu_of(be)->padding, largest, &cpu_of(be)->arena);
	checked(be, NULL);
}

static void cpu_upload(struct backend *be, struct buffer *dst, const float *src, size_t count)
{
	(void)be;
	memcpy(dst->handle, src, count * sizeof(float));
}

static int cpu_download(struct backend *be, float *dst, const struct buffer *src, size_t count)
{
	memcpy(dst, src->handle, count * sizeof(float));
	return be->error;
}

static void cpu_stage(struct backend *be, int bay, float *scan, struct span part)
{
	cpu_of(be)->bay[bay] = (struct buffer){ scan, part.first + part.count };
}

static const struct buffer *cpu_staged(struct backend *be, int bay)
{
	return &cpu_of(be)->bay[bay];
}

static void cpu_settle(struct backend *be)
{
	(void)be;
}

static void filter_task(void *arg, int index, int thread)
{
	const struct call *c = arg;
	const struct kernels *k = c->cpu->kernels;

	k->filter(c->job, index * 2 * k->lanes, c->cpu->fft_scratch + thread * c->cpu->fft_floats);
}

static void cpu_filter(struct backend *be, struct buffer *sino, const struct buffer *scan,
		       const struct filtering *job)
{
	struct cpu *cpu = cpu_of(be);
	int lines = job->views * job->sino.rows;
	struct filter_call call = { .job = job,
				    .scan = scan->handle,
				    .sino = sino->handle,
				    .ray_weight = job->ray_weight->handle,
				    .row_weight = job->row_weight->handle };

	spectra_choose(&call);
	share(cpu, filter_task, &(struct call){ .job = &call },
	      div_up(lines, 2 * cpu->kernels->lanes), 4.0 * lines * call.spectrum->length);
}

/* From the middle outwards: the short bands at the field's edge come last and even out the threads.
 */
static int middle_first(int index, int count)
{
	return count / 2 + (index % 2 ? -(index + 1) / 2 : index / 2);
}

static void backproject_task(void *arg, int index, int thread)
{
	const struct call *c = arg;
	const struct backprojection *job = c->job;
	const struct kernels *k = c->cpu->kernels;
	int ny = job->geometry.size.ny;

	(void)thread;
	if (job->geometry.sino.rows == 1) {
		k->backproject(c->dst, c->src, job, middle_first(index, div_up(ny, BAND_ROWS)));
		return;
	}
	for (int n = 0; n < MAX(job->channels, 1); n++)
		(job->in_slices ? k->backproject_slices : k->backproject_cone)(
			c->dst + n * extent_count(job->geometry.size),
			c->src + n * job->channel_stride, job,
			job->in_slices ? index : middle_first(index, div_up(ny, CONE_BAND_ROWS)));
}

static void cpu_backproject(struct backend *be, struct buffer *volume, const struct buffer *sino,
			    const struct backprojection *job)
{
	const struct projection *p = &job->geometry;

	share(cpu_of(be), backproject_task,
	      &(struct call){ .dst = volume->handle, .src = sino->handle, .job = job },
	      job->in_slices ? div_up(p->size.ny, BLOCK_ROWS) * div_up(p->size.nz, BLOCK_SLICES)
			     : div_up(p->size.ny, p->sino.rows > 1 ? CONE_BAND_ROWS : BAND_ROWS),
	      (double)extent_count(p->size) * (p->views + 2));
}

static void pad_task(void *arg, int index, int thread)
{
	const struct call *c = arg;

	(void)thread;
	padding_fill(&c->image, index, c->src, ((const struct projection *)c->job)->size,
		     c->cpu->kernels);
}

static void project_task(void *arg, int index, int thread)
{
	const struct call *c = arg;
	const struct projection *p = c->job;
	int blocks = div_up(p->sino.cells, RAY_BLOCK);

	(void)thread;
	if (p->sino.rows > 1)
		c->cpu->kernels->project_cone(c->dst, c->src, p, p->first_view + index / blocks,
					      index % blocks);
	else
		c->cpu->kernels->project(c->dst, &c->image, p, p->first_view + index);
}

static void cpu_project(struct backend *be, struct buffer *sino, const struct buffer *volume,
			const struct projection *p)
{
	struct cpu *cpu = cpu_of(be);
	struct call call = { .dst = sino->handle, .src = volume->handle, .job = p };
	double voxels = (double)extent_count(p->size);

	if (p->sino.rows > 1) {
		share(cpu, project_task, &call, p->views * div_up(p->sino.cells, RAY_BLOCK),
		      4 * voxels * p->views);
		return;
	}
	call.image = padding_plan(&cpu->padding, p);
	share(cpu, pad_task, &call, 2, voxels);
	share(cpu, project_task, &call, p->views, voxels * p->views);
}

static void cpu_fill(struct backend *be, struct buffer *x, float value, size_t count)
{
	(void)be;
	pointwise_fill(x->handle, value, count);
}

static void cpu_invert(struct backend *be, struct buffer *x, const struct buffer *numerator,
		       float floor, size_t count)
{
	(void)be;
	pointwise_invert(x->handle, numerator->handle, floor, count);
}

static void cpu_residual(struct backend *be, struct buffer *r, const struct buffer *b,
			 const struct buffer *weight, struct span part)
{
	(void)be;
	pointwise_residual((float *)r->handle + part.first, (const float *)b->handle + part.first,
			   (const float *)weight->handle + part.first, part.count);
}

static void cpu_descend(struct backend *be, struct buffer *x, const struct buffer *g,
			const struct buffer *scale, struct descent step, size_t count)
{
	(void)be;
	pointwise_descend(x->handle, g->handle, scale->handle, step, count);
}

static void smooth_task(void *arg, int band, int thread)
{
	const struct call *c = arg;
	const struct extent *size = c->job;

	(void)thread;
	for (int j = band * BAND_ROWS; j < MIN((band + 1) * BAND_ROWS, size->ny); j++)
		pointwise_smooth(c->dst, c->src, c->movable, *size, j, c->limit);
}

static void cpu_smooth(struct backend *be, struct buffer *dst, const struct buffer *src,
		       const struct buffer *movable, struct extent size, float limit)
{
	struct call call = { .dst = dst->handle,
			     .src = src->handle,
			     .movable = movable->handle,
			     .job = &size,
			     .limit = limit };

	share(cpu_of(be), smooth_task, &call, div_up(size.ny, BAND_ROWS),
	      2.0 * (double)extent_count(size));
}

static void cpu_activate(struct backend *be, struct buffer *dst, const struct buffer *nodes,
			 const struct perceptron *net, size_t count)
{
	(void)be;
	pointwise_activate(dst->handle, nodes->handle, net, count);
}

static void cpu_attract(struct backend *be, struct buffer *x, struct buffer *last,
			const struct attraction *job, size_t count)
{
	(void)be;
	pointwise_attract(x->handle, last->handle, job, count);
}

static void cpu_loosen(struct backend *be, struct buffer *movable, struct buffer *x,
		       const struct buffer *segmented, const struct buffer *inside,
		       const struct loosening *job)
{
	(void)be;
	pointwise_loosen(movable->handle, x->handle, segmented->handle, inside->handle, job);
}

static void cpu_destroy(struct backend *be)
{
	pool_destroy(cpu_of(be)->pool);
	arena_free(&cpu_of(be)->arena);
	free(be);
}

static const struct backend_ops cpu_ops = {
	.alloc = cpu_alloc,
	.alloc_filtered = cpu_alloc_filtered,
	.alloc_host = cpu_alloc_host,
	.make_filter = cpu_make_filter,
	.reserve = cpu_reserve,
	.upload = cpu_upload,
	.download = cpu_download,
	.stage = cpu_stage,
	.staged = cpu_staged,
	.settle = cpu_settle,
	.filter = cpu_filter,
	.backproject = cpu_backproject,
	.project = cpu_project,
	.fill = cpu_fill,
	.invert = cpu_invert,
	.residual = cpu_residual,
	.descend = cpu_descend,
	.smooth = cpu_smooth,
	.activate = cpu_activate,
	.attract = cpu_attract,
	.loosen = cpu_loosen,
	.destroy = cpu_destroy,
};

static const struct kernels *kernels_at(int index)
{
#ifdef __x86_64__
	if (index == 1 && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
		return &kernels_avx2;
	if (index == 2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq"))
		return &kernels_avx512;
#elif defined(__aarch64__)
	if (index == 1)
		return &kernels_neon;
#endif
	return index == 0 ? &kernels_scalar : NULL;
}

const char *cpu_flavour(int index)
{
	return kernels_at(index) ? kernels_at(index)->name : NULL;
}

static const struct kernels *best_kernels(void)
{
	int best = 0;

	while (kernels_at(best + 1))
		best++;
	return kernels_at(best);
}

const char *cpu_best_flavour(void)
{
	return best_kernels()->name;
}

void cpu_transpose(float *dst, size_t dst_stride, const float *src, size_t src_stride, int nx,
		   int ny)
{
	best_kernels()->transpose(dst, dst_stride, src, src_stride, nx, ny);
}

double cpu_peak_per_s(int index)
{
	enum { STEPS = 200000, ROUNDS = 20 };
	const struct kernels *k = kernels_at(index);
	double best_ms = INFINITY;

	for (int round = 0; k && round < ROUNDS; round++) {
		int64_t start_ns = clock_now_ns();

		if (k->multiply_add(0.5f, STEPS) > 0)
			best_ms = fmin(best_ms, clock_ms_since(start_ns));
	}
	return k ? 1000.0 * STEPS * PEAK_SUMS * k->lanes / best_ms : 0;
}

int cpu_backend_create(struct backend **out, const char *flavour, int threads, struct error *err)
{
	int index = 0;

	while (kernels_at(index) && strcmp(cpu_flavour(index), flavour) != 0)
		index++;
	if (!kernels_at(index))
		return fail(err, ENODEV, "this processor does not have %s; its best is %s", flavour,
			    cpu_best_flavour());

	struct cpu *cpu = calloc(1, sizeof(*cpu));

	if (!cpu)
		return fail(err, ENOMEM, "out of memory");
	cpu->kernels = kernels_at(index);
	cpu->backend = (struct backend){ .ops = &cpu_ops,
					 .name = cpu->kernels->name,
					 .descends = index > 0 };
	cpu->threads = threads ? threads : pool_available_cores();
	snprintf(cpu->backend.device, sizeof(cpu->backend.device), "CPU, %d thread%s", cpu->threads,
		 cpu->threads == 1 ? "" : "s");
	cpu->pool = pool_create(cpu->threads);
	if (!cpu->pool) {
		free(cpu);
		return fail(err, ENOMEM, "cannot start %d threads", threads);
	}
	*out = &cpu->backend;
	return 0;
}
