/* Union and find, on the runs of two slices. A piece's root is always its newest run, so a root in
 * the older slice has ended. */
#include "pipeline/slabs/strands.h"

#include <string.h>

#include "pipeline/base/blobs.h"
#include "pipeline/base/numeric.h"

struct run {
	int first, end; /* its pixels */
	int parent;
	struct strand piece; /* of a root */
};

struct strands {
	struct run *run;
	int count; /* of the last slice */
	void (*ended)(void *context, const struct strand *piece);
	void *context;
};

struct strands *strands_create(size_t pixels, struct arena *arena)
{
	struct strands *s = arena_new(arena, struct strands, 1);

	if (s)
		s->run = arena_new(arena, struct run, 2 * pixels);
	return arena->failed ? NULL : s;
}

void strands_begin(struct strands *s, void (*ended)(void *context, const struct strand *piece),
		   void *context)
{
	*s = (struct strands){ s->run, 0, ended, context };
}

static int root_of(struct run *run, int at)
{
	while (run[at].parent != at)
		at = run[at].parent = run[run[at].parent].parent;
	return at;
}

static void join(struct run *run, int a, int b)
{
	a = root_of(run, a), b = root_of(run, b);
	if (a == b)
		return;
	struct strand *to = &run[MAX(a, b)].piece;
	const struct strand *from = &run[MIN(a, b)].piece;

	run[MIN(a, b)].parent = MAX(a, b);
	to->voxels += from->voxels;
	for (int axis = 0; axis < 3; axis++)
		to->sum[axis] += from->sum[axis];
	to->lo = MIN(to->lo, from->lo), to->hi = MAX(to->hi, from->hi);
	to->open |= from->open;
}

/* Join run `own` to those before `end` that it meets, once they are moved on by `shift` pixels.
 * `cursor` passes those that no later run can meet. */
static void join_beside(struct run *run, int own, int *cursor, int end, int shift)
{
	while (*cursor < end && run[*cursor].end + shift <= run[own].first)
		++*cursor;
	for (int n = *cursor; n < end && run[n].first + shift < run[own].end; n++)
		join(run, own, n);
}

void strands_add(struct strands *s, const uint8_t *mask, int nx, int ny, int k)
{
	struct run *run = s->run;
	int count = s->count, before = 0, above = count;

	for (int j = 0; mask && j < ny; j++) {
		const uint8_t *row = mask + (size_t)j * nx;

		for (int lo, hi = 0; (lo = (int)mask_find(row, hi, nx, 1, true)) < nx; count++) {
			hi = (int)mask_find(row, lo, nx, 1, false);
			double n = hi - lo;

			run[count] =
				(struct run){ j * nx + lo,
					      j * nx + hi,
					      count,
					      { n,
						{ n * (lo + hi - 1) / 2, n * j, n * k },
						k,
						k,
						lo == 0 || hi == nx || j == 0 || j == ny - 1 } };
			join_beside(run, count, &before, s->count, 0);
			join_beside(run, count, &above, count, nx);
		}
	}
	for (int n = 0; n < s->count; n++)
		if (run[n].parent == n)
			s->ended(s->context, &run[n].piece);
	for (int n = s->count; n < count; n++)
		run[n].parent -= s->count;
	memmove(run, run + s->count, (count - s->count) * sizeof(*run));
	s->count = count - s->count;
}
