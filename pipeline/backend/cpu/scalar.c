/* The kernels in plain C: the definition that every faster version is checked against. */
#include "pipeline/backend/cpu/rays.h"

#define VECTOR_WIDTH 1
typedef float vec;

static inline vec vec_load(const float *from)
{
	return *from;
}

static inline void vec_store(float *to, vec value)
{
	*to = value;
}

static inline void vec_transpose(const vec *block)
{
	(void)block;
}

#include "pipeline/backend/cpu/basics_tmpl.h"
#include "pipeline/backend/cpu/cone_plain.h"
#include "pipeline/backend/cpu/filter_tmpl.h"

static inline float interpolate(const float *row, float at)
{
	int next = (int)(at + 1);

	return row[next - 1] + (at + 1 - (float)next) * (row[next] - row[next - 1]);
}

static void backproject_row(float *out, const float *sino, const struct backprojection *job, int j)
{
	const struct projection *p = &job->geometry;
	struct range field = field_range(p, j);

	if (!job->accumulate)
		memset(out, 0, p->size.nx * sizeof(float));
	for (int view = p->first_view; view < p->first_view + p->views; view++) {
		const struct view_map m = p->maps[view];
		const float *row = sino + p->sino.origin + view * p->sino.view_stride;
		float u0 = m.u0 + m.uy * (float)j, w0 = m.w0 + m.wy * (float)j;

		for (int i = field.lo; i < field.hi; i++) {
			float r = 1 / (w0 + m.wx * (float)i), u = (u0 + m.ux * (float)i) * r;

			if (r > 0 && u > -1 && u < (float)p->sino.cells)
				out[i] += depth_weight(r, job->weight_power) * interpolate(row, u);
		}
	}
}

static void backproject(float *image, const float *sino, const struct backprojection *job, int band)
{
	struct extent size = job->geometry.size;

	for (int c = 0; c < MAX(job->channels, 1); c++)
		for (int j = band * BAND_ROWS; j < MIN((band + 1) * BAND_ROWS, size.ny); j++)
			backproject_row(image + ((size_t)c * size.ny + j) * size.nx,
					sino + c * job->channel_stride, job, j);
}

static void project(float *sino, const struct padded_image *image, const struct projection *p,
		    int view)
{
	float *out = sino + p->sino.origin + view * p->sino.view_stride;

	for (int cell = 0; cell < p->sino.cells; cell++) {
		struct walk walk = walk_of(p, view, cell);
		struct ray ray = ray_of(&walk.map, (float)cell);
		struct range hit = ray_range(ray, -1, (float)walk.across, walk.steps);
		const float *pixels = image->pixel0[walk.transposed];
		float sum = 0;

		for (int s = hit.lo; s < hit.hi; s++) {
			float at = ray.start + ray.slope * (float)s;

			if (at > -1 && at < (float)walk.across)
				sum += interpolate(
					pixels + (size_t)s * image->stride[walk.transposed], at);
		}
		out[cell] = sum * p->pixel_mm * sqrtf(1 + ray.slope * ray.slope);
	}
}

void scalar_fft(float *pairs, int length, const float *twiddles)
{
	if (length == 2)
		butterfly((struct pair *)pairs);
	if (length < 4)
		return;
	forward_stages((struct pair *)pairs, length, twiddles);
	for (int k = 0; k < 4; k++)
		scalar_fft(pairs + k * length / 2, length / 4, twiddles);
}

const struct kernels kernels_scalar = KERNELS_NAMED("scalar");
