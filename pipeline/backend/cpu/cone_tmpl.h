/* Cone-beam projectors, built once per instruction set.
 *
 * The rays of one detector column share their path in the plane, so both directions come down to
 * one operation on runs of memory: blend two columns, and resample the blend along its length.
 *
 * Needs: resample_add(). */
#include <string.h>

#include "pipeline/backend/cpu/blend.h"
#include "pipeline/backend/cpu/rays.h"

/* Where a run's columns are: `stride` apart, and `advance` further on for each blend. */
struct columns {
	const float *first;
	size_t stride, advance;
	int length;
};

/* Add the first `count` blends of a run to columns of `samples` that lie `out_stride` apart. */
static inline void add_blends(float *out, size_t out_stride, int samples, const struct blends *run,
			      int count, struct columns from)
{
	for (int k = 0; k < count; k++, out += out_stride, from.first += from.advance) {
		struct blend b = blends_at(run, k, from.first, from.stride);

		if (b.weight_a + b.weight_b > 0)
			resample_add(out, samples, &b, from.length, run->start[k], run->step[k]);
	}
}

static void backproject_run(float *row, const float *sino, const struct backprojection *job,
			    int view, int j, struct range part)
{
	const struct projection *p = &job->geometry;
	const struct view_map *m = &p->maps[view];
	const float u0 = m->u0 + m->uy * (float)j, w0 = m->w0 + m->wy * (float)j;
	const int nz = p->size.nz, rows = p->sino.rows, power = job->weight_power;
	struct blends run;

	for (int k = 0; k < BLEND_RUN; k++) {
		float i = (float)(part.lo + k), r = 1 / (w0 + m->wx * i);

		blends_aim(&run, k, p->sino.cells, (u0 + m->ux * i) * r,
			   r > 0 ? depth_weight(r, power) : 0);
		run.start[k] = p->row_mid + p->row0 * r;
		run.step[k] = p->row_step * r;
	}
	add_blends(row + (size_t)part.lo * nz, nz, nz, &run, part.hi - part.lo,
		   (struct columns){ sino + view * p->sino.view_stride, rows, 0, rows });
}

/* A block of the volume stays in the cache while the views go by, and its rows share their cells.
 */
static void backproject_cone(float *volume, const float *sino, const struct backprojection *job,
			     int band)
{
	const struct projection *p = &job->geometry;
	const int top = band * CONE_BAND_ROWS, rows = MIN(p->size.ny - top, CONE_BAND_ROWS);
	const size_t row_floats = (size_t)p->size.nx * p->size.nz;
	struct range field[CONE_BAND_ROWS];

	volume += top * row_floats;
	if (!job->accumulate)
		memset(volume, 0, rows * row_floats * sizeof(float));
	for (int y = 0; y < rows; y++)
		field[y] = field_range(p, top + y);
	for (int first = 0; first < p->size.nx; first += BLEND_RUN) {
		for (int view = p->first_view; view < p->first_view + p->views; view++) {
			for (int y = 0; y < rows; y++) {
				struct range part = { MAX(field[y].lo, first),
						      MIN(field[y].hi, first + BLEND_RUN) };

				if (part.lo < part.hi)
					backproject_run(volume + y * row_floats, sino, job, view,
							top + y, part);
			}
		}
	}
}

static void project_cone(float *sino, const float *volume, const struct projection *p, int view,
			 int block)
{
	int first = block * RAY_BLOCK, end = MIN(first + RAY_BLOCK, p->sino.cells);
	int rows = p->sino.rows, nz = p->size.nz;
	struct walk walk = walk_of(p, view, first);
	size_t image_row = (size_t)p->size.nx * nz;
	size_t across = walk.transposed ? image_row : (size_t)nz, along = image_row + nz - across;
	float per_row = 1 / p->row_step;
	struct blends run;

	for (int cell = first; cell < end; cell++) {
		float *out = sino + view * p->sino.view_stride + (size_t)cell * rows;
		struct ray ray = ray_of(&walk.map, (float)cell);
		struct range hit = ray_range(ray, -1, (float)walk.across, walk.steps);
		float w0 = walk.map.w0 + walk.map.wx * ray.start;
		float dw = walk.map.wy + walk.map.wx * ray.slope;

		memset(out, 0, rows * sizeof(float));
		for (int at = hit.lo; at < hit.hi; at += BLEND_RUN) {
			for (int k = 0; k < BLEND_RUN; k++) {
				float s = (float)(at + k), w = w0 + dw * s;

				blends_aim(&run, k, walk.across, ray.start + ray.slope * s,
					   w > 0 ? 1.0f : 0.0f);
				run.start[k] = (-p->row_mid * w - p->row0) * per_row;
				run.step[k] = w * per_row;
			}
			add_blends(out, 0, rows, &run, MIN(BLEND_RUN, hit.hi - at),
				   (struct columns){ volume + at * along, across, along, nz });
		}
		for (int row = 0; row < rows; row++) {
			float rise = ((float)row - p->row_mid) * dw * per_row;

			out[row] *= p->pixel_mm * sqrtf(1 + ray.slope * ray.slope + rise * rise);
		}
	}
}
