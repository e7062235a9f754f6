#include "pipeline/classify/taught/features.h"

#include <string.h>

#include "pipeline/base/numeric.h"
#include "pipeline/image/binomial.h"

/* An object's radius is about this many voxels of the coarse grid, in a slice and in a volume; gaps
 * in its surface are closed up to twice this many; and it has at least this many. */
#define SLICE_RADIUS 32.0
#define VOLUME_RADIUS 14.0
#define SLICE_GAP 6.2
#define VOLUME_GAP 2.2
#define LEAST_RADIUS 3
/* Where less than this share of the surroundings is matter, their level tends to the usual. */
#define SCARCE_MATTER 0.01f
enum { SAMPLES = 2048 };

int features_factor(double radius, bool in_volume)
{
	return (int)fmax(round(radius / (in_volume ? VOLUME_RADIUS : SLICE_RADIUS)), 1);
}

static struct extent padded(struct extent size)
{
	return (struct extent){ div_up(size.nx + 2 * MARGIN, BLOCK) * BLOCK, size.ny + 2 * MARGIN,
				size.nz > 1 ? size.nz + 2 * MARGIN : 1 };
}

size_t features_init(struct features *f, const struct grid *largest, struct framing framing,
		     struct arena *arena)
{
	double gap = largest->size.nz > 1 ? VOLUME_GAP : SLICE_GAP;
	size_t coarse = anatomy_init(&f->anatomy, largest, framing.factor,
				     gap * framing.factor * largest->pixel_mm, arena),
	       /* A turned region has no more voxels than the grid, but may have longer sides. */
		side = (size_t)extent_longest_side(MAX(largest->size.nx, largest->size.ny)) +
		       BLOCK + (size_t)2 * MARGIN,
	       n = ((size_t)largest->size.nx * largest->size.ny + side * (BLOCK + 4 * MARGIN)) *
		   padded(largest->size).nz;

	f->framing = framing;
	for (int s = 0; s < SCALES; s++) {
		f->fine[s] = arena_new(arena, float, n);
		f->matter[s] = arena_new(arena, float, coarse);
		f->filled[s] = arena_new(arena, float, coarse);
	}
	f->scratch = arena_new(arena, float, n);
	f->inside = arena_new(arena, uint8_t, n);
	f->block = arena_new(arena, int, n / BLOCK + 1);
	f->column = arena_new(arena, int, side);
	return n;
}

void features_place(const struct features *f, int voxel, int *place)
{
	int row = voxel / f->size.nx;

	place[0] = voxel % f->size.nx - MARGIN;
	place[1] = row % f->size.ny - MARGIN;
	place[2] = f->size.nz > 1 ? row / f->size.ny - MARGIN : 0;
}

int features_voxel(const struct features *f, const int *place)
{
	return ((f->size.nz > 1 ? place[2] + MARGIN : 0) * f->size.ny + place[1] + MARGIN) *
		       f->size.nx +
	       place[0] + MARGIN;
}

static int coarse_index(const struct anatomy *a, int index, int count)
{
	return CLAMP((index + a->border * a->factor) / a->factor, 0, count - 1);
}

static int coarse_row(const struct anatomy *a, const int *place)
{
	return (coarse_index(a, place[2], a->size.nz) * a->size.ny +
		coarse_index(a, place[1], a->size.ny)) *
	       a->size.nx;
}

int features_coarse(const struct features *f, int voxel)
{
	int place[3];

	features_place(f, voxel, place);
	return coarse_row(&f->anatomy, place) + f->column[place[0] + MARGIN];
}

static void take_fine(struct features *f, const struct image *image)
{
	struct extent from = image->grid.size;

	f->size = padded(from);
	memset(f->fine[0], 0, extent_count(f->size) * sizeof(float));
	for (int row = 0; row < from.ny * from.nz; row++)
		memcpy(f->fine[0] + features_voxel(f, (int[]){ 0, row % from.ny, row / from.ny }),
		       image->pixels + (size_t)row * from.nx, from.nx * sizeof(float));
	for (int s = 0; s < SCALES; s++)
		binomial_blur(f->fine[s], f->fine[MAX(s - 1, 0)], f->scratch, f->size, s);
	for (int i = 0; i < f->size.nx; i++)
		f->column[i] = coarse_index(&f->anatomy, i - MARGIN, f->anatomy.size.nx);
}

/* The mean of the middle half does not jump between two materials, as a median would. */
static float usual_level(const struct features *f)
{
	float samples[SAMPLES + 1], sum = 0;
	size_t n = extent_count(f->size);
	int count = 0;

	for (size_t i = 0, stride = sample_stride(n, (size_t)8 * SAMPLES); i < n && count < SAMPLES;
	     i += stride)
		if (f->fine[0][i] > f->framing.threshold_per_mm)
			samples[count++] = f->fine[0][i];
	if (!count)
		return f->framing.threshold_per_mm;
	float lo = quantile(samples, count, 0.25), hi = quantile(samples, count, 0.75);

	for (int i = 0; i < count; i++)
		sum += CLAMP(samples[i], lo, hi);
	return sum / (float)count;
}

