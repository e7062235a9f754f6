#include "tools/measure/harness.h"

#include <string.h>

#include "pipeline/base/clock.h"
#include "pipeline/base/numeric.h"
#include "pipeline/base/rng.h"
#include "pipeline/processor.h"
#include "pipeline/recon/taps.h"

enum { MAX_RUNS = 20, TIME_BUDGET_MS = 300 };

/* One case on one back end. Two with the same seed get the same data. */
struct trial {
	struct backend *be;
	struct arena arena;
	struct rng rng;
	struct geometry geo;
	struct grid grid;
	int views;
	bool typical, filtered;
	struct backprojection job;
	struct filtering filtering;
	struct perceptron net;
	struct buffer *out, *in, *other, *last;
	size_t voxels, rays;
	double updates;
};

static struct buffer *random_buffer(struct trial *t, size_t count, float low, bool is_sino)
{
	struct sino_shape s = t->job.geometry.sino;
	struct buffer *b =
		is_sino && t->filtered
			? t->be->ops->alloc_filtered(t->be, s, (int)(count / s.view_stride))
			: t->be->ops->alloc(t->be, count);
	float *values = arena_new(&t->arena, float, count);

	if (!b || !values)
		return NULL;
	for (size_t i = 0; i < count; i++) {
		ptrdiff_t at = (ptrdiff_t)(i % s.view_stride) - s.origin;

		if (!is_sino ||
		    (at >= 0 && at / s.cell_stride < s.cells && at % s.cell_stride < s.rows))
			values[i] = (float)rng_uniform(&t->rng, low, 1);
	}
	t->be->ops->upload(t->be, b, values, count);
	return b;
}

/* As FBP has its views. */
static void pad_sinogram(struct trial *t)
{
	t->job.geometry.sino = sino_shape_padded(t->geo.cells, t->geo.rows);
	t->job.in_slices = t->geo.rows > 1;
	t->rays = t->job.geometry.sino.view_stride * t->views;
}

static void make_awkward(struct trial *t, bool cone, int largest)
{
	struct rng *r = &t->rng;
	int side = cone ? largest / 3 : largest;

	t->views = rng_int(r, 1, cone ? 9 : MAX(largest, 40));
	t->grid = (struct grid){ { rng_int(r, 1, side), rng_int(r, 1, side),
				   cone ? rng_int(r, 1, side) : 1 },
				 1,
				 rng_uniform(r, -5, 5),
				 rng_uniform(r, -5, 5),
				 0,
				 rng_uniform(r, -1, 1) };
	t->geo =
		(struct geometry){ .beam = rng_chance(r, 0.2) ? BEAM_PARALLEL : BEAM_FAN,
				   .cells = rng_int(r, 8, 2 * side),
				   .rows = cone ? rng_int(r, 2, side) : 1,
				   .pitch_mm = exp(rng_uniform(r, -1.2, 1.2)),
				   .source_to_axis_mm = (side + 30) * exp(rng_uniform(r, 0.3, 3)) };
	t->geo.source_to_detector_mm = t->geo.source_to_axis_mm;
	t->geo.center_cell = t->geo.cells * rng_uniform(r, 0.3, 0.7);
	t->geo.center_row = t->geo.rows * rng_uniform(r, 0.3, 0.7);
	/* Tall and narrow, for the kernels that take long runs of a column. */
	if (cone && rng_chance(r, 0.4)) {
		t->grid.size = (struct extent){ div_up(t->grid.size.nx, 2),
						div_up(t->grid.size.ny, 4), rng_int(r, 40, 150) };
		t->geo.rows = rng_int(r, 40, 200);
		t->geo.center_row = t->geo.rows * rng_uniform(r, 0.3, 0.7);
		t->geo.row_aspect = exp(rng_uniform(r, -1.7, 0.5)) / t->geo.pitch_mm;
	}
}

