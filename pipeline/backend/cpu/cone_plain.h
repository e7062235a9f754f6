/* Cone-beam projectors in plain C, for scalar.c alone.
 *
 * The rays of one detector column share their path in the plane, so both directions come down to
 * one operation on runs of memory: blend two columns, and resample the blend along its length. */
#include <string.h>

#include "pipeline/backend/cpu/rays.h"

struct columns {
	const float *first;
	size_t stride;
	int count, length;
};

/* out[k * apart] += weight times column `at`, with zeros beyond both sides, at start + k * step. It
 * fades to zero within one sample of each end. */
static void add_column(float *out, size_t apart, struct range part, struct columns c, float at,
		       float weight, float start, float step)
{
	if (!(at > -1 && at < (float)c.count))
		return;
	int next = (int)(at + 1);
	float share = at + 1 - (float)next, last = (float)(c.length - 1),
	      weight_a = next > 0 ? weight * (1 - share) : 0,
	      weight_b = next < c.count ? weight * share : 0;
	const float *a = c.first + MAX(next - 1, 0) * c.stride,
		    *b = c.first + MIN(next, c.count - 1) * c.stride;

	for (int k = part.lo; k < part.hi; k++) {
		float along = start + step * (float)k, beyond = MAX(-along, along - last);

		if (beyond >= 1)
			continue;
		along = CLAMP(along, 0, last);
		int i = (int)along, j = MIN(i + 1, c.length - 1);
		float v0 = weight_a * a[i] + weight_b * b[i],
		      v1 = weight_a * a[j] + weight_b * b[j];

		out[k * apart] += (v0 + (along - (float)i) * (v1 - v0)) * (1 - MAX(beyond, 0));
	}
}

static void backproject_column(float *volume, const float *sino, const struct backprojection *job,
			       int i, int j, struct range part)
{
	const struct projection *p = &job->geometry;
	struct range field = field_range(p, j), hull = hull_range(p, i, j);
	size_t pixel = (size_t)j * p->size.nx + i,
	       apart = job->in_slices ? (size_t)p->size.nx * p->size.ny : 1;
	float *out = volume + (job->in_slices ? pixel : pixel * p->size.nz);

	for (int k = part.lo; k < part.hi && !job->accumulate; k++)
		out[k * apart] = 0;
	for (int view = p->first_view;
	     i >= field.lo && i < field.hi && view < p->first_view + p->views; view++) {
		const struct view_map *m = &p->maps[view];
		float r = 1 / (m->w0 + m->wy * (float)j + m->wx * (float)i);

		if (r > 0)
			add_column(out, apart,
				   (struct range){ MAX(part.lo, hull.lo), MIN(part.hi, hull.hi) },
				   (struct columns){
					   sino + p->sino.origin + view * p->sino.view_stride,
					   p->sino.cell_stride, p->sino.cells, p->sino.rows },
				   (m->u0 + m->uy * (float)j + m->ux * (float)i) * r,
				   depth_weight(r, job->weight_power),
				   (m->v0 + m->vy * (float)j + m->vx * (float)i) * r,
				   p->row_step * r);
	}
}

static void backproject_cone(float *volume, const float *sino, const struct backprojection *job,
			     int band)
{
	struct extent size = job->geometry.size;

	for (int j = band * CONE_BAND_ROWS; j < MIN((band + 1) * CONE_BAND_ROWS, size.ny); j++)
		for (int i = 0; i < size.nx; i++)
			backproject_column(volume, sino, job, i, j, (struct range){ 0, size.nz });
}

static void backproject_slices(float *volume, const float *sino, const struct backprojection *job,
			       int block)
{
	struct extent size = job->geometry.size;
	int bands = div_up(size.ny, BLOCK_ROWS), top = block % bands * BLOCK_ROWS,
	    first = block / bands * BLOCK_SLICES;

	for (int j = top; j < MIN(top + BLOCK_ROWS, size.ny); j++)
		for (int i = 0; i < size.nx; i++)
			backproject_column(
				volume, sino, job, i, j,
				(struct range){ first, MIN(first + BLOCK_SLICES, size.nz) });
}

static void project_cone(float *sino, const float *volume, const struct projection *p, int view,
			 int block)
{
	int first = block * RAY_BLOCK, rows = p->sino.rows, nz = p->size.nz;
	struct walk walk = walk_of(p, view, first);
	size_t image_row = (size_t)p->size.nx * nz,
	       across = walk.transposed ? image_row : (size_t)nz, along = image_row + nz - across;
	float per_row = 1 / p->row_step;

	for (int cell = first; cell < MIN(first + RAY_BLOCK, p->sino.cells); cell++) {
		float *out = sino + view * p->sino.view_stride + (size_t)cell * rows;
		struct ray ray = ray_of(&walk.map, (float)cell);
		struct range hit = ray_range(ray, -1, (float)walk.across, walk.steps);
		struct climb c = climb_of(&walk.map, ray);

		memset(out, 0, rows * sizeof(float));
		for (int s = hit.lo; s < hit.hi; s++) {
			float w = c.w0 + c.dw * (float)s;

			if (w > 0)
				add_column(out, 1, (struct range){ 0, rows },
					   (struct columns){ volume + s * along, across,
							     walk.across, nz },
					   ray.start + ray.slope * (float)s, 1,
					   -(c.v0 + c.dv * (float)s) * per_row, w * per_row);
		}
		for (int row = 0; row < rows; row++) {
			float rise = ((float)row * c.dw - c.dv) * per_row;

			out[row] *= p->pixel_mm * sqrtf(1 + ray.slope * ray.slope + rise * rise);
		}
	}
}
