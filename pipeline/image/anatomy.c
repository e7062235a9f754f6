#include "pipeline/image/anatomy.h"

#include <float.h>
#include <string.h>

#include "pipeline/base/blobs.h"
#include "pipeline/base/numeric.h"
#include "pipeline/image/imageops.h"
#include "pipeline/image/symmetry.h"

/* The core is amid what lies this share of the greatest depth down. */
#define CORE_DEPTH_SHARE 0.85
/* Two fruit that touch have a waist, less deep than this share of the smaller one. */
#define WAIST_SHARE 0.62

static void choose_grid(struct anatomy *a, const struct grid *g)
{
	bool volume = g->size.nz > 1;

	a->voxel_mm = a->factor * g->pixel_mm;
	a->border = (int)(a->tunnel_mm / a->voxel_mm) + 1;
	a->size = (struct extent){ div_up(g->size.nx, a->factor) + 2 * a->border,
				   div_up(g->size.ny, a->factor) + 2 * a->border,
				   volume ? div_up(g->size.nz, a->factor) + 2 * a->border : 1 };
}

size_t anatomy_init(struct anatomy *a, const struct grid *largest, int factor, double tunnel_mm,
		    struct arena *arena)
{
	a->factor = factor, a->tunnel_mm = tunnel_mm;
	choose_grid(a, largest);
	/* A turned region may be longer and narrower, and then has more border. */
	size_t side = extent_longest_side(largest->size.nx),
	       n = extent_count(a->size) + (size_t)2 * (a->border + 1) * side * a->size.nz;

	a->mean = arena_new(arena, float, n), a->least = arena_new(arena, float, n),
	a->most = arena_new(arena, float, n);
	a->depth = arena_new(arena, float, n),
	a->scratch = arena_new(arena, float, n + 3 * (side + a->factor));
	a->body = arena_new(arena, uint8_t, n), a->mask = arena_new(arena, uint8_t, n);
	a->queue = arena_new(arena, int, n);
	return a->room = n;
}

VECTORISED static void gather_row(float *restrict sum, float *restrict least, float *restrict most,
				  const float *restrict row, int count, bool first)
{
	for (int i = 0; i < count; i++) {
		sum[i] = first ? row[i] : sum[i] + row[i];
		least[i] = first ? row[i] : MIN(least[i], row[i]);
		most[i] = first ? row[i] : MAX(most[i], row[i]);
	}
}

static inline void merge_by(struct anatomy *a, size_t at, int count, int stride, float share,
			    int factor)
{
	const float *restrict sum = a->scratch, *restrict least = sum + stride,
			      *restrict most = least + stride;
	float *restrict mean_out = a->mean + at, *restrict least_out = a->least + at,
			*restrict most_out = a->most + at;

	INDEPENDENT
	for (int i = 0; i < count; i++) {
		float total = 0, lo = FLT_MAX, hi = -FLT_MAX;

		for (int k = i * factor; k < (i + 1) * factor; k++)
			total += sum[k], lo = MIN(lo, least[k]), hi = MAX(hi, most[k]);
		mean_out[i] = total * share, least_out[i] = lo, most_out[i] = hi;
	}
}

VECTORISED void anatomy_shrink(struct anatomy *a, const struct image *image)
{
	struct extent from = image->grid.size;

	choose_grid(a, &image->grid);
	int f = a->factor, deep = from.nz > 1 ? f : 1, count = div_up(from.nx, f),
	    stride = count * f;
	float *sum = memset(a->scratch, 0, (size_t)3 * stride * sizeof(float));

	memset(a->mean, 0, extent_count(a->size) * sizeof(float));
	memset(a->least, 0, extent_count(a->size) * sizeof(float));
	memset(a->most, 0, extent_count(a->size) * sizeof(float));
	for (int k = 0; k < from.nz; k += deep) {
		for (int j = 0; j < from.ny; j += f) {
			size_t at = ((size_t)(from.nz > 1 ? k / f + a->border : 0) * a->size.ny +
				     j / f + a->border) *
					    a->size.nx +
				    a->border;

			for (int z = k; z < MIN(k + deep, from.nz); z++)
				for (int y = j; y < MIN(j + f, from.ny); y++)
					gather_row(sum, sum + stride, sum + 2 * stride,
						   image->pixels +
							   ((size_t)z * from.ny + y) * from.nx,
						   from.nx, z == k && y == j);
			if (f == 1)
				merge_by(a, at, count, stride, 1, 1);
			else if (f == 2)
				merge_by(a, at, count, stride, 1 / (float)(2 * 2 * deep), 2);
			else
				merge_by(a, at, count, stride, 1 / (float)(f * f * deep), f);
		}
	}
}

VECTORISED static void mark_within(uint8_t *restrict mask, const float *restrict squares,
				   size_t count, float radius)
{
	for (size_t i = 0; i < count; i++)
		mask[i] = squares[i] > radius * radius;
}