static void make_geometry(struct trial *t, bool cone, int largest)
{
	t->views = cone ? 32 : 336;
	t->geo = (struct geometry){ BEAM_FAN,
				    cone ? 128 : 384,
				    cone ? 128 : 1,
				    1,
				    cone ? 63.5 : 191.5,
				    63.5,
				    3800,
				    3800,
				    1 };
	t->grid = (struct grid){ .size = { t->geo.cells, t->geo.cells, cone ? 128 : 1 },
				 .pixel_mm = 1 };
	if (!t->typical)
		make_awkward(t, cone, largest);
	struct pose *poses = arena_new(&t->arena, struct pose, t->views);
	struct view_map *maps = arena_new(&t->arena, struct view_map, t->views);

	if (t->arena.failed)
		return;
	for (int k = 0; k < t->views; k++)
		poses[k] = (struct pose){ t->typical		     ? 0.85 * k
					  : rng_chance(&t->rng, 0.2) ? 45 * k
								     : rng_uniform(&t->rng, 0, 360),
					  t->typical ? 0 : rng_uniform(&t->rng, -9, 9) };
	/* No pixel's centre is near the rim of this field, where rounding would decide. */
	t->job.geometry = geometry_project(&t->geo, poses, t->views, &t->grid, INFINITY, maps);
	/* Each view's source has its own height, and looks up or down. */
	for (int k = 0; cone && !t->typical && k < t->views; k++) {
		float tilt = (float)rng_uniform(&t->rng, -1, 1) * t->job.geometry.row_step,
		      length = hypotf(maps[k].ux, maps[k].uy);

		maps[k].v0 += (float)rng_uniform(&t->rng, -9, 9);
		maps[k].vx += tilt * maps[k].uy / length, maps[k].vy -= tilt * maps[k].ux / length;
	}
	if (!t->typical && rng_chance(&t->rng, 0.5)) {
		t->job.geometry.field_i = roundf(t->job.geometry.field_i);
		t->job.geometry.field_j = roundf(t->job.geometry.field_j);
		t->job.geometry.field_r =
			sqrtf((float)rng_int(&t->rng, 60, 60 + largest * largest / 4) + 0.5f);
	}
	t->voxels = extent_count(t->grid.size);
	t->rays = t->job.geometry.sino.view_stride * t->views;
	t->updates = (double)t->voxels * t->views;
	t->be->ops->reserve(t->be, t->grid.size, 0);
}

static void prepare_filter(struct trial *t)
{
	int cells = t->geo.cells, reach = cells + 9;
	float *taps = arena_new(&t->arena, float, 2 * reach),
	      *tail = arena_new(&t->arena, float, reach);
	bool whole = t->typical || rng_chance(&t->rng, 0.5);
	int lo = whole ? 0 : rng_int(&t->rng, 0, cells - 1),
	    hi = whole ? cells : rng_int(&t->rng, lo + 1, cells);

	if (t->arena.failed)
		return;
	if (t->typical || rng_chance(&t->rng, 0.5))
		pad_sinogram(t);
	taps_fill(taps, 2 * reach, 0);
	taps_tail(tail, reach, taps, cells / 4);
	t->filtering =
		(struct filtering){ .filter = t->be->ops->make_filter(t->be, taps, tail, reach),
				    .views = t->views,
				    .cells = cells,
				    .in_lo = lo,
				    .in_hi = hi,
				    .out_lo = t->typical ? 0 : rng_int(&t->rng, -8, 8),
				    .sino = t->job.geometry.sino };
	t->filtering.ray_weight = random_buffer(t, (size_t)t->views * cells, 0.5f, false);
	t->filtering.row_weight = random_buffer(t, (size_t)t->geo.rows * cells, 0.5f, false);
	t->in = random_buffer(t, (size_t)t->views * t->geo.rows * cells, 0, false);
	t->out = t->be->ops->alloc(t->be, t->rays);
	t->updates = (double)t->views * t->geo.rows * cells;
}

static void run_filter(struct trial *t)
{
	t->be->ops->filter(t->be, t->out, t->in, &t->filtering);
}

static void prepare_backproject(struct trial *t)
{
	int channels = MAX(t->job.channels, 1);

	t->job.weight_power = t->typical ? 2 : rng_int(&t->rng, 0, 2);
	t->job.accumulate = !t->typical && rng_chance(&t->rng, 0.5);
	t->job.geometry.first_view = t->typical ? 0 : rng_int(&t->rng, 0, t->views / 3);
	t->job.geometry.views -= t->job.geometry.first_view;
	t->in = random_buffer(t, t->rays * channels, -1, true);
	t->out = random_buffer(t, t->voxels * channels, -1, false);
	t->updates *= channels;
}