/* A coarse voxel counts as far as all of it is matter, so that an edge's blur does not. */
VECTORISED static void take_broad(struct features *f)
{
	const struct anatomy *a = &f->anatomy;
	const size_t n = extent_count(a->size);
	const float per_threshold = 1 / f->framing.threshold_per_mm,
		    per_level = 1 / f->level, *restrict least = a->least, *restrict mean = a->mean;
	float *restrict filled = f->filled[0], *restrict matter = f->matter[0];

	for (size_t i = 0; i < n; i++) {
		filled[i] = smoothstep(least[i] * per_threshold - 0.75f);
		matter[i] = filled[i] * mean[i] * per_level;
	}
	for (int s = 0; s < SCALES; s++) {
		binomial_blur(f->matter[s], f->matter[MAX(s - 1, 0)], a->scratch, a->size, 1 << s);
		binomial_blur(f->filled[s], f->filled[MAX(s - 1, 0)], a->scratch, a->size, 1 << s);
	}
	for (int s = 0; s < SCALES; s++)
		for (size_t i = 0; i < n; i++)
			f->matter[s][i] = (f->matter[s][i] + SCARCE_MATTER) /
					  (f->filled[s][i] + SCARCE_MATTER);
}

static void list_blocks(struct features *f, struct extent from)
{
	const float threshold = f->framing.threshold_per_mm;
	const int *column = f->column;
	double sum[3] = { 0 };

	memset(f->inside, 0, extent_count(f->size));
	f->blocks = f->voxels = 0;
	for (int row = 0; row < from.ny * from.nz; row++) {
		const int place[] = { -MARGIN, row % from.ny, row / from.ny },
			  first = features_voxel(f, place);
		const uint8_t *body = f->anatomy.body + coarse_row(&f->anatomy, place);
		const float *level = f->fine[0] + first;
		uint8_t *restrict inside = f->inside + first;

		for (int i = MARGIN; i < MARGIN + from.nx; i++)
			inside[i] = body[column[i]] | (level[i] > threshold);
		for (int x = 0; x < f->size.nx; x += BLOCK) {
			int count = 0, moment = 0;

			for (int i = 0; i < BLOCK; i++)
				count += inside[x + i], moment += i * inside[x + i];
			f->block[f->blocks] = first + x;
			f->blocks += count > 0, f->voxels += count;
			sum[0] += moment + count * (x - MARGIN);
			sum[1] += count * place[1], sum[2] += count * place[2];
		}
	}
	for (int axis = 0; axis < 3; axis++)
		f->centroid[axis] = sum[axis] / MAX(f->voxels, 1);
}

bool features_take(struct features *f, const struct image *image)
{
	struct anatomy *a = &f->anatomy;

	anatomy_shrink(a, image);
	if (!anatomy_find_body(a, f->framing.threshold_per_mm, LEAST_RADIUS * a->voxel_mm))
		return false;
	take_fine(f, image);
	f->level = usual_level(f);
	take_broad(f);
	list_blocks(f, image->grid.size);
	return true;
}

/* The rows of a batch. Each of the last two groups is a slope and the greatest and least bend. */
enum {
	LEVEL,
	MATTER = LEVEL + SCALES,
	FILLED = MATTER + 1,
	DEPTH = FILLED + 2,
	DISTANCE,
	CONTRAST,
	OUTWARD = CONTRAST + 7,
	SIDEWAYS,
	FINE_SHAPE,
	BROAD_SHAPE = FINE_SHAPE + 3
};
_Static_assert(BROAD_SHAPE + 3 == FEATURES, "every feature has its row");

/* cos(acos(r) / 3), to 0.004. */
static inline float third_cosine(float r)
{
	float square = MAX(0.5f + 0.5f * r, 0);

	return 0.5f + 0.5774f * sqrtf(square) - 0.0774f * square;
}

/* The gradient, and into `shape` its length and the Hessian's outer eigenvalues (Smith, 1961). With
 * `z` 0 they are a slice's. */
