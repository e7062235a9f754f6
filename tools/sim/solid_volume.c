/* Line integrals through voxels, by Joseph's method (1982): a ray is sampled where it crosses each
 * plane of voxels across its steepest axis, between the four that are nearest. */
#include <stdint.h>

#include "pipeline/base/numeric.h"
#include "tools/sim/solid.h"

/* Voxels of air on each side, so that no sample needs a check. */
enum { MARGIN = 2, LEVEL_SAMPLES = 100000, BATCH = 8 };

struct volume {
	struct solid solid;
	float *value;
	int size[3], stride[3];
	/* A place lies at voxel origin + place * per_mm, on each axis. */
	double origin[3], per_mm[3];
};

/* Cuts the range of s down to where the ray is inside the ball around the solid. */
static void clip_to_ball(const struct solid *s, const struct bundle_ray *r, double *near,
			 double *far)
{
	struct vec3 from = r->from, way = r->way;

	if (s->endless)
		from.z = way.z = 0;
	double square = vec3_dot(way, way), middle = -vec3_dot(from, way) / square;
	struct vec3 miss = vec3_step(from, middle, way);
	double half = sqrt(MAX(s->radius_mm * s->radius_mm - vec3_dot(miss, miss), 0) / square);

	*near = MAX(*near, middle - half);
	*far = MIN(*far, middle + half);
}

/* The sum of so many samples, a plane apart. u and v are the other two axes. Whole batches are
 * taken, so that the compiler can use vectors; those past the last repeat it, and do not count. */
VECTORISED static float sum_planes(const float *plane, const int *stride, int count, float u,
				   float du, float v, float dv)
{
	const int along = stride[0], next_u = stride[1], next_v = stride[2];
	float sums[BATCH] = { 0 }, sum = 0;

	for (int first = 0; first < count; first += BATCH) {
#pragma GCC unroll 1
		for (int n = 0; n < BATCH; n++) {
			int k = MIN(first + n, count - 1);
			float at_u = u + (float)k * du, at_v = v + (float)k * dv;
			int i = (int)at_u, j = (int)at_v, p = k * along + i * next_u + j * next_v,
			    q = p + next_v;
			float near = plane[p] + (at_u - (float)i) * (plane[p + next_u] - plane[p]),
			      far = plane[q] + (at_u - (float)i) * (plane[q + next_u] - plane[q]);

			sums[n] += (float)(first + n < count) *
				   (near + (at_v - (float)j) * (far - near));
		}
	}
	for (int n = 0; n < BATCH; n++)
		sum += sums[n];
	return sum;
}

/* Each plane stands for half a step to either side. A sample that lies beyond the range is then
 * still within the margin. */
static double integral(const struct solid *s, const struct bundle_ray *r, double near, double far)
{
	const struct volume *v = (const struct volume *)s;
	double from[] = { r->from.x, r->from.y, r->from.z },
	       way[] = { r->way.x, r->way.y, r->way.z };
	int a = 0;

	clip_to_ball(s, r, &near, &far);
	for (int i = 0; i < 3 && near < far; i++) {
		from[i] = v->origin[i] + from[i] * v->per_mm[i], way[i] *= v->per_mm[i];
		double in = (MARGIN - 1 - from[i]) / way[i],
		       out = (v->size[i] - MARGIN - from[i]) / way[i];

		near = fmax(near, MIN(in, out)), far = fmin(far, MAX(in, out));
		a = fabs(way[i]) > fabs(way[a]) ? i : a;
	}
	if (!(near < far) || way[a] == 0)
		return 0;
	int b = (a + 1) % 3, c = (a + 2) % 3,
	    stride[] = { v->stride[a], v->stride[b], v->stride[c] };
	double lo = from[a] + (way[a] > 0 ? near : far) * way[a],
	       hi = lo + (far - near) * fabs(way[a]), du = way[b] / way[a], dv = way[c] / way[a],
	       sum = 0;
	int first = (int)(lo + 0.5), last = (int)(hi + 0.5);
	/* All of those planes, less what the two at the ends have beyond the range. */
	const struct {
		int first, count;
		double weight;
	} runs[] = { { first, last - first + 1, 1 },
		     { first, 1, first - 0.5 - lo },
		     { last, 1, hi - last - 0.5 } };

	for (int n = 0; n < COUNT_OF(runs); n++)
		sum += runs[n].weight *
		       sum_planes(v->value + (ptrdiff_t)runs[n].first * stride[0], stride,
				  runs[n].count, (float)(from[b] + (runs[n].first - from[a]) * du),
				  (float)du, (float)(from[c] + (runs[n].first - from[a]) * dv),
				  (float)dv);
	return sum / fabs(way[a]);
}

