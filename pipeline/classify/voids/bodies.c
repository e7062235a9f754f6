#include "pipeline/classify/voids/bodies.h"

#include "pipeline/base/numeric.h"
#include "pipeline/classify/voids/pockets.h"

/* Bits of a voxel that the searches clear: it is air that has not been reached; it is in no body
 * yet. */
enum { UNREACHED = 4, UNCLAIMED = 8 };

/* A run of one body along a row. Piece 0 is none. */
struct piece {
	int first, earlier; /* its first voxel; the row's piece before it */
	uint16_t body;
};

void bodies_init(struct bodies *b, struct extent largest, struct arena *arena)
{
	size_t n = extent_count(largest),
	       rows = (size_t)extent_longest_side(MAX(largest.nx, largest.ny)) * largest.nz;

	*b = (struct bodies){ .voxel = arena_new(arena, uint8_t, n),
			      .queue = arena_new(arena, int, n + rows),
			      .at = arena_new(arena, struct body,
					      MIN(n / MIN_BODY_VOXELS + 1, BODY_ROWS)),
			      .piece = arena_new(arena, struct piece, n / 2 + rows + 1),
			      .last_piece = arena_new(arena, int, rows) };
}

VECTORISED void bodies_threshold(struct bodies *b, const float *values, int k, float level)
{
	size_t pixels = (size_t)b->size.nx * b->size.ny;
	uint8_t *restrict voxel = b->voxel + k * pixels;

	values += k * pixels;
	for (size_t i = 0; i < pixels; i++)
		voxel[i] = UNCLAIMED | (values[i] > level ? VOXEL_SOLID : VOXEL_VOID | UNREACHED);
}

static struct blobs blobs_with(const struct bodies *b, uint8_t bit, uint8_t kept, bool in_runs)
{
	return (struct blobs){ .mask = b->voxel,
			       .size = b->size,
			       .diagonal = bit == UNCLAIMED,
			       .members = b->queue,
			       .bit = bit,
			       .kept = kept,
			       .in_runs = in_runs };
}

/* Of the runs in the queue. */
static void add_body(struct bodies *b, int ends)
{
	const int *run = b->queue, nx = b->size.nx;
	struct body body = { 0 };

	for (int m = 0; m < ends; m += 2) {
		int length = run[m + 1] - run[m] + 1, row = run[m] / nx, j = row % b->size.ny,
		    k = row / b->size.ny;

		body.voxels += length;
		body.place[0] += length * (run[m] - row * nx + (length - 1) / 2.0);
		body.place[1] += length * j, body.place[2] += length * k;
	}
	for (int m = 0; body.voxels < MIN_BODY_VOXELS && m < ends; m += 2)
		memset(b->voxel + run[m], VOXEL_OUTSIDE, run[m + 1] - run[m] + 1);
	if (body.voxels < MIN_BODY_VOXELS)
		return;
	for (int axis = 0; axis < 3; axis++)
		body.place[axis] /= body.voxels;
	b->count = MIN(b->count + 1, BODY_ROWS - 1);
	b->at[b->count] = body;
	b->voxels += body.voxels;
	for (int m = 0; m < ends; m += 2) {
		int *last = &b->last_piece[run[m] / nx];

		b->piece[++b->pieces] = (struct piece){ run[m], *last, (uint16_t)b->count };
		*last = b->pieces;
	}
}

void bodies_find(struct bodies *b, uint8_t *pocket_mask)
{
	struct blobs outside = blobs_with(b, UNREACHED, VOXEL_OUTSIDE, true),
		     bodies = blobs_with(b, UNCLAIMED, UNCLAIMED - 1, true);

	b->count = b->pieces = 0;
	b->voxels = 0;
	memset(b->last_piece, 0, (size_t)b->size.ny * b->size.nz * sizeof(int));
	blobs_take_outside(&outside, b->size.nz > 2);
	if (pocket_mask)
		pockets_close(b->voxel, UNCLAIMED | UNREACHED | VOXEL_VOID, b->size, pocket_mask,
			      b->queue);
	for (int ends; (ends = blobs_next(&bodies));)
		add_body(b, ends);
}

struct blobs bodies_gaps(const struct bodies *b)
{
	return blobs_with(b, UNREACHED, VOXEL_VOID, false);
}

int bodies_row_of(const struct bodies *b, int voxel)
{
	int nearest = 0;

	for (int n = b->last_piece[voxel / b->size.nx]; n && b->voxel[voxel] != VOXEL_OUTSIDE;
	     n = b->piece[n].earlier)
		if (b->piece[n].first <= voxel &&
		    (!nearest || b->piece[n].first > b->piece[nearest].first))
			nearest = n;
	return b->piece[nearest].body;
}
