/* The stage that projects the image again before it passes. A round part shows nothing of its
 * motion, so that a pore can be smeared to nothing with no sign but this: it is in the views, and
 * not in the image. */
#include <string.h>

#include "pipeline/align/sinogram.h"
#include "pipeline/backend/cpu/cpu.h"
#include "pipeline/base/numeric.h"
#include "pipeline/classify/classifier.h"
#include "pipeline/classify/imageops.h"
#include "pipeline/recon/method.h"

enum { PROBES = 12, RUN_VIEWS = 3, MIN_VIEWS = 40, BASELINE_CELLS = 9 };
/* A volume is projected in slabs of about so many voxels. */
#define SLAB_VOXELS 2e6
/* A larger volume is spared it, if its motion was plain to see and as stated. */
#define MAX_SURE_VOXELS 4e6
/* A spot stands out by this many deviations, in this share of the views. Besides noise those allow
 * for this many cells of the image's slope, and this share of the peak. */
#define SPOT_SIGMAS 3.8f
/* This many, in a slice whose motion nothing else has borne out. A panel has too many cells. */
#define UNCHECKED_SPOT_SIGMAS 2.9f
#define SPOTTED_SHARE 0.3
#define SLACK_CELLS 0.25f
#define SLACK_PEAK 0.0012f
#define BLUR_CELLS 1.0f

struct verify {
	const struct recipe *recipe;
	struct geometry geo; /* with cells about as large as the pixels */
	int factor;
	struct buffer *slab, *sino;
	float *columns, *made, *left, *weight, *scratch;
};

static bool applies(const struct recipe *r)
{
	const struct method *m = method_at(r->method);

	return r->checks.consistency && classifier_at(r->classifier)->sharp &&
	       r->rig->views >= MIN_VIEWS && m != &method_dart && m != &method_nn_hfbp &&
	       (r->rig->geo.rows == 1 || r->grid.size.nz > 1);
}

static void *create(const struct recipe *recipe, struct engine *engine, struct arena *arena)
{
	struct verify *v = applies(recipe) ? arena_new(arena, struct verify, 1) : NULL;
	const struct geometry *geo = &recipe->rig->geo;

	if (!v)
		return NULL;
	*v = (struct verify){
		recipe,
		.factor = (int)CLAMP(
			recipe->grid.pixel_mm / geometry_cell_mm(geo) + 0.3, 1,
			MAX(MIN(geo->cells / 16, geo->rows > 1 ? geo->rows / 4 : geo->cells), 1))
	};
	v->geo = geometry_binned(geo, v->factor);
	size_t rays = sino_shape_of(v->geo.cells, v->geo.rows).view_stride;

	size_t probes = geo->rows > 1 ? PROBES : 1,
	       row = (size_t)extent_longest_side(recipe->grid.size.nx) * recipe->grid.size.nz;

	engine->cpu->ops->reserve(engine->cpu, recipe->grid.size, 0);
	v->slab = engine->cpu->ops->alloc(engine->cpu,
					  geo->rows > 1 ? MAX((size_t)SLAB_VOXELS, row) : 0);
	v->sino = engine->cpu->ops->alloc(engine->cpu, rays * probes);
	v->columns = arena_new(arena, float, rays *probes);
	v->made = arena_new(arena, float, rays), v->left = arena_new(arena, float, rays);
	v->weight = arena_new(arena, float, rays), v->scratch = arena_new(arena, float, rays);
	return v;
}

/* A volume's slices must be turned into columns for it, so all its probes are projected at once. */
static bool project_volume(struct verify *v, const struct inspection *job)
{
	const struct extent size = job->image.grid.size;
	const int slab_rows = MAX((int)(SLAB_VOXELS / size.nx / size.nz), 1);
	struct pose poses[PROBES];
	struct view_map maps[PROBES];

	for (int n = 0; n < PROBES; n++)
		poses[n] = job->scan->poses[n * job->scan->views / PROBES];

	struct projection p =
		geometry_project(&v->geo, poses, PROBES, &job->image.grid, INFINITY, maps);
	const float *sino = v->sino->handle;

	for (int top = 0; top < size.ny; top += slab_rows) {
		if (inspection_must_stop(job))
			return false;
		p.size.ny = MIN(slab_rows, size.ny - top);
		cpu_transpose(v->slab->handle, size.nz, job->image.pixels + (size_t)top * size.nx,
			      (size_t)size.nx * size.ny, size.nx * p.size.ny, size.nz);
		job->cpu->ops->project(job->cpu, v->sino, v->slab, &p);
		for (size_t i = 0; i < PROBES * p.sino.view_stride; i++)
			v->columns[i] = (top ? v->columns[i] : 0) + sino[i];
		for (struct view_map *m = maps; m < maps + PROBES; m++)
			m->u0 += m->uy * (float)slab_rows, m->w0 += m->wy * (float)slab_rows;
	}
	return true;
}

/* The image's projection, as [cell][row]. */
static const float *projected(struct verify *v, const struct inspection *job, int probe, int view)
{
	struct view_map map;
	struct projection p = geometry_project(&v->geo, &job->scan->poses[view], 1,
					       &job->image.grid, INFINITY, &map);

	if (v->geo.rows > 1)
		return v->columns + probe * p.sino.view_stride;
	job->cpu->ops->project(job->cpu, v->sino,
			       &(struct buffer){ job->image.pixels, extent_count(p.size) }, &p);
	return (const float *)v->sino->handle + p.sino.origin;
}