/* Material has at least half of the usual attenuation. */
static bool holds(struct solid *s, struct vec3 middle, double radius_mm)
{
	const struct volume *v = (const struct volume *)s;
	double at[] = { middle.x, middle.y, middle.z }, reach[3];
	int lo[3], hi[3];

	for (int i = 0; i < 3; i++) {
		at[i] = v->origin[i] + at[i] * v->per_mm[i];
		reach[i] = MAX(radius_mm * fabs(v->per_mm[i]), 0.9);
		if (at[i] - reach[i] < 0 || at[i] + reach[i] > v->size[i] - 1)
			return false;
		lo[i] = (int)ceil(at[i] - reach[i]), hi[i] = (int)(at[i] + reach[i]);
	}
	for (int k = lo[2]; k <= hi[2]; k++)
		for (int j = lo[1]; j <= hi[1]; j++)
			for (int i = lo[0]; i <= hi[0]; i++)
				if (v->value[(size_t)k * v->stride[2] + j * v->stride[1] + i] <
					    s->per_mm / 2 &&
				    vec3_length((struct vec3){ (i - at[0]) / reach[0],
							       (j - at[1]) / reach[1],
							       (k - at[2]) / reach[2] }) <= 1)
					return false;
	return true;
}

/* The median of what is above the mean, which air, being 0, never is. */
static double usual_level(const struct stack *s, float *samples)
{
	size_t count = stack_count(s), above = 0, seen = 0;
	double mean = 0;
	int taken = 0;

	for (size_t i = 0; i < count; i++)
		mean += MAX(s->data[i], 0);
	float least = (float)(0.999 * mean / (double)count);

	for (size_t i = 0; i < count; i++)
		above += s->data[i] > least;
	for (size_t i = 0, stride = above / LEVEL_SAMPLES + 1; i < count; i++)
		if (s->data[i] > least && seen++ % stride == 0)
			samples[taken++] = s->data[i];
	return taken ? quantile(samples, taken, 0.5) : 0;
}

static void fill(struct volume *v, const struct stack *s, const int *merged, double gain)
{
	const float *in = s->data;
	float share = (float)(gain / merged[0] / merged[1] / merged[2]);

	for (int k = 0; k < s->pages; k++) {
		for (int j = 0; j < s->rows; j++) {
			float *out = v->value + (size_t)(k / merged[2] + MARGIN) * v->stride[2] +
				     (size_t)(j / merged[1] + MARGIN) * v->stride[1] + MARGIN;

			for (int i = 0; i < s->columns; i++)
				out[i / merged[0]] += share * *in++;
		}
	}
}

/* As far as any sample can be other than 0. */
static void measure(struct volume *v)
{
	double half[3] = { 0 }, most = 0;

	for (size_t n = 0; n < (size_t)v->stride[2] * v->size[2]; n++) {
		double square = 0;

		for (int i = 0; v->value[n] != 0 && i < 3 - v->solid.endless; i++) {
			double mm =
				(fabs((double)(n / v->stride[i] % v->size[i]) - v->origin[i]) + 1) /
				fabs(v->per_mm[i]);

			half[i] = MAX(half[i], mm);
			square += mm * mm;
		}
		most = MAX(most, square);
	}
	v->solid.half_mm = (struct vec3){ half[0], half[1], half[2] };
	v->solid.radius_mm = sqrt(most);
}

/* Its first row and its first slice are on top. */
struct solid *solid_of_volume(const struct stack *s, struct vec3 voxel_mm, double fine_mm,
			      double per_mm, struct arena *arena)
{
	struct volume *v = arena_new(arena, struct volume, 1);
	float *samples = arena_new(arena, float, LEVEL_SAMPLES + 1);
	const int size[] = { s->columns, s->rows, s->pages };
	const double step_mm[] = { voxel_mm.x, -voxel_mm.y, s->pages > 1 ? -voxel_mm.z : INFINITY };
	int merged[3];

	if (!v || !samples)
		return NULL;
	for (int i = 0; i < 3; i++) {
		merged[i] = (int)CLAMP(fine_mm / fabs(step_mm[i]), 1, size[i]);
		v->size[i] = div_up(size[i], merged[i]) + 2 * MARGIN;
		v->origin[i] = MARGIN - 0.5 + size[i] / 2.0 / merged[i];
		v->per_mm[i] = 1 / (step_mm[i] * merged[i]);
	}
	if ((double)v->size[0] * v->size[1] * v->size[2] > INT32_MAX)
		return NULL;
	v->stride[0] = 1, v->stride[1] = v->size[0], v->stride[2] = v->size[0] * v->size[1];
	if (!(v->value = arena_new(arena, float, (size_t)v->stride[2] * v->size[2])))
		return NULL;

	double level = usual_level(s, samples),
	       gain = isnan(per_mm) || level == 0 ? 1 : per_mm / level;

	v->solid = (struct solid){ .integral = integral,
				   .holds = holds,
				   .endless = s->pages == 1,
				   .per_mm = level * gain };
	fill(v, s, merged, gain);
	measure(v);
	return &v->solid;
}