/* What a ball of the tunnels' radius cannot reach from outside. */
static void close_body(struct anatomy *a, float threshold)
{
	size_t n = extent_count(a->size);
	float radius = (float)(a->tunnel_mm / a->voxel_mm);
	struct blobs outside = blobs_of(a->mask, a->size, false, a->queue);

	imageops_threshold(a->body, a->mean, n, threshold);
	for (size_t i = 0; i < n; i++)
		a->body[i] = !a->body[i];
	imageops_distances(a->depth, a->body, a->scratch, a->size, a->border);
	mark_within(a->mask, a->depth, n, radius);
	memcpy(a->body, a->mask, n);
	a->mask[0] = 1;
	blobs_take(&outside, 0);
	for (size_t i = 0; i < n; i++)
		a->body[i] = a->mask[i] | !a->body[i];
	imageops_distances(a->depth, a->body, a->scratch, a->size, a->border);
	mark_within(a->mask, a->depth, n, radius);
}

static double radius_of(const struct anatomy *a, double voxels)
{
	return a->voxel_mm * (a->size.nz > 1 ? cbrt(voxels * 0.75 / M_PI) : sqrt(voxels / M_PI));
}

static void keep_largest(struct anatomy *a, double least_mm)
{
	struct blobs parts = blobs_of(a->mask, a->size, false, a->queue);

	a->voxels = 0, a->others = -1;
	for (int count; (count = blobs_next(&parts));) {
		a->others += radius_of(a, count) >= least_mm;
		if (count <= a->voxels)
			continue;
		a->voxels = count;
		memset(a->body, 0, extent_count(a->size));
		for (int m = 0; m < count; m++)
			a->body[a->queue[m]] = 1;
	}
	a->radius_mm = radius_of(a, a->voxels);
}

VECTORISED static float to_depth(float *depth, size_t count, float voxel_mm)
{
	int32_t most = 0;
	float deepest;

	for (size_t i = 0; i < count; i++) {
		float mm = MAX(sqrtf(depth[i]) - 0.5f, 0) * voxel_mm;
		int32_t bits;

		depth[i] = mm;
		memcpy(&bits, &mm, sizeof(bits));
		most = MAX(most, bits);
	}
	memcpy(&deepest, &most, sizeof(deepest));
	return deepest;
}

/* Of the deep parts that a depth leaves apart, the one that holds the deepest voxel gives the core.
 * Returns how many others hold more than `other_mm`. */
static int find_middle(struct anatomy *a, float depth_mm, double other_mm)
{
	struct blobs deep = blobs_of(a->mask, a->size, true, a->queue);
	int others = 0;
	bool found = false;

	imageops_threshold(a->mask, a->depth, extent_count(a->size), depth_mm);
	for (int count; (count = blobs_next(&deep));) {
		float most = 0;

		for (int m = 0; m < count; m++)
			most = MAX(most, a->depth[a->queue[m]]);
		if (most >= a->deepest_mm && !found)
			blobs_middle(a->core, a->size, a->queue, count), found = true;
		else
			others += most > other_mm;
	}
	return others;
}

bool anatomy_find_body(struct anatomy *a, float threshold, double least_mm)
{
	close_body(a, threshold);
	keep_largest(a, least_mm);
	if (!a->voxels || a->radius_mm < least_mm)
		return false;
	imageops_distances(a->depth, a->body, a->scratch, a->size,
			   (int)(a->radius_mm / a->voxel_mm) + 1);
	a->deepest_mm = to_depth(a->depth, extent_count(a->size), (float)a->voxel_mm);
	return true;
}

void anatomy_find_core(struct anatomy *a, double least_mm)
{
	a->others += find_middle(a, (float)(WAIST_SHARE * 0.8 * a->deepest_mm),
				 fmax(0.6 * a->deepest_mm, least_mm));
	find_middle(a, (float)(CORE_DEPTH_SHARE * a->deepest_mm), INFINITY);
	symmetry_axis(a->axis, a->body, a->size, a->core);
}

void anatomy_to_image(const struct anatomy *a, const double *place, double *out)
{
	for (int n = 0; n < 3; n++)
		out[n] = n < 2 || a->size.nz > 1 ? (place[n] - a->border + 0.5) * a->factor - 0.5
						 : 0;
}

struct point anatomy_locate(const struct anatomy *a, const double *place)
{
	double along = 0, squares = 0;

	for (int n = 0; n < 3; n++) {
		along += (place[n] - a->core[n]) * a->axis[n];
		squares += (place[n] - a->core[n]) * (place[n] - a->core[n]);
	}
	return (struct point){ fabs(along) * a->voxel_mm,
			       sqrt(fmax(squares - along * along, 0)) * a->voxel_mm };
}