static void prepare_channels(struct trial *t)
{
	t->job.channels = BACKPROJECT_CHANNELS * (t->typical ? 1 : rng_int(&t->rng, 1, 3));
	t->job.channel_stride = t->rays;
	prepare_backproject(t);
}

static void prepare_padded(struct trial *t)
{
	pad_sinogram(t);
	(t->typical || rng_chance(&t->rng, 0.8) ? prepare_backproject : prepare_channels)(t);
}

static void prepare_filtered(struct trial *t)
{
	t->filtered = true;
	prepare_padded(t);
}

static void run_backproject(struct trial *t)
{
	t->be->ops->backproject(t->be, t->out, t->in, &t->job);
}

static void prepare_project(struct trial *t)
{
	t->in = random_buffer(t, t->voxels, -0.5f, false);
	t->out = random_buffer(t, t->rays, 0, true);
}

static void run_project(struct trial *t)
{
	t->be->ops->project(t->be, t->out, t->in, &t->job.geometry);
}

static void prepare_pointwise(struct trial *t)
{
	t->net = (struct perceptron){ .nodes = 4, .out_bias = 0.3f, .low = -0.1f, .span = 2 };
	for (int n = 0; n < t->net.nodes; n++)
		t->net.bias[n] = rng_normal(&t->rng), t->net.weight[n] = 3 * rng_normal(&t->rng);
	t->in = random_buffer(t, t->voxels * t->net.nodes, -1, false);
	t->other = random_buffer(t, t->voxels, -0.3f, false);
	t->last = random_buffer(t, t->voxels, -1, false);
	t->out = random_buffer(t, t->voxels, -1, false);
	t->updates = (double)t->voxels;
}

/* Each step depends on the last, so one wrong step shows at the end. */
static void run_vector(struct trial *t)
{
	const struct backend_ops *ops = t->be->ops;

	ops->fill(t->be, t->out, 0.7f, t->voxels / 3);
	ops->invert(t->be, t->out, t->in, 0.25f, t->voxels);
	ops->residual(t->be, t->out, t->in, t->other,
		      (struct span){ t->voxels / 5, t->voxels / 2 });
	ops->descend(t->be, t->out, t->in, t->other, (struct descent){ 0.8f, -2, 2 }, t->voxels);
}

static void run_smooth(struct trial *t)
{
	t->be->ops->smooth(t->be, t->out, t->in, t->other, t->grid.size, 0.4f);
}

static void run_discrete(struct trial *t)
{
	const struct backend_ops *ops = t->be->ops;
	struct levels levels = { 3, { 0, 0.5f, 1.75f } };

	ops->attract(t->be, t->out, t->last, &(struct attraction){ levels, 0.25f, 0.5f, false },
		     t->voxels);
	ops->attract(t->be, t->in, t->last, &(struct attraction){ levels, 1, 0, true }, t->voxels);
	ops->loosen(t->be, t->in, t->out, t->last, t->other,
		    &(struct loosening){ t->grid.size, 7, UINT32_MAX / 3 });
	ops->descend(t->be, t->out, t->other, t->in, (struct descent){ 1, -9, 9 }, t->voxels);
}

static void run_activate(struct trial *t)
{
	t->be->ops->activate(t->be, t->out, t->in, &t->net, t->voxels);
}

/* White noise is the worst case for a projector. The fast ones allow themselves 1% of a cell in
 * position, over which such data can change by 2% of its peak. The rest differ by rounding alone.
 */
#define PLACED 2e-2
#define ROUNDED 2e-5

