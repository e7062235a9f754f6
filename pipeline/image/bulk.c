#include "pipeline/image/bulk.h"

#include <string.h>

#include "pipeline/base/numeric.h"
#include "pipeline/image/imageops.h"

/* Below this share of the level lie noise and streaks. A dense insert counts at most so many times,
 * so that its loss moves the middle little. */
#define AIR_SHARE 0.25f
#define MOST_MATTER 2.0f
/* The coarse grid's blur, and the air around it that this needs; in its own voxels. */
#define BLUR_VOXELS 1.0f
enum { BORDER = 3, JACOBI_SWEEPS = 8 };

static struct extent coarse_size(struct extent n, int factor)
{
	return (struct extent){ div_up(n.nx, factor) + 2 * BORDER,
				div_up(n.ny, factor) + 2 * BORDER,
				n.nz > 1 ? div_up(n.nz, factor) + 2 * BORDER : 1 };
}

void bulk_init(struct bulk *b, const struct grid *largest, int factor, struct arena *arena)
{
	const int side = extent_longest_side(MAX(largest->size.nx, largest->size.ny));
	const struct extent n =
		coarse_size((struct extent){ side, side, largest->size.nz }, factor);

	*b = (struct bulk){ .factor = factor,
			    .matter.pixels = arena_new(arena, float, extent_count(n)),
			    .smooth.pixels = arena_new(arena, float, extent_count(n)),
			    .scratch = arena_new(arena, float, 2 * (size_t)n.nx * n.ny + side) };
}

struct vec3 bulk_place(const struct bulk *b, size_t index)
{
	const struct vec3 all = { 1, 1, b->matter.grid.size.nz > 1 };

	return vec3_step(vec3_scaled(voxel_of_index(b->matter.grid.size, index), b->factor),
			 (b->factor - 1) / 2.0 - BORDER * b->factor, all);
}

VECTORISED static void add_matter(float *restrict sum, const float *row, int count, float level)
{
	const float air = AIR_SHARE * level, scale = 1 / (level - air);

	for (int i = 0; i < count; i++) {
		float matter = (row[i] - air) * scale;

		matter = MAX(matter, 0.0f);
		sum[i] += MIN(matter, MOST_MATTER);
	}
}

static void shrink(struct bulk *b, const struct image *image, float level)
{
	const struct extent n = image->grid.size, m = coarse_size(n, b->factor);
	const int f = b->factor, deep = n.nz > 1;
	const float share = 1 / (float)(f * f * (deep ? f : 1));

	b->matter.grid.size = b->smooth.grid.size = m;
	memset(b->matter.pixels, 0, extent_count(m) * sizeof(float));
	for (int k = 0; k < n.nz; k++) {
		for (int top = 0; top < n.ny; top += f) {
			float *out =
				b->matter.pixels + BORDER +
				((size_t)(k / f + deep * BORDER) * m.ny + top / f + BORDER) * m.nx;

			memset(b->scratch, 0, n.nx * sizeof(float));
			for (int j = top; j < MIN(top + f, n.ny); j++)
				add_matter(b->scratch,
					   image->pixels + ((size_t)k * n.ny + j) * n.nx, n.nx,
					   level);
			for (int left = 0; left < n.nx; left += f, out++)
				for (int i = left; i < MIN(left + f, n.nx); i++)
					*out += share * b->scratch[i];
		}
	}
}

static double form(const struct rotation *spread, struct vec3 a, struct vec3 b)
{
	return vec3_dot(a, rotation_apply(*spread, b));
}

/* Jacobi's: turn each pair of axes until it has no product of inertia. */
static void find_axes(struct bulk *b, const struct rotation *spread)
{
	const struct rotation same = POSTURE_SAME.turn;
	const int pairs = b->matter.grid.size.nz > 1 ? 3 : 1;

	b->axis[0] = same.x, b->axis[1] = same.y, b->axis[2] = same.z;
	for (int n = 0; n < JACOBI_SWEEPS * pairs; n++) {
		struct vec3 *p = &b->axis[n % pairs], *q = &b->axis[(n % pairs + 1) % 3], old = *p;
		double rad = atan2(2 * form(spread, *p, *q),
				   form(spread, *p, *p) - form(spread, *q, *q)) /
			     2;

		rad = remainder(rad, M_PI / 2);
		*p = vec3_step(vec3_scaled(old, cos(rad)), sin(rad), *q);
		*q = vec3_step(vec3_scaled(*q, cos(rad)), -sin(rad), old);
	}
	for (int i = 0; i < 3; i++)
		b->moment[i] = form(spread, b->axis[i], b->axis[i]);
	b->radius = sqrt(MAX(b->moment[0] + b->moment[1] + b->moment[2], 1));
}

bool bulk_measure(struct bulk *b, const struct image *image, float level)
{
	struct rotation spread = { 0 };
	struct vec3 first = { 0 };
	double mass = 0;

	shrink(b, image, level);

	const struct extent m = b->matter.grid.size;
	const float *matter = b->matter.pixels;

	for (size_t i = 0; i < extent_count(m); i++)
		if (matter[i] > 0)
			mass += matter[i], first = vec3_step(first, matter[i], bulk_place(b, i));
	b->voxels = mass * pow(b->factor, m.nz > 1 ? 3 : 2);
	if (!(b->voxels >= 1))
		return false;
	b->middle = vec3_scaled(first, 1 / mass);
	for (size_t i = 0; i < extent_count(m); i++) {
		if (matter[i] == 0)
			continue;
		struct vec3 off = vec3_minus(bulk_place(b, i), b->middle),
			    share = vec3_scaled(off, matter[i] / mass);

		spread = (struct rotation){ vec3_step(spread.x, off.x, share),
					    vec3_step(spread.y, off.y, share),
					    vec3_step(spread.z, off.z, share) };
	}
	find_axes(b, &spread);
	imageops_blur_volume(b->smooth.pixels, matter, b->scratch, m, BLUR_VOXELS);
	return true;
}

void bulk_freedoms(double row[FREEDOMS], const struct bulk *b, struct vec3 at, struct vec3 way)
{
	struct vec3 turn = vec3_scaled(vec3_cross(vec3_minus(at, b->middle), way), 1 / b->radius);

	memcpy(row, (double[]){ turn.x, turn.y, turn.z, way.x, way.y, way.z },
	       FREEDOMS * sizeof(double));
}

struct posture bulk_moved(const struct bulk *b, const struct posture *p,
			  const double step[FREEDOMS])
{
	return posture_moved(p, b->middle,
			     vec3_scaled((struct vec3){ step[0], step[1], step[2] }, 1 / b->radius),
			     (struct vec3){ step[3], step[4], step[5] });
}

double bulk_distance(const struct bulk *b, const struct posture *p, const struct posture *q)
{
	double trace = vec3_dot(p->turn.x, q->turn.x) + vec3_dot(p->turn.y, q->turn.y) +
		       vec3_dot(p->turn.z, q->turn.z);

	/* 3 - trace is the square of the chord that the turn makes at a radius of 1. */
	return b->radius * sqrt(MAX(3 - trace, 0)) +
	       vec3_length(vec3_minus(posture_apply(p, b->middle), posture_apply(q, b->middle)));
}