static inline __attribute__((always_inline)) void
differentiate(const float *restrict v, ptrdiff_t y, ptrdiff_t z, float scale,
	      float (*restrict gradient)[BLOCK], float (*restrict shape)[BLOCK])
{
	for (ptrdiff_t i = 0; i < BLOCK; i++) {
		const float *p = v + i, half = scale / 2, quarter = scale / 4;
		float gx = half * (p[1] - p[-1]), gy = half * (p[y] - p[-y]),
		      gz = half * (p[z] - p[-z]), xx = scale * (p[1] + p[-1] - 2 * *p),
		      yy = scale * (p[y] + p[-y] - 2 * *p), zz = scale * (p[z] + p[-z] - 2 * *p),
		      xy = quarter * (p[y + 1] + p[-y - 1] - p[y - 1] - p[1 - y]),
		      xz = quarter * (p[z + 1] + p[-z - 1] - p[z - 1] - p[1 - z]),
		      yz = quarter * (p[z + y] + p[-z - y] - p[z - y] - p[y - z]),
		      mean = (xx + yy + zz) * (z ? 1 / 3.0f : 0.5f), a = xx - mean, b = yy - mean,
		      c = zz - mean,
		      spread = sqrtf(z ? (a * a + b * b + c * c) / 6 +
						     (xy * xy + xz * xz + yz * yz) / 3
				       : a * a + xy * xy),
		      skew = (a * (b * c - yz * yz) - xy * (xy * c - yz * xz) +
			      xz * (xy * yz - b * xz)) /
			     (2 * spread * spread * spread + 1e-18f);

		gradient[0][i] = gx, gradient[1][i] = gy, gradient[2][i] = gz;
		shape[0][i] = sqrtf(gx * gx + gy * gy + gz * gz);
		shape[1][i] = mean + spread * (z ? 2 * third_cosine(skew) : 1);
		shape[2][i] = mean - spread * (z ? 2 * third_cosine(-skew) : 1);
	}
}

static inline __attribute__((always_inline)) void
describe_block(const struct features *f, int at, ptrdiff_t z, float (*restrict row)[BLOCK])
{
	const struct anatomy *a = &f->anatomy;
	const float per_level = 1 / f->level, per_radius = (float)(1 / features_radius(f)),
		    per_mm = (float)(1 / a->radius_mm);
	float matter[SCALES][BLOCK], gradient[3][BLOCK];
	int place[3];

	features_place(f, at, place);
	const int first = coarse_row(a, place), *column = f->column + place[0] + MARGIN;
	const float x0 = (float)(place[0] - f->centroid[0]),
		    dy = (float)(place[1] - f->centroid[1]),
		    dz = (float)(place[2] - f->centroid[2]);

	for (int i = 0; i < BLOCK; i++) {
		for (int s = 0; s < SCALES; s++)
			matter[s][i] = f->matter[s][first + column[i]];
		row[FILLED][i] = f->filled[0][first + column[i]];
		row[FILLED + 1][i] = f->filled[2][first + column[i]];
		row[DEPTH][i] = a->depth[first + column[i]] * per_mm;
	}
	for (int s = 0; s < SCALES; s++)
		for (int i = 0; i < BLOCK; i++)
			row[LEVEL + s][i] = f->fine[s][at + i] * per_level;
	differentiate(f->fine[2] + at, f->size.nx, z, 2 * per_level, gradient, row + BROAD_SHAPE);
	differentiate(f->fine[1] + at, f->size.nx, z, per_level, gradient, row + FINE_SHAPE);
	for (int i = 0; i < BLOCK; i++) {
		float dx = x0 + (float)i, distance = sqrtf(dx * dx + dy * dy + dz * dz + 1e-6f),
		      outward = (gradient[0][i] * dx + gradient[1][i] * dy + gradient[2][i] * dz) /
				distance;

		row[MATTER][i] = matter[0][i];
		row[DISTANCE][i] = distance * per_radius;
		row[CONTRAST][i] = row[LEVEL][i] - row[LEVEL + 1][i];
		row[CONTRAST + 1][i] = row[LEVEL + 1][i] - row[LEVEL + 2][i];
		row[CONTRAST + 2][i] = row[LEVEL][i] - matter[1][i];
		row[CONTRAST + 3][i] = row[LEVEL + 1][i] - matter[1][i];
		row[CONTRAST + 4][i] = matter[0][i] - matter[1][i];
		row[CONTRAST + 5][i] = matter[1][i] - matter[2][i];
		row[CONTRAST + 6][i] = matter[0][i] - matter[2][i];
		row[OUTWARD][i] = outward;
		row[SIDEWAYS][i] =
			sqrtf(fabsf(row[FINE_SHAPE][i] * row[FINE_SHAPE][i] - outward * outward));
	}
}

/* A feature becomes a byte as x / (|x| + width) about its middle: finely there, and coarsely but
 * without end far from it. */
VECTORISED void features_describe(const struct features *f, const int *blocks, int count,
				  struct batch *out)
{
	float row[FEATURES][BLOCK];

	for (int n = 0; n < count; n++) {
		if (f->size.nz > 1)
			describe_block(f, blocks[n], MAX(f->size.nx * f->size.ny, 1), row);
		else
			describe_block(f, blocks[n], 0, row);
		for (int k = 0; k < FEATURES; k++) {
			const float middle = k < FILLED	    ? 1
					     : k < CONTRAST ? 0.5f
							    : 0,
				    width = k < FILLED	   ? 0.3f
					    : k < CONTRAST ? 0.5f
							   : 0.06f;

			for (int i = 0; i < BLOCK; i++) {
				float x = row[k][i] - middle;

				out->value[k][n * BLOCK + i] =
					(uint8_t)(int)(128 + 127 * x / (fabsf(x) + width));
			}
		}
	}
}
