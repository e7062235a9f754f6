/* Forward projection without gathers, built once per vector instruction set. Neighbouring rays
 * cross an image row within a register or two of each other, so a load and a permute find their
 * pixels. Where pixels are much finer than cells, each ray loads its own.
 *
 * Needs: the vec operations. */

/* Positions across the image are 16.16 fixed point. */
enum { FIXED_BITS = 16, FIXED_ONE = 1 << FIXED_BITS };
/* Sums of steps drift, so positions are worked out anew after this many. */
enum { ANCHOR_STEPS = 32 };

INLINED vec walk_windows(const struct padded_image *image, int turned, struct range hit, vec start,
			 vec slope, int lead, int registers)
{
	const ptrdiff_t stride = image->stride[turned];
	const float *row = image->pixel0[turned] + hit.lo * stride, *numbers = image->numbers;
	const int64_t lead_step = (int64_t)(slope[lead] * FIXED_ONE);
	vec sum = { 0 };

	for (int first = hit.lo; first < hit.hi; first += ANCHOR_STEPS) {
		vec at = start + slope * (float)first;
		/* With slack, for rounding that lets another ray overtake the leading one. */
		int64_t lead_at = (int64_t)((at[lead] - 0.1f) * FIXED_ONE);
		const float *end = row + MIN(hit.hi - first, ANCHOR_STEPS) * stride;

		for (; row < end; row += stride, at += slope, lead_at += lead_step) {
			int64_t pixel = lead_at >> FIXED_BITS;

			sum += window_between(window_load(row + pixel, registers),
					      at - numbers[pixel], registers);
		}
	}
	return sum;
}

static vec walk_anywhere(const struct padded_image *image, const struct walk *walk, vec start,
			 vec slope)
{
	const float *row = image->pixel0[walk->transposed] - 1;
	vec sum = { 0 };

	for (int s = 0; s < walk->steps; s++, row += image->stride[walk->transposed])
		sum += lookup_anywhere(
			row, vec_clamp(start + 1 + slope * (float)s, 0, (float)walk->across + 1));
	return sum;
}

static vec project_rays(const struct padded_image *image, const struct walk *walk, int cell)
{
	const struct view_map *m = &walk->map;
	vec cells = vec_iota() + (float)cell, scale = -1 / (m->ux - cells * m->wx);
	vec start = (m->u0 - cells * m->w0) * scale, slope = (m->uy - cells * m->wy) * scale,
	    length = vec_sqrt(1 + slope * slope);
	struct ray a = { start[0], slope[0] },
		   b = { start[VECTOR_WIDTH - 1], slope[VECTOR_WIDTH - 1] };
	float gap0 = b.start - a.start,
	      gap1 = gap0 + (b.slope - a.slope) * (float)(walk->steps - 1);
	float width = MAX(fabsf(gap0), fabsf(gap1)), steep = MAX(fabsf(a.slope), fabsf(b.slope));
	int lead = gap0 > 0 ? 0 : VECTOR_WIDTH - 1;

	if (!(width < 2 * VECTOR_WIDTH - 2.2f && gap0 * gap1 > 0 && steep < 3))
		return length * walk_anywhere(image, walk, start, slope);

	struct range hit = ray_range(lead ? b : a, -1 - width, (float)walk->across, walk->steps);

	return length *
	       (width < VECTOR_WIDTH - 2.2f
			? walk_windows(image, walk->transposed, hit, start, slope, lead, 1)
			: walk_windows(image, walk->transposed, hit, start, slope, lead, 2));
}

static void project(float *sino, const struct padded_image *image, const struct projection *p,
		    int view)
{
	float *out = sino + p->sino.origin + view * p->sino.view_stride;

	for (int cell = 0; cell < p->sino.cells; cell += VECTOR_WIDTH) {
		struct walk walk = walk_of(p, view, cell);

		vec_store_first(out + cell, project_rays(image, &walk, cell) * p->pixel_mm,
				p->sino.cells - cell);
	}
}
