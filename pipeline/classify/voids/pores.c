#include "pipeline/classify/voids/pores.h"

#include <stdlib.h>

#include "pipeline/base/blobs.h"
#include "pipeline/base/numeric.h"

/* A pore's two sides are looked for this far off; and the noise this far around it. */
enum {
	NEAR = 3,
	FAR = 6,
	NOISE_REACH = 9,
	NOISE_SAMPLES = 400,
	MIN_SAMPLES = 40,
	FLOOR_VOXELS = 12,
	MAX_MEMBERS = 4000
};
/* A valley that is open to something else is a crack if it is this long. That, and a wide pore,
 * could also be a lighter material, unless it is this far below the lightest. */
enum { CRACK_VOXELS = 10 };
#define BELOW_LIGHTEST 0.85f
/* Up to this many times the lightest is shading, and no other material. */
#define ONE_MATERIAL 1.3f

/* Along which walls are looked for. The first few also join voxels. */
enum { IN_SLICE = 4, NEIGHBOURS = 5 };

struct axes {
	int count, step[9];
};

static struct axes axes_of(struct extent size)
{
	int y = size.nx, z = size.nx * size.ny;

	return (struct axes){ size.nz > 2 * NEAR ? 9 : 4,
			      { 1, y, y + 1, y - 1, z, z + 1, z - 1, z + y, z - y } };
}

/* The lower of a voxel's two sides along an axis; 0 beyond the image. */
static float wall(const struct pore_search *s, int at, int step, int reach)
{
	ptrdiff_t lo = (ptrdiff_t)at - (ptrdiff_t)reach * step,
		  hi = (ptrdiff_t)at + (ptrdiff_t)reach * step;

	return lo >= 0 && (size_t)hi < extent_count(s->size) ? MIN(s->values[lo], s->values[hi])
							     : 0;
}

/* The level around a voxel: the second highest of its walls, which noise lifts less than the
 * highest, and which a crack in any direction still has. A wide cone makes slices brighter at the
 * height of a flat face, so that a wall in another slice counts for no more than the material. */
static float surroundings(const struct pore_search *s, int at, int reach)
{
	struct axes a = axes_of(s->size);
	float highest = 0, second = 0;

	for (int n = 0; n < a.count; n++) {
		float level = MAX(wall(s, at, a.step[n], reach), wall(s, at, a.step[n], reach - 1));

		level = n < IN_SLICE ? level : MIN(level, s->lightest);
		second = MAX(second, MIN(level, highest));
		highest = MAX(highest, level);
	}
	return second;
}

/* Clear of the blur of any surface. */
static bool is_inside(const struct pore_search *s, int at)
{
	struct axes a = axes_of(s->size);

	for (int n = 0; n < 2 * MIN(a.count, NEIGHBOURS); n++) {
		int next = at + (n % 2 ? -2 : 2) * a.step[n / 2];

		if (next < 0 || (size_t)next >= extent_count(s->size) || s->voxel[next] % 2 == 0)
			return false;
	}
	return true;
}

float pores_score(const struct pore_search *s, int at)
{
	return (MAX(surroundings(s, at, NEAR), surroundings(s, at, FAR)) - s->values[at]) /
	       MAX(s->noise, 1e-9f);
}

float pores_noise(const struct pore_search *s, const int *lo, const int *hi)
{
	const int size[] = { s->size.nx - NEAR, s->size.ny - NEAR, s->size.nz };
	int from[3], length[3], count = 0, spare = 0, each[2] = { 0 };
	float steps[NOISE_SAMPLES], along[2][NOISE_SAMPLES],
		thin[NOISE_SAMPLES]; /* the latter serve where all is near a surface */

	for (int axis = 0; axis < 3; axis++) {
		from[axis] = MAX(lo[axis], 0);
		length[axis] = MAX(MIN(hi[axis], size[axis]) - from[axis], 0);
	}
	int total = length[0] * length[1] * length[2];

	/* A stride that is prime visits the box evenly, whatever its sides. */
	for (int n = 0; n < MIN(total, 40 * NOISE_SAMPLES) && count < NOISE_SAMPLES; n++) {
		div_t column = div((int)((int64_t)n * 1000003 % total), length[0]),
		      row = div(column.quot, length[1]);
		int at = ((from[2] + row.quot) * s->size.ny + from[1] + row.rem) * s->size.nx +
			 from[0] + column.rem,
		    step = n % 2 ? s->size.nx : 1;

		if (is_inside(s, at) && is_inside(s, at - NEAR * step) &&
		    is_inside(s, at + NEAR * step))
			along[n % 2][each[n % 2]++] = steps[count++] = s->values[at - NEAR * step] -
								       2 * s->values[at] +
								       s->values[at + NEAR * step];
		else if (s->voxel[at] == VOXEL_SOLID && s->voxel[at + step] == VOXEL_SOLID &&
			 spare < NOISE_SAMPLES)
			thin[spare++] = s->values[at] - s->values[at + step];
	}
	/* Streaks are smooth along themselves, and show their noise only across. */
	if (s->streaked && MIN(each[0], each[1]) >= MIN_SAMPLES)
		return fmaxf(robust_sigma(along[0], each[0]), robust_sigma(along[1], each[1])) /
		       sqrtf(6);
	return count >= MIN_SAMPLES ? robust_sigma(steps, count) / sqrtf(6)
	       : spare		    ? robust_sigma(thin, spare)
				    : 0;
}

