#include "pipeline/classify/taught/v1/mixture.h"

#include <string.h>

#include "pipeline/base/numeric.h"

VECTORISED void mixture_surprise(const struct mixture *m, const struct batch_of_voxels *voxels,
				 float *surprise)
{
	float least[VOXEL_BATCH], off[TRAITS][VOXEL_BATCH];

	for (int i = 0; i < VOXEL_BATCH; i++)
		least[i] = INFINITY;
	for (int k = 0; k < COMPONENTS; k++) {
		const struct component *c = &m->component[k];

		for (int t = 0; t < TRAITS; t++)
			for (int i = 0; i < VOXEL_BATCH; i++)
				off[t][i] = voxels->trait[t][i] - c->mean[t];
		for (int i = 0; i < VOXEL_BATCH; i++) {
			float cost = c->cost;

#pragma GCC unroll 8
			for (int t = 0; t < TRAITS; t++) {
				float white = 0;

#pragma GCC unroll 8
				for (int u = 0; u <= t; u++)
					white += c->whiten[t * TRAITS + u] * off[u][i];
				cost += 0.5f * white * white;
			}
			least[i] = MIN(cost, least[i]);
		}
	}
	memcpy(surprise, least, sizeof(least));
}
