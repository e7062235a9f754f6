#include "pipeline/classify/reference/comparison.h"

#include <string.h>

#include "pipeline/backend/cpu/cpu.h"
#include "pipeline/base/numeric.h"
#include "pipeline/image/imageops.h"
#include "pipeline/image/materials.h"

/* Noise is measured between voxels this far apart, which the smoothing leaves nearly independent.
 */
enum { NOISE_STEP = 2 };
/* What a voxel and a surface point cost here, in the samples that cpu_share() counts. */
enum { VOXEL_WORK = 8, POINT_WORK = 200 };

/* A turned region has no more pixels than its grid, and the blur's rows need a few more. */
static size_t band_room(struct extent n)
{
	return 2 * (size_t)n.nx * n.ny + 8 * (size_t)extent_longest_side(n.nx);
}

void comparison_init(struct comparison *c, const struct model *m, const struct grid *largest,
		     struct arena *arena)
{
	*c = (struct comparison){
		.model = m,
		.smooth.pixels = arena_new(arena, float, extent_count(largest->size)),
		.seen = arena_new(arena, float, extent_count(m->mean.grid.size)),
		.reach = arena_new(arena, uint8_t, m->surface.count),
		.offset = arena_new(arena, float, m->surface.count),
		.scratch = arena_new(arena, float,
				     BANDS *(band_room(largest->size) +
					     8 * (size_t)extent_longest_side(largest->size.nx)))
	};
	bulk_init(&c->bulk, largest, m->pattern.rough.bulk.factor, arena);
	if (c->reach)
		memset(c->reach, SURFACE_REACH, m->surface.count);
}

struct smoothing {
	struct comparison *c;
	const struct image *scan;
};

static void smooth_band(void *smoothing, int band, int thread)
{
	const struct smoothing *s = smoothing;
	const struct extent n = s->scan->grid.size;

	(void)thread;
	for (int k = band * n.nz / BANDS; k < (band + 1) * n.nz / BANDS; k++)
		imageops_blur_slice(s->c->smooth.pixels + (size_t)k * n.nx * n.ny, s->scan->pixels,
				    k, s->c->scratch + band * band_room(n), n, SMOOTH_VOXELS);
}

static float mean_at(const struct model *m, int sample, int step)
{
	const struct cloud *at = &m->material;
	const struct extent n = m->mean.grid.size;

	return m->mean.pixels[((size_t)at->z[sample] * n.ny + (size_t)at->y[sample]) * n.nx +
			      (size_t)at->x[sample] + step];
}

static void measure_gain_and_noise(struct comparison *c)
{
	const struct model *m = c->model;
	const struct posture beside =
		posture_moved(&c->posture, (struct vec3){ 0 }, (struct vec3){ 0 },
			      (struct vec3){ NOISE_STEP, 0, 0 });
	float here[MATERIAL_SAMPLES], there[MATERIAL_SAMPLES], values[MATERIAL_SAMPLES];

	sample_cloud(here, &c->smooth, &c->posture, &m->material);
	sample_cloud(there, &c->smooth, &beside, &m->material);
	for (int i = 0; i < m->material.count; i++)
		values[i] = here[i] / mean_at(m, i, 0);

	const float gain = quantile(values, m->material.count, 0.5);

	c->gain = gain > 0 ? gain : c->gain;
	for (int i = 0; i < m->material.count; i++)
		values[i] = (here[i] - there[i]) / c->gain -
			    (mean_at(m, i, 0) - mean_at(m, i, NOISE_STEP));
	c->noise = robust_sigma(values, m->material.count) * (float)M_SQRT1_2;
}

bool comparison_locate(struct comparison *c, const struct image *scan, bool either_side,
		       struct backend *cpu)
{
	const struct model *m = c->model;
	const struct extent n = scan->grid.size;

	if (MIN(n.nx, n.ny) < 2 * SURFACE_CELL || (n.nz > 1) != (m->mean.grid.size.nz > 1))
		return false;
	c->smooth.grid = scan->grid;
	cpu_share(cpu, smooth_band, &(struct smoothing){ c, scan }, BANDS,
		  VOXEL_WORK * (double)extent_count(n));
	c->gain = 1;
	if (!m->scans) {
		struct materials found = materials_find(c->smooth.pixels, n);

		if (!found.found)
			return false;
		c->gain = found.usual / m->level;
	}
	if (!bulk_measure(&c->bulk, &c->smooth, c->gain * m->level))
		return false;
	c->posture = pattern_find(&m->pattern, &c->smooth, &c->bulk, c->gain, either_side);
	measure_gain_and_noise(c);
	return true;
}

VECTORISED static void scale_row(float *row, int count, float times)
{
	for (int i = 0; i < count; i++)
		row[i] *= times;
}

static void measure_band(void *comparison, int band, int thread)
{
	struct comparison *c = comparison;
	const struct surface *s = &c->model->surface;
	const struct extent n = c->model->mean.grid.size;
	const struct vec3 along = rotation_apply(c->posture.turn, (struct vec3){ 1, 0, 0 });
	const size_t rows = (size_t)n.ny * n.nz;

	(void)thread;
	for (size_t row = band * rows / BANDS; row < (band + 1) * rows / BANDS; row++) {
		sample_line(c->seen + row * n.nx, &c->smooth,
			    posture_apply(&c->posture, voxel_of_index(n, row * n.nx)), along, n.nx);
		scale_row(c->seen + row * n.nx, n.nx, 1 / c->gain);
	}
	for (int i = band * s->count / BANDS; i < (band + 1) * s->count / BANDS; i++)
		c->offset[i] =
			surface_offset(&c->smooth, &c->posture, &s->point[i], c->gain, c->reach[i]);
}

void comparison_measure(struct comparison *c, struct backend *cpu)
{
	cpu_share(cpu, measure_band, c, BANDS,
		  VOXEL_WORK * (double)extent_count(c->model->mean.grid.size) +
			  POINT_WORK * (double)c->model->surface.count);
}

double comparison_fit(const struct comparison *c)
{
	int near = 0;

	for (int i = 0; i < c->model->surface.count; i++)
		near += fabsf(c->offset[i]) <= (float)(c->reach[i] - SURFACE_REACH + 1);
	return (double)near / c->model->surface.count;
}
