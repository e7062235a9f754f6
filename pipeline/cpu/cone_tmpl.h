/* Cone-beam projectors, built once per instruction set.
 *
 * The rays of one detector column share their path in the plane, so both directions come down to
 * one operation on runs of memory: blend two columns, and resample the blend along its length.
 *
 * Needs: resample_add(). */
#include <string.h>

#include "pipeline/cpu/blend.h"
#include "pipeline/cpu/rays.h"

static void backproject_cone(float *volume, const float *sino, const struct backprojection *job,
			     int j)
{
	const struct projection *p = &job->geometry;
	struct range field = field_range(p, j);
	int nz = p->size.nz;

	volume += (size_t)j * p->size.nx * nz;
	if (!job->accumulate)
		memset(volume, 0, (size_t)p->size.nx * nz * sizeof(float));
	for (int view = p->first_view; view < p->first_view + p->views; view++) {
		const struct view_map *m = &p->maps[view];
		const float *columns = sino + view * p->sino.view_stride;
		float u0 = m->u0 + m->uy * (float)j, w0 = m->w0 + m->wy * (float)j;

		for (int i = field.lo; i < field.hi; i++) {
			float r = 1 / (w0 + m->wx * (float)i), u = (u0 + m->ux * (float)i) * r;
			struct blend b;

			if (r > 0 && blend_at(&b, columns, p->sino.rows, p->sino.cells, u,
					      depth_weight(r, job->weight_power)))
				resample_add(volume + (size_t)i * nz, nz, &b, p->sino.rows,
					     p->row_mid + p->row0 * r, p->row_step * r);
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

	for (int cell = first; cell < end; cell++) {
		float *out = sino + view * p->sino.view_stride + (size_t)cell * rows;
		struct ray ray = ray_of(&walk.map, (float)cell);
		struct range hit = ray_range(ray, -1, (float)walk.across, walk.steps);
		float w0 = walk.map.w0 + walk.map.wx * ray.start;
		float dw = walk.map.wy + walk.map.wx * ray.slope;

		memset(out, 0, rows * sizeof(float));
		for (int s = hit.lo; s < hit.hi; s++) {
			float w = w0 + dw * (float)s;
			struct blend b;

			if (w > 0 && blend_at(&b, volume + s * along, across, walk.across,
					      ray.start + ray.slope * (float)s, 1))
				resample_add(out, rows, &b, nz,
					     (-p->row_mid * w - p->row0) * per_row, w * per_row);
		}
		for (int row = 0; row < rows; row++) {
			float rise = ((float)row - p->row_mid) * dw * per_row;

			out[row] *= p->pixel_mm * sqrtf(1 + ray.slope * ray.slope + rise * rise);
		}
	}
}
