#include "pipeline/image/symmetry.h"

#include <pthread.h>
#include <stdbool.h>
#include <string.h>

#include "pipeline/base/numeric.h"

/* The outline is sampled in this many directions, and in a volume compared within this many zones.
 */
enum { SLICE_RAYS = 72, VOLUME_RAYS = 320, ZONES = 14, REFINEMENTS = 3 };
/* A slice lies along the axis if it is this many times as long as wide, or has a dimple this deep.
 */
#define LONG_RATIO 1.25
#define DIMPLE_SHARE 0.1

static double reach(const uint8_t *body, struct extent size, const double *from, const float *way)
{
	for (int half = 1;; half++) {
		long at[3];

		for (int n = 0; n < 3; n++)
			at[n] = (long)(from[n] + way[n] * (float)half / 2 + 0.5);
		if (at[0] < 0 || at[0] >= size.nx || at[1] < 0 || at[1] >= size.ny || at[2] < 0 ||
		    at[2] >= size.nz || !body[(at[2] * size.ny + at[1]) * size.nx + at[0]])
			return half / 2.0;
	}
}

static void slice_axis(double *axis, const uint8_t *body, struct extent size, const double *middle)
{
	double radius[2 * SLICE_RAYS], least = INFINITY;
	int best = 0;

	for (int n = 0; n < SLICE_RAYS; n++)
		radius[n] = radius[n + SLICE_RAYS] =
			reach(body, size, middle,
			      (float[]){ cosf((float)(2 * M_PI * n / SLICE_RAYS)),
					 sinf((float)(2 * M_PI * n / SLICE_RAYS)), 0 });
	for (int n = SLICE_RAYS / 2; n < SLICE_RAYS + SLICE_RAYS / 2; n++) {
		const double *r = radius + n;
		double misfit = 0, length = r[0] + r[SLICE_RAYS / 2],
		       width = r[SLICE_RAYS / 4] + r[-SLICE_RAYS / 4];
		bool dimpled =
			r[0] < (1 - DIMPLE_SHARE) * MIN(r[SLICE_RAYS / 12], r[-SLICE_RAYS / 12]);

		for (int off = 1; off < SLICE_RAYS / 2; off++)
			misfit += (r[off] - r[-off]) * (r[off] - r[-off]);
		if ((dimpled || length > LONG_RATIO * width) && misfit < least)
			least = misfit, best = n;
	}
	axis[0] = isfinite(least) ? cos(2 * M_PI * best / SLICE_RAYS) : 0;
	axis[1] = isfinite(least) ? sin(2 * M_PI * best / SLICE_RAYS) : 0;
	axis[2] = 0;
}

/* A spiral that covers the sphere evenly, from one pole. */
static float ways[VOLUME_RAYS][3];

static void list_ways(void)
{
	for (int n = 0; n < VOLUME_RAYS; n++) {
		double z = 1 - (2 * n + 1.0) / VOLUME_RAYS, turn = n * M_PI * (3 - sqrt(5));

		memcpy(ways[n],
		       (float[]){ (float)(sqrt(1 - z * z) * cos(turn)),
				  (float)(sqrt(1 - z * z) * sin(turn)), (float)z },
		       sizeof(ways[n]));
	}
}

/* What the radii vary within zones about an axis. Zones narrow towards the poles, where the dimples
 * are. */
static float unroundness(const float *radius, const float *axis)
{
	float count[ZONES] = { 0 }, sum[ZONES] = { 0 }, explained = 0;

	for (int n = 0; n < VOLUME_RAYS; n++) {
		float c = ways[n][0] * axis[0] + ways[n][1] * axis[1] + ways[n][2] * axis[2],
		      c4 = c * c * c * c;
		int zone = (int)(ZONES / 2.0f * (1 + 0.999f * c * (0.6f + 0.4f * c4 * c4)));

		count[zone]++, sum[zone] += radius[n];
	}
	for (int zone = 0; zone < ZONES; zone++)
		explained += sum[zone] * sum[zone] / MAX(count[zone], 1);
	return -explained;
}

static void volume_axis(double *axis, const uint8_t *body, struct extent size, const double *middle)
{
	static pthread_once_t once = PTHREAD_ONCE_INIT;
	float radius[VOLUME_RAYS], best[3] = { 0, 0, 1 }, least = INFINITY, mean = 0;

	pthread_once(&once, list_ways);
	for (int n = 0; n < VOLUME_RAYS; n++)
		mean += (radius[n] = (float)reach(body, size, middle, ways[n])) / VOLUME_RAYS;
	for (int n = 0; n < VOLUME_RAYS; n++)
		radius[n] -= mean;
	for (int n = 0; n < VOLUME_RAYS / 2 + 6 * REFINEMENTS; n++) {
		int extra = n - VOLUME_RAYS / 2;
		float way[3];

		memcpy(way, extra < 0 ? ways[n] : best, sizeof(way));
		if (extra >= 0)
			way[extra % 3] += (extra % 6 < 3 ? 0.1f : -0.1f) / (float)(1 << extra / 6);
		float scale = 1 / sqrtf(way[0] * way[0] + way[1] * way[1] + way[2] * way[2]);

		for (int i = 0; i < 3; i++)
			way[i] *= scale;
		float misfit = unroundness(radius, way);

		if (misfit < least)
			least = misfit, memcpy(best, way, sizeof(best));
	}
	for (int i = 0; i < 3; i++)
		axis[i] = best[i];
}

void symmetry_axis(double *axis, const uint8_t *body, struct extent size, const double *middle)
{
	(size.nz > 1 ? volume_axis : slice_axis)(axis, body, size, middle);
}
