#include "pipeline/classify/fruit/tissues.h"

#include <string.h>

#include "pipeline/base/numeric.h"

/* The flesh is a sum of these terms. */
enum {
	CONSTANT,
	BOWL,
	RIM,
	CORE,		       /* steps at several radii */
	CORE_SHAPE = CORE + 4, /* it is off the middle, along three axes; or longer */
	AXIS = CORE_SHAPE + 4, /* at either end */
	WEDGE = AXIS + 2,      /* the harmonics of the second order */
	SMEAR = WEDGE + 5,     /* of skin that no ray grazed, at two depths */
	TERMS = SMEAR + 2
};
enum { RUN = 64, SAMPLE_RUNS = 40, ROUNDS = 4, SWEEPS = 60 };

/* The core's steps lie at these shares of the radius, and each takes this much of it. */
#define FIRST_STEP 0.33f
#define STEP_SPACING 0.085f
#define STEP_WIDTH 0.2f
/* The flesh along the axis is about this share of the radius wide. */
#define AXIS_WIDTH 0.35f
/* A core is lobed and pointed: its edge deviates from the fitted one by this share of the radius.
 */
#define CORE_EDGE_DOUBT 0.035f
/* Skin shows if a ray grazes it to within the views' own spacing, as a sine. Other skin is smeared,
 * and the core's chambers throw streaks. What the fit leaves of those deviates by these shares of
 * the sine of the greatest angle that was missed, at the skin and half way out: so measured on our
 * simulator, with fruit that were seen over 125 to 160 degrees. */
#define GRAZING 0.06f
#define SMEAR_DOUBT 0.6f
#define STREAK_DOUBT 0.05f
/* A voxel this many deviations off has no weight (Tukey). */
#define OUTLIER_SIGMAS 4.0f
/* Of each sample, towards terms of 0: it only chooses among terms that could stand in for each
 * other. */
#define RIDGE 1e-4

/* As shares of the level. What lies beyond these is no anatomy, and stays in the image as a
 * disorder. A core is at most a fifth denser than the cortex, which is the air that the cortex has.
 * No term is odd across the fruit, so that none can take up a browned side. */
static const struct {
	int from;
	double least, most;
} bounds[] = {
	{ CONSTANT, -0.5, 0.5 },     { BOWL, -0.05, 0.3 },
	{ RIM, -0.15, 0.3 },	     { CORE, 0, 0.08 },
	{ CORE_SHAPE, -0.04, 0.04 }, { AXIS, 0, 0.1 },
	{ WEDGE, -0.06, 0.06 },	     { SMEAR, -2, 0 },
};

/* A run that is not full repeats its last voxel. The row after the terms gets each one's distance
 * from the core. Returns the sine of the greatest angle by which their skin was missed. */
