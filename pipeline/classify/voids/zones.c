#include "pipeline/classify/voids/zones.h"

#include "pipeline/base/numeric.h"

/* What has this share of its outline at a surface is a lighter piece of the part, or its blur. */
#define OPEN_SHARE 0.3
/* Hardening darkens a part's middle too, but gently. Across a zone's edge, over three cells, the
 * level rises by this share of the least that it must lack. */
#define EDGE_SHARE 0.7f
/* A streak or a ring runs through about this many cells, so that only a mean of more is quieter
 * than one; and shading keeps it from being more than this many times so. */
#define STREAK_CELLS 16
#define MOST_GAIN 3
enum { SAMPLES = 1024 };

static struct extent cells_of(struct extent image)
{
	return (struct extent){ image.nx / ZONE_CELL, image.ny / ZONE_CELL,
				MAX(image.nz / ZONE_CELL, 1) };
}

static int slices_in_cell(struct extent image)
{
	return MIN(image.nz, ZONE_CELL);
}

void zones_init(struct zones *z, struct extent largest, struct arena *arena)
{
	size_t n = extent_count(largest) / ((size_t)ZONE_CELL * ZONE_CELL) + 1;

	*z = (struct zones){ .mean = arena_new(arena, float, n),
			     .mask = arena_new(arena, uint8_t, n),
			     .queue = arena_new(arena, int, n) };
}

int zones_begin(struct zones *z, struct extent image)
{
	z->size = cells_of(image);
	return z->size.nz;
}

VECTORISED void zones_shrink(struct zones *z, const struct pore_search *s, int k)
{
	const int deep = slices_in_cell(s->size), nx = s->size.nx;
	float sum[nx];
	uint8_t solid[nx];

	for (int j = 0; j < z->size.ny; j++) {
		float *mean = z->mean + ((size_t)k * z->size.ny + j) * z->size.nx;

		memset(sum, 0, sizeof(sum)), memset(solid, 1, sizeof(solid));
		for (int n = 0; n < deep * ZONE_CELL; n++) {
			size_t row = ((size_t)(k * deep + n / ZONE_CELL) * s->size.ny +
				      (size_t)j * ZONE_CELL + n % ZONE_CELL) *
				     nx;

			for (int i = 0; i < nx; i++)
				sum[i] += s->values[row + i],
					solid[i] &= s->voxel[row + i] == VOXEL_SOLID;
		}
		for (int i = 0; i < z->size.nx; i++) {
			float total = 0;
			uint8_t all = 1;

			for (int n = i * ZONE_CELL; n < (i + 1) * ZONE_CELL; n++)
				total += sum[n], all &= solid[n];
			mean[i] = (float)all * total / (float)(deep * ZONE_CELL * ZONE_CELL);
		}
	}
}

void zones_mark(struct zones *z, float usual, float least_share)
{
	const size_t n = extent_count(z->size);
	float steps[SAMPLES + 1];
	int count = 0;

	for (size_t i = 1, stride = sample_stride(n, SAMPLES); i < n && count < SAMPLES;
	     i += stride)
		if (z->mean[i] > 0 && z->mean[i - 1] > 0)
			steps[count++] = z->mean[i] - z->mean[i - 1];
	z->noise = fmaxf(count ? robust_sigma(steps, count) * (float)M_SQRT1_2 : 0, 1e-4f * usual);
	z->usual = usual, z->least_share = least_share;
	for (size_t i = 0; i < n; i++)
		z->mask[i] = (z->mean[i] > 0) & (z->mean[i] < usual * (1 - least_share));
	z->blobs = blobs_of(z->mask, z->size, false, z->queue);
}

/* So many cells along an axis; 0 beyond the image. */
static float beside(const struct zones *z, int cell, int axis, int steps)
{
	const int side[] = { z->size.nx, z->size.ny, z->size.nz },
		  stride[] = { 1, z->size.nx, z->size.nx * z->size.ny },
		  at = cell / stride[axis] % side[axis] + steps;

	return at >= 0 && at < side[axis] ? z->mean[cell + steps * stride[axis]] : 0;
}

static bool has_edge(const struct zones *z, int count)
{
	const float limit = z->usual * (1 - z->least_share);
	int open = 0, walls = 0;
	double rise = 0;

	for (int m = 0; m < count; m++) {
		for (int way = 0; way < (z->size.nz > 1 ? 6 : 4); way++) {
			int cell = z->queue[m], out = way % 2 ? 1 : -1;
			float next = beside(z, cell, way / 2, out),
			      far = beside(z, cell, way / 2, 2 * out),
			      back = beside(z, cell, way / 2, -out);

			open += next == 0;
			if (next < limit)
				continue;
			walls++;
			rise += MIN(MAX(next, far), z->usual) -
				(back > 0 ? MIN(back, z->mean[cell]) : z->mean[cell]);
		}
	}
	return open < OPEN_SHARE * (open + walls) &&
	       rise > EDGE_SHARE * z->least_share * z->usual * (float)walls;
}

/* The voxels of its cells become its members. */
static int claim(const struct zones *z, struct pore_search *s, int cells)
{
	const int deep = slices_in_cell(s->size);
	int count = 0;

	for (int m = 0; m < cells; m++) {
		int row = z->queue[m] / z->size.nx,
		    first = (row / z->size.ny * deep * s->size.ny + row % z->size.ny * ZONE_CELL) *
				    s->size.nx +
			    z->queue[m] % z->size.nx * ZONE_CELL;

		for (int n = 0; n < deep * ZONE_CELL * ZONE_CELL; n++) {
			int at = first +
				 (n / (ZONE_CELL * ZONE_CELL) * s->size.ny +
				  n / ZONE_CELL % ZONE_CELL) *
					 s->size.nx +
				 n % ZONE_CELL;

			s->voxel[s->members[count++] = at] = VOXEL_VOID;
		}
	}
	return count;
}

bool zones_next(struct zones *z, struct pore_search *s, struct pore *out)
{
	for (int cells; (cells = blobs_next(&z->blobs));) {
		float lack = 0;

		for (int m = 0; m < cells; m++)
			lack += (z->usual - z->mean[z->queue[m]]) / (float)cells;
		float score =
			lack / z->noise * CLAMP(sqrtf((float)cells / STREAK_CELLS), 1, MOST_GAIN);

		/* Fewer cells than two a side lie within the reach of the search for pores. */
		if (cells < (z->size.nz > 1 ? 8 : 4) || score < PORE_SIGMAS || !has_edge(z, cells))
			continue;
		int count = claim(z, s, cells);

		*out = (struct pore){ count, (float)count * MIN(2 * lack / z->usual, 1),
				      lack / z->usual, score, false };
		return true;
	}
	return false;
}