static float noise_around(const struct pore_search *s, int at)
{
	div_t column = div(at, s->size.nx), row = div(column.quot, s->size.ny);
	int deep = s->size.nz > 1;

	return pores_noise(
		s,
		(int[]){ column.rem - NOISE_REACH - 1, row.rem - NOISE_REACH - 1, row.quot - deep },
		(int[]){ column.rem + NOISE_REACH, row.rem + NOISE_REACH, row.quot + deep + 1 });
}

/* What lies below half a pore's depth, and is joined to its floor. */
struct basin {
	int count, length;
	bool open, joins_void, at_surface;
};

static bool in_valley(const struct pore_search *s, int at, float rim)
{
	return surroundings(s, at, NEAR) > rim || surroundings(s, at, FAR) > rim;
}

static struct basin flood(struct pore_search *s, int seed, float level, float rim)
{
	struct axes a = axes_of(s->size);
	struct basin b = { 1, 1, false, false, false };
	int total = (int)extent_count(s->size);

	s->members[0] = seed;
	s->voxel[seed] = VOXEL_TRIED;
	for (int done = 0; done < b.count && b.count < MAX_MEMBERS; done++) {
		int at = s->members[done];

		b.length = MAX(b.length, MAX(abs(at % s->size.nx - seed % s->size.nx),
					     abs(at / s->size.nx % s->size.ny -
						 seed / s->size.nx % s->size.ny)));
		for (int n = 0; n < 2 * MIN(a.count, NEIGHBOURS); n++) {
			int next = at + (n % 2 ? -1 : 1) * a.step[n / 2];

			if (next < 0 || next >= total || s->values[next] >= level ||
			    s->voxel[next] == VOXEL_TRIED)
				continue;
			b.at_surface |= s->voxel[next] == VOXEL_OUTSIDE;
			b.joins_void |= s->voxel[next] == VOXEL_VOID;
			if (s->voxel[next] == VOXEL_SOLID && in_valley(s, next, rim))
				s->voxel[s->members[b.count++] = next] = VOXEL_TRIED;
			else
				b.open = true;
		}
	}
	b.open |= b.count >= MAX_MEMBERS;
	return b;
}

static bool is_floor(const struct pore_search *s, int at)
{
	struct axes a = axes_of(s->size);

	for (int n = 0; n < MIN(a.count, NEIGHBOURS); n++)
		if (wall(s, at, a.step[n], 1) < s->values[at])
			return false;
	return true;
}

/* The level of a basin's floor before it was smoothed, which fills a thin crack in. It takes many
 * voxels to be no noisier for that. */
static float sharp_floor(const struct pore_search *s, int count, float bottom, float depth)
{
	float sum = 0;
	int low = 0;

	for (int m = 0; m < count; m++)
		if (s->values[s->members[m]] < bottom + depth / 4)
			sum += s->sharp[s->members[m]], low++;
	return low >= FLOOR_VOXELS ? MIN(sum / (float)low, bottom) : bottom;
}