VECTORISED static float take_terms(float (*restrict term)[RUN], const struct anatomy *a,
				   const struct rays *rays, const int *voxels, int count)
{
	const float per_radius = (float)(a->voxel_mm / a->radius_mm),
		    per_mm = (float)(1 / a->deepest_mm), ax = (float)a->axis[0],
		    ay = (float)a->axis[1], az = (float)a->axis[2],
		    has_axis = ax * ax + ay * ay + az * az, in_volume = (float)(a->size.nz > 1),
		    shortening = (float)(1 - 1 / (CORE_LENGTH * CORE_LENGTH));
	float place[3][RUN], depth[RUN], missed[RUN], length[RUN], most = 0;

	for (int i = 0; i < RUN; i++) {
		int at = voxels[MIN(i, count - 1)], row = at / a->size.nx, slice = row / a->size.ny;

		place[0][i] = (float)(at - row * a->size.nx - a->core[0]);
		place[1][i] = (float)(row - slice * a->size.ny - a->core[1]);
		place[2][i] = (float)(slice - a->core[2]);
		depth[i] = a->depth[at];
		missed[i] = rays->count ? INFINITY : 0;
	}
	for (int i = 0; i < RUN; i++)
		length[i] = sqrtf(place[0][i] * place[0][i] + place[1][i] * place[1][i] +
				  place[2][i] * place[2][i]);
	for (const float(*way)[4] = rays->way; way < rays->way + rays->count; way++)
		for (int i = 0; i < RUN; i++)
			missed[i] = MIN(missed[i],
					fabsf(place[0][i] * (*way)[0] + place[1][i] * (*way)[1] +
					      place[2][i] * (*way)[2] - length[i] * (*way)[3]));
	for (int i = 0; i < RUN; i++) {
		float x = place[0][i] * per_radius, y = place[1][i] * per_radius,
		      z = place[2][i] * per_radius, square = x * x + y * y + z * z + 1e-6f,
		      along = x * ax + y * ay + z * az,
		      from_core = sqrtf(square - shortening * along * along),
		      outer = (1 - depth[i] * per_mm) * (1 - depth[i] * per_mm),
		      edge = (1 - smoothstep(fabsf(from_core - FIRST_STEP - STEP_SPACING) /
					     STEP_WIDTH)) /
			     from_core,
		      on_axis = has_axis *
				(1 - smoothstep(sqrtf(fabsf(square - along * along)) / AXIS_WIDTH));

		term[CONSTANT][i] = 1;
		term[BOWL][i] = outer;
		term[RIM][i] = outer * outer * outer * outer;
#pragma GCC unroll 4
		for (int n = 0; n < CORE_SHAPE - CORE; n++)
			term[CORE + n][i] = smoothstep(
				0.5f +
				(FIRST_STEP + (float)n * STEP_SPACING - from_core) / STEP_WIDTH);
		term[CORE_SHAPE][i] = edge * x;
		term[CORE_SHAPE + 1][i] = edge * y;
		term[CORE_SHAPE + 2][i] = edge * z;
		term[CORE_SHAPE + 3][i] = edge * along * along / from_core;
		term[AXIS][i] = on_axis * smoothstep(2 * along);
		term[AXIS + 1][i] = on_axis * smoothstep(-2 * along);
		term[WEDGE][i] = outer * (x * x - y * y) / square;
		term[WEDGE + 1][i] = outer * 2 * x * y / square;
		term[WEDGE + 2][i] = outer * 2 * x * z / square;
		term[WEDGE + 3][i] = outer * 2 * y * z / square;
		term[WEDGE + 4][i] = in_volume * outer * (1.5f * z * z / square - 0.5f);
		missed[i] = MAX(missed[i] * per_radius / sqrtf(square) - GRAZING, 0);
		term[SMEAR][i] = missed[i] * outer * outer;
		term[SMEAR + 1][i] = missed[i] * term[RIM][i];
		term[TERMS][i] = from_core;
	}
	for (int i = 0; i < RUN; i++)
		most = MAX(most, missed[i]);
	return most;
}

VECTORISED static void sum_terms(float *restrict sum, float (*restrict term)[RUN], const float *x)
{
	memset(sum, 0, RUN * sizeof(float));
	for (int t = 0; t < TERMS; t++)
		for (int i = 0; i < RUN; i++)
			sum[i] += x[t] * term[t][i];
}

struct samples {
	int runs;
	float term[SAMPLE_RUNS][TERMS + 1][RUN]; /* the last is the change from the level */
	float weight[SAMPLE_RUNS][RUN];
};

VECTORISED static double weighted_product(const struct samples *s, int t, int u)
{
	float sums[RUN] = { 0 };
	double sum = 0;

	for (int run = 0; run < s->runs; run++)
		for (int i = 0; i < RUN; i++)
			sums[i] += s->weight[run][i] * s->term[run][t][i] * s->term[run][u][i];
	for (int i = 0; i < RUN; i++)
		sum += sums[i];
	return sum / (s->runs * RUN);
}

/* Least squares within the bounds, by Gauss and Seidel's sweeps. */
static void solve(float *x, const struct samples *s)
{
	double normal[TERMS + 1][TERMS + 1];

	for (int t = 0; t <= TERMS; t++)
		for (int u = 0; u <= t; u++)
			normal[t][u] = normal[u][t] = weighted_product(s, t, u) + (t == u) * RIDGE;
	for (int sweep = 0; sweep < SWEEPS; sweep++) {
		for (int t = 0, kind = 0; t < TERMS; t++) {
			double rest = normal[t][TERMS];

			kind += kind + 1 < COUNT_OF(bounds) && t == bounds[kind + 1].from;
			for (int u = 0; u < TERMS; u++)
				rest -= normal[t][u] * x[u];
			x[t] = (float)CLAMP(x[t] + rest / normal[t][t], bounds[kind].least,
					    bounds[kind].most);
		}
	}
}

