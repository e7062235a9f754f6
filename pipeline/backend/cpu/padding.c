#include "pipeline/backend/cpu/padding.h"

#include <string.h>

#include "pipeline/backend/cpu/rays.h"

/* Pixels, slopes and intercepts, for each orientation. */
enum { PLANES = 3, LEAD = IMAGE_PAD + 8 };

void padding_reserve(struct padding *p, struct extent largest, struct arena *arena)
{
	int side = MAX(largest.nx, largest.ny), longest = extent_longest_side(side);
	size_t floats =
		((size_t)side * side + ((size_t)longest + 4) * (IMAGE_PAD + 2 * LINE_FLOATS)) /
		LINE_FLOATS * LINE_FLOATS;

	if (floats <= p->floats)
		return;
	*p = (struct padding){ floats, arena_new(arena, float, floats * 2 * PLANES),
			       arena_new(arena, float, longest + 2 * IMAGE_PAD) };
	for (int n = 0; p->rounding && n < longest + 2 * IMAGE_PAD; n++)
		p->rounding[n] = WHOLE_FLOATS - (float)(n - IMAGE_PAD);
}

struct padded_image padding_plan(const struct padding *p, const struct projection *job)
{
	struct padded_image image = { .apart = (ptrdiff_t)p->floats,
				      .rounding = p->rounding + IMAGE_PAD };

	for (int view = job->first_view; view < job->first_view + job->views; view++) {
		for (int cell = 0; cell < job->sino.cells; cell += RAY_BLOCK) {
			struct walk walk = walk_of(job, view, cell);
			int t = walk.transposed;

			image.pixel0[t] = p->planes + p->floats * t * PLANES + LEAD;
			image.slope0[t] = image.pixel0[t] + p->floats;
			image.stride[t] =
				(div_up(walk.across + IMAGE_PAD, LINE_FLOATS) | 1) * LINE_FLOATS;
		}
	}
	return image;
}

VECTORISED static void draw_lines(float *restrict slope, float *restrict intercept,
				  const float *restrict pixels, int count)
{
	for (int n = -LINE_FLOATS; n < count - LINE_FLOATS; n++) {
		slope[n] = pixels[n + 1] - pixels[n];
		intercept[n] = pixels[n] - slope[n] * ((float)n - 0.5f);
	}
}

/* Rows share the zeros between them. */
void padding_fill(const struct padded_image *image, int turned, const float *slice,
		  struct extent size, const struct kernels *kernels)
{
	int width = turned ? size.ny : size.nx, rows = turned ? size.nx : size.ny,
	    stride = image->stride[turned];
	float *row = image->pixel0[turned], *slope = image->slope0[turned];

	if (!row)
		return;
	if (turned)
		kernels->transpose(row, stride, slice, size.nx, size.nx, size.ny);
	for (int plane = 0; plane < PLANES; plane++) {
		memset(row + plane * image->apart - IMAGE_PAD, 0, IMAGE_PAD * sizeof(float));
		memset(row + plane * image->apart + (ptrdiff_t)rows * stride - LINE_FLOATS, 0,
		       LINE_FLOATS * sizeof(float));
	}
	for (int j = 0; j < rows; j++, row += stride, slope += stride) {
		if (!turned)
			memcpy(row, slice + (size_t)j * width, width * sizeof(float));
		memset(row + width, 0, (stride - width) * sizeof(float));
		draw_lines(slope, slope + image->apart, row, stride);
	}
}
