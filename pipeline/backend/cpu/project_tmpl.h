/* Forward projection without gathers, built once per vector
 * instruction set. Neighbouring rays cross an image row within two vectors of each other, so a load
 * and a permute find their pixels. Where pixels are much finer than cells, gathers take over.
 *
 * Needs: the vec operations. */
#include "pipeline/backend/cpu/rays.h"

/* Positions across the image are 16.16 fixed point. */
enum { FIXED_BITS = 16, FIXED_ONE = 1 << FIXED_BITS };

static vec walk_windows(const float *row, int stride, int steps, vec start, vec slope, int lead)
{
	ivec at = vec_round(start * (float)FIXED_ONE), step = vec_round(slope * (float)FIXED_ONE);
	/* One pixel of slack, for rounding that lets another ray overtake the leading one. */
	int lead_at = at[lead] - FIXED_ONE / 2, lead_step = step[lead];
	vec whole = { 0 }, part = { 0 };

	for (int s = 0; s < steps; s++, row += stride, at += step, lead_at += lead_step) {
		int first = lead_at >> FIXED_BITS;
		vec lo = vec_load(row + first), hi = vec_load(row + first + LANES);
		ivec index = (at >> FIXED_BITS) - first;
		vec a = vec_pick(lo, hi, index), b = vec_pick(lo, hi, index + 1);

		whole += a;
		part += (b - a) * vec_from(at & (FIXED_ONE - 1));
	}
	return whole + part * (1.0f / FIXED_ONE);
}

static vec walk_gathers(const float *row, int stride, int steps, vec start, vec slope, int across)
{
	vec sum = { 0 };

	for (int s = 0; s < steps; s++, row += stride) {
		vec at = vec_clamp(start + slope * (float)s, -1, (float)across),
		    left = vec_floor(at);
		vec a = vec_gather(row, vec_truncate(left)),
		    b = vec_gather(row + 1, vec_truncate(left));

		sum += a + (b - a) * (at - left);
	}
	return sum;
}

static vec project_rays(const struct padded_image *image, const struct walk *walk, int cell)
{
	const struct view_map *m = &walk->map;
	vec cells = vec_iota() + (float)cell, scale = -1 / (m->ux - cells * m->wx);
	vec start = (m->u0 - cells * m->w0) * scale, slope = (m->uy - cells * m->wy) * scale;
	struct ray a = { start[0], slope[0] }, b = { start[LANES - 1], slope[LANES - 1] };
	float gap0 = b.start - a.start,
	      gap1 = gap0 + (b.slope - a.slope) * (float)(walk->steps - 1);
	float width = MAX(fabsf(gap0), fabsf(gap1)), steep = MAX(fabsf(a.slope), fabsf(b.slope));
	bool windows = width < 2 * LANES - 2.6f && gap0 * gap1 > 0 && steep < 3;
	int lead = gap0 > 0 ? 0 : LANES - 1, stride = image->stride[walk->transposed];
	struct range hit = { 0, walk->steps };

	if (windows)
		hit = ray_range(lead ? b : a, -1 - width, (float)walk->across, walk->steps);
	if (hit.hi <= hit.lo)
		return (vec){ 0 };

	const float *row = image->pixel0[walk->transposed] + (size_t)hit.lo * stride;

	start += slope * (float)hit.lo;
	return vec_sqrt(1 + slope * slope) *
	       (windows ? walk_windows(row, stride, hit.hi - hit.lo, start, slope, lead)
			: walk_gathers(row, stride, walk->steps, start, slope, walk->across));
}

static void project(float *sino, const struct padded_image *image, const struct projection *p,
		    int view)
{
	float *out = sino + p->sino.origin + view * p->sino.view_stride;

	for (int cell = 0; cell < p->sino.cells; cell += LANES) {
		struct walk walk = walk_of(p, view, cell);

		vec_store_first(out + cell, project_rays(image, &walk, cell) * p->pixel_mm,
				p->sino.cells - cell);
	}
}