static const struct {
	const char *name;
	bool cone;
	double tolerance;
	void (*prepare)(struct trial *t), (*run)(struct trial *t);
} kernels[] = {
	{ "filter", false, ROUNDED, prepare_filter, run_filter },
	{ "filter-panel", true, ROUNDED, prepare_filter, run_filter },
	{ "backproject", false, PLACED, prepare_backproject, run_backproject },
	{ "backproject-channels", false, PLACED, prepare_channels, run_backproject },
	{ "backproject-cone", true, PLACED / 20, prepare_backproject, run_backproject },
	{ "backproject-cone-channels", true, PLACED / 20, prepare_channels, run_backproject },
	{ "backproject-slices", true, PLACED / 20, prepare_padded, run_backproject },
	{ "fbp", false, PLACED, prepare_filtered, run_backproject },
	{ "fbp-cone", true, PLACED, prepare_filtered, run_backproject },
	{ "project", false, PLACED, prepare_project, run_project },
	{ "project-cone", true, PLACED / 20, prepare_project, run_project },
	{ "vector", false, ROUNDED, prepare_pointwise, run_vector },
	{ "smooth", false, ROUNDED, prepare_pointwise, run_smooth },
	{ "smooth-3d", true, ROUNDED, prepare_pointwise, run_smooth },
	{ "discrete", false, ROUNDED, prepare_pointwise, run_discrete },
	{ "discrete-3d", true, ROUNDED, prepare_pointwise, run_discrete },
	{ "activate", false, ROUNDED, prepare_pointwise, run_activate },
};

const char *harness_kernel(int index)
{
	return index < COUNT_OF(kernels) ? kernels[index].name : NULL;
}

/* Leaves the output in `values`, and the best time in `out`. */
static int run_trial(struct trial *t, int kernel, int largest, float **values,
		     struct harness_result *out, struct error *err)
{
	make_geometry(t, kernels[kernel].cone, largest);
	if (!t->arena.failed)
		kernels[kernel].prepare(t);
	*values = t->out ? arena_new(&t->arena, float, t->out->count) : NULL;
	*out = (struct harness_result){ .tolerance = kernels[kernel].tolerance,
					.ms = INFINITY,
					.updates = t->updates };
	int64_t begin_ns = clock_now_ns();

	for (int run = 0; *values && !t->be->error && run < (t->typical ? MAX_RUNS : 1) &&
			  (!run || clock_ms_since(begin_ns) < TIME_BUDGET_MS);
	     run++) {
		t->be->ops->settle(t->be);
		int64_t start_ns = clock_now_ns();

		kernels[kernel].run(t);
		t->be->ops->settle(t->be);
		out->ms = fmin(out->ms, clock_ms_since(start_ns));
	}
	if (*values && !t->be->ops->download(t->be, *values, t->out, t->out->count))
		return 0;
	return fail(err, EIO, "%s", t->be->error ? t->be->why.text : "out of memory");
}

static void trial_free(struct trial *t)
{
	backend_destroy(t->be);
	arena_free(&t->arena);
}

int harness_check(struct harness_result *out, int kernel, const char *backend, int threads,
		  uint64_t seed, int largest, struct error *err)
{
	struct trial plain = { .rng = rng_stream(seed, kernel) }, fast = plain;
	float *wanted = NULL, *got = NULL;
	double peak = 1e-3, worst = 0;
	int status;

	if (!(status = backend_create(&plain.be, "scalar", 1, err)) &&
	    !(status = backend_create(&fast.be, backend, threads, err)) &&
	    !(status = run_trial(&plain, kernel, largest, &wanted, out, err)) &&
	    !(status = run_trial(&fast, kernel, largest, &got, out, err))) {
		for (size_t i = 0; i < plain.out->count; i++) {
			peak = fmax(peak, fabsf(wanted[i]));
			worst = isfinite(got[i]) ? fmax(worst, fabsf(got[i] - wanted[i]))
						 : INFINITY;
		}
		/* Inputs reach 1, and a case that gives less has only cancelled. */
		out->error = worst / fmax(peak, kernel < 2 ? 0.1 : 1);
	}
	trial_free(&plain);
	trial_free(&fast);
	return status;
}

int harness_time(struct harness_result *out, int kernel, const char *backend, int threads,
		 struct error *err)
{
	struct trial t = { .typical = true };
	float *values;
	int status = backend_create(&t.be, backend, threads, err);

	if (!status)
		status = run_trial(&t, kernel, 0, &values, out, err);
	trial_free(&t);
	return status;
}