/* Before the first fit the core is far off, and must not lose all its weight (Cauchy). */
static void reweigh(struct samples *s, const float *x, bool first)
{
	float left[SAMPLE_RUNS][RUN];

	for (int run = 0; run < s->runs; run++) {
		sum_terms(left[run], s->term[run], x);
		for (int i = 0; i < RUN; i++)
			s->weight[run][i] = left[run][i] -= s->term[run][TERMS][i];
	}
	float per_cut = 1 / (OUTLIER_SIGMAS * robust_sigma((float *)left, s->runs * RUN) + 1e-4f);

	for (int run = 0; run < s->runs; run++) {
		for (int i = 0; i < RUN; i++) {
			float u = s->weight[run][i] * per_cut, root = MAX(1 - u * u, 0);

			s->weight[run][i] = first ? 1 / (1 + 3 * u * u) : root * root;
		}
	}
}

/* Wherever the core's edge is, it leaves flesh no lighter than cortex and no denser than core. */
VECTORISED static void take_doubts(float (*restrict doubt)[RUN], float (*restrict term)[RUN],
				   const float *x, float missed)
{
	for (int i = 0; i < RUN; i++) {
		float slope = 0, room[2] = { 0 },
		      streak = STREAK_DOUBT * missed * 0.5f / MAX(term[TERMS][i], FIRST_STEP),
		      smear = SMEAR_DOUBT * missed * term[RIM][i];

		/* A smooth step s rises by about 3 sqrt(s (1 - s)) over its width. */
#pragma GCC unroll 4
		for (int t = CORE; t < CORE_SHAPE; t++) {
			slope += x[t] * 3 * sqrtf(fabsf(term[t][i] * (1 - term[t][i])));
			room[0] += x[t] * term[t][i], room[1] += x[t] * (1 - term[t][i]);
		}
#pragma GCC unroll 2
		for (int side = 0; side < 2; side++) {
			float edge = MIN(slope * CORE_EDGE_DOUBT / STEP_WIDTH,
					 room[side] / PATCH_SIGMAS);

			doubt[side][i] = sqrtf(edge * edge + streak * streak + smear * smear);
		}
	}
}

void tissues_compare(float *change, float *const *doubt, const struct anatomy *a,
		     const struct rays *rays, const int *voxels, int count, float level)
{
	struct samples s = { .runs = MIN(count / RUN, SAMPLE_RUNS) };
	float x[TERMS] = { 0 }, sum[RUN], doubts[2][RUN], missed = 0;
	int picked[RUN];

	for (int run = 0; run < s.runs; run++) {
		for (int i = 0; i < RUN; i++)
			picked[i] =
				voxels[(int64_t)(run * RUN + i) * count / ((int64_t)s.runs * RUN)];
		missed = fmaxf(missed, take_terms(s.term[run], a, rays, picked, RUN));
		for (int i = 0; i < RUN; i++)
			s.term[run][TERMS][i] = a->mean[picked[i]] / level - 1;
	}
	for (int round = 0; s.runs && round < ROUNDS; round++) {
		reweigh(&s, x, !round);
		solve(x, &s);
	}
	for (int first = 0; first < count; first += RUN) {
		take_terms(s.term[0], a, rays, voxels + first, count - first);
		sum_terms(sum, s.term[0], x);
		take_doubts(doubts, s.term[0], x, missed);
		for (int i = 0; i < MIN(RUN, count - first); i++) {
			int at = voxels[first + i];

			change[at] = a->mean[at] / (level * MAX(1 + sum[i], 0.5f)) - 1;
			doubt[0][at] = doubts[0][i], doubt[1][at] = doubts[1][i];
		}
	}
}