static bool try_seed(struct pore_search *s, int seed, struct pore *out)
{
	float bottom = s->values[seed], around = surroundings(s, seed, NEAR), deficit = 0;
	bool light = bottom < BELOW_LIGHTEST * s->lightest;

	around = light || around < ONE_MATERIAL * s->lightest
			 ? MAX(around, MIN(surroundings(s, seed, FAR),
					   (light ? 1 : ONE_MATERIAL) * s->lightest))
			 : around;
	float depth = around - bottom;

	if (depth < s->least_share * around || depth < PORE_SIGMAS * s->noise)
		return false;
	/* Without streaks, what is rough around a dip is a part of it. */
	float noise = MIN(noise_around(s, seed), s->streaked ? INFINITY : 1.3f * s->noise),
	      score = depth / MAX(MAX(noise, s->noise), 1e-4f * around);

	if (score < PORE_SIGMAS)
		return false;
	/* The wall between a pore and the surface is thin, and lower than the rest. */
	for (int quarters = 2; quarters; quarters--) {
		float level = bottom + depth * (float)quarters / 4;
		struct basin b = flood(s, seed, level, level + depth / 5);
		bool crack = light && b.length >= CRACK_VOXELS && quarters == 2,
		     vague = b.open && !crack && around <= ONE_MATERIAL * s->lightest &&
			     !b.at_surface && !s->streaked &&
			     (quarters == 1 || score <= 2 * PORE_SIGMAS),
		     found = !b.joins_void &&
			     (!b.open || crack || vague ||
			      (b.length >= CRACK_VOXELS && quarters == 2 &&
			       around <= ONE_MATERIAL * s->lightest)) &&
			     (quarters == 2 || score > 2 * PORE_SIGMAS);

		for (int m = 0; m < b.count; m++) {
			s->voxel[s->members[m]] = found ? VOXEL_VOID : VOXEL_SOLID;
			deficit += found ? 1 - s->values[s->members[m]] / around : 0;
		}
		/* About half of what a blurred pore lacks lies within half its depth. */
		*out = (struct pore){ b.count,
				      MIN((float)b.count, 2 * deficit) * 2 / (float)quarters,
				      1 - sharp_floor(s, b.count, bottom, depth) / around, score,
				      b.open && !crack };
		if (found || b.joins_void)
			return found;
	}
	return false;
}

/* Which voxels of a run are low points along their row, and lower than something not far off. False
 * if none is. */
VECTORISED static bool find_dips(uint8_t *restrict dip, const struct pore_search *s, size_t run)
{
	const ptrdiff_t nx = s->size.nx, first = (ptrdiff_t)run * PORE_RUN,
			lo = MAX(FAR * nx - first, 0),
			hi = MIN((ptrdiff_t)extent_count(s->size) - FAR * nx - first, PORE_RUN);
	const ptrdiff_t slice = nx * s->size.ny,
			z = s->size.nz > 2 * NEAR && first >= NEAR * slice &&
					    first + PORE_RUN + NEAR * slice <=
						    (ptrdiff_t)extent_count(s->size)
				    ? NEAR * slice
				    : 0;
	const float drop = 0.7f * MAX(PORE_SIGMAS * s->noise, s->least_share * s->lightest),
		    lightest = s->lightest, *values = s->values + first;
	const uint8_t *voxel = s->voxel + first;
	uint8_t any = 0;

	for (ptrdiff_t i = lo; i < hi; i++)
		any |= voxel[i] == VOXEL_SOLID;
	if (!any)
		return false;
	any = 0;
	memset(dip, 0, PORE_RUN);
	for (ptrdiff_t i = lo; i < hi; i++) {
		const float *v = values + i;
		float across = MIN(MAX(v[-NEAR], v[-FAR]), MAX(v[NEAR], v[FAR])),
		      down = MIN(MAX(v[-NEAR * nx], v[-FAR * nx]), MAX(v[NEAR * nx], v[FAR * nx])),
		      through = MIN(MIN(v[-z], v[z]), lightest);

		any |= dip[i] = (voxel[i] == VOXEL_SOLID) & (*v <= v[-1]) & (*v <= v[1]) &
				(MAX(MAX(across, down), through) - *v > drop);
	}
	return any;
}

void pores_mark(const struct pore_search *s, size_t first, size_t end)
{
	uint8_t dip[PORE_RUN];

	for (size_t run = first; run < end; run++)
		s->dips[run] = find_dips(dip, s, run);
}

bool pores_next(struct pore_search *s, struct pore *out)
{
	uint8_t dip[PORE_RUN];

	for (size_t run; s->cursor < extent_count(s->size); s->cursor = (run + 1) * PORE_RUN) {
		run = s->cursor / PORE_RUN;
		if (!s->dips[run] || !find_dips(dip, s, run))
			continue;
		for (size_t i = s->cursor % PORE_RUN;
		     (i = mask_find(dip, i, PORE_RUN, 1, true)) < PORE_RUN; i++) {
			int at = (int)(run * PORE_RUN + i);

			s->cursor = at + 1;
			if (is_floor(s, at) && try_seed(s, at, out))
				return true;
		}
	}
	return false;
}
