#include "pipeline/backend/cpu/padding.h"

#include <string.h>

#include "pipeline/backend/cpu/rays.h"

enum { LEAD = IMAGE_PAD + 8 };

void padding_reserve(struct padding *p, struct extent largest, struct arena *arena)
{
	int side = MAX(largest.nx, largest.ny), longest = extent_longest_side(side);
	size_t floats =
		((size_t)side * side + ((size_t)longest + 4) * (IMAGE_PAD + 2 * LINE_FLOATS)) /
		LINE_FLOATS * LINE_FLOATS;

	if (floats <= p->floats)
		return;
	*p = (struct padding){ floats, arena_new(arena, float, 2 * floats),
			       arena_new(arena, float, longest + 2 * IMAGE_PAD) };
	for (int n = 0; p->numbers && n < longest + 2 * IMAGE_PAD; n++)
		p->numbers[n] = (float)(n - IMAGE_PAD);
}

struct padded_image padding_plan(const struct padding *p, const struct projection *job)
{
	struct padded_image image = { .numbers = p->numbers + IMAGE_PAD };

	for (int view = job->first_view; view < job->first_view + job->views; view++) {
		for (int cell = 0; cell < job->sino.cells; cell += RAY_BLOCK) {
			struct walk walk = walk_of(job, view, cell);
			int t = walk.transposed;

			image.pixel0[t] = p->planes + p->floats * t + LEAD;
			image.stride[t] =
				(div_up(walk.across + IMAGE_PAD, LINE_FLOATS) | 1) * LINE_FLOATS;
		}
	}
	return image;
}

/* Rows share the zeros between them. */
void padding_fill(const struct padded_image *image, int turned, const float *slice,
		  struct extent size, const struct kernels *kernels)
{
	int width = turned ? size.ny : size.nx, rows = turned ? size.nx : size.ny,
	    stride = image->stride[turned];
	float *row = image->pixel0[turned];

	if (!row)
		return;
	if (turned)
		kernels->transpose(row, stride, slice, size.nx, size.nx, size.ny);
	memset(row - IMAGE_PAD, 0, IMAGE_PAD * sizeof(float));
	for (int j = 0; j < rows; j++, row += stride) {
		if (!turned)
			memcpy(row, slice + (size_t)j * width, width * sizeof(float));
		memset(row + width, 0, (stride - width) * sizeof(float));
	}
}