/* Adds that to `made`, and what the view has besides to `left`. */
static void add_view(struct verify *v, const struct inspection *job, int probe, int view,
		     float share)
{
	const float *columns = projected(v, job, probe, view);
	int cells = v->geo.cells, rows = v->geo.rows, merged = rows > 1 ? v->factor : 1;
	for (int row = 0; row < rows; row++) {
		float *made = v->made + (size_t)row * cells, *left = v->left + (size_t)row * cells;

		for (int i = 0; i < cells; i++) {
			float ray = share * columns[(size_t)i * rows + row];

			made[i] += ray, left[i] -= ray;
		}
		for (int n = 0; n < merged; n++) {
			scan_bin_row(v->scratch,
				     scan_view(job->scan, view) +
					     (size_t)(row * merged + n) * job->scan->cells,
				     cells, v->factor);
			for (int i = 0; i < cells; i++)
				left[i] += share * v->scratch[i] / (float)merged;
		}
	}
}

/* The same for the mean of a few views in a row, smoothed. */
static void compare_views(struct verify *v, const struct inspection *job, int probe, int views)
{
	int first = probe * job->scan->views / PROBES, cells = v->geo.cells, rows = v->geo.rows;

	memset(v->made, 0, (size_t)cells * rows * sizeof(float));
	memset(v->left, 0, (size_t)cells * rows * sizeof(float));
	for (int view = first; view < first + views; view++)
		if (job->scan->state[view] == VIEW_GOOD)
			add_view(v, job, probe, view, 1 / (float)views);
	imageops_blur(v->left, v->left, v->scratch, cells, rows, BLUR_CELLS);
	imageops_blur(v->made, v->made, v->scratch, cells, rows, BLUR_CELLS);
}

/* An edge is where the projection bends: the slope of a round part's flank is no excuse. */
static void weigh(struct verify *v, float noise)
{
	int cells = v->geo.cells, count = cells * v->geo.rows, down = v->geo.rows > 1 ? cells : 0;
	float peak = 0;

	for (int i = 0; i < count; i++)
		peak = MAX(peak, v->made[i]), v->weight[i] = 0, v->scratch[i] = 0;
	for (int i = down + 1; i < count - down - 1; i++)
		v->scratch[i] = fabsf(v->made[i - 1] - 2 * v->made[i] + v->made[i + 1]) +
				fabsf(v->made[i - down] - 2 * v->made[i] + v->made[i + down]);
	for (int i = 2 * down + 2; i < count - 2 * down - 2; i++) {
		const float *bend = v->scratch + i;
		float give = 4 * SLACK_CELLS *
				     MAX(MAX(MAX(bend[-2], bend[2]),
					     MAX(bend[-2 * down], bend[2 * down])),
					 bend[0]) +
			     SLACK_PEAK * peak,
		      own = noise * noise_growth(v->made[i]);

		v->weight[i] = v->made[i] > 0.1f * peak ? 1 / (own * own + give * give) : 0;
	}
}

static bool has_spot(const struct verify *v, float sigmas)
{
	for (int i = BASELINE_CELLS; i < v->geo.cells * v->geo.rows - BASELINE_CELLS; i++) {
		float sum = 0, total = 0;

		if (v->left[i] >= MIN(v->left[i - 1], v->left[i + 1]) || v->weight[i] == 0)
			continue;
		for (int j = i - BASELINE_CELLS; j <= i + BASELINE_CELLS; j++)
			if (j < i - 2 || j > i + 2)
				sum += v->weight[j] * v->left[j], total += v->weight[j];
		float lack = total > v->weight[i] ? sum / total - v->left[i] : 0;

		if (lack > 0 && lack * lack * v->weight[i] > sigmas * sigmas)
			return true;
	}
	return false;
}

static bool finish(void *self, struct inspection *job)
{
	struct verify *v = self;
	struct evidence *e = &job->result->evidence;
	const struct scan *s = job->scan;
	int spotted = 0, views = s->rows > 1 ? 1 : CLAMP(s->views / MIN_VIEWS, 1, RUN_VIEWS);

	if (!v || job->result->verdict != VERDICT_PASS ||
	    ((double)extent_count(job->region.grid.size) > MAX_SURE_VOXELS && s->motion_shows &&
	     !e->corrected))
		return true;
	float noise = (float)e->figure[FIGURE_NOISE] *
		      (s->rows > 1 ? SMOOTHED_NOISE * SMOOTHED_NOISE / (float)v->factor
				   : SMOOTHED_NOISE / sqrtf((float)v->factor));

	if (s->rows > 1 && !project_volume(v, job))
		return inspection_stopped(job);
	for (int n = 0; n < PROBES && spotted + PROBES - n > SPOTTED_SHARE * PROBES; n++) {
		if (inspection_must_stop(job))
			return inspection_stopped(job);
		compare_views(v, job, n, views);
		weigh(v, 1.2f * noise / sqrtf((float)views));
		spotted += has_spot(v, s->rows > 1 || s->motion_shows ? SPOT_SIGMAS
								      : UNCHECKED_SPOT_SIGMAS);
	}
	if (spotted > SPOTTED_SHARE * PROBES) {
		evidence_doubt(e, DOUBT_INCONSISTENT,
			       "the views show a small flaw that the image does not: the part "
			       "slipped, stalled or turns the other way");
		result_doubted(job->result);
	}
	return true;
}

const struct stage stage_verify = { TIMER_CLASSIFY, STAGE_READS, create, NULL, NULL, finish };
