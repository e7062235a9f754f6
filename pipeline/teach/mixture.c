#include "pipeline/teach/mixture.h"

#include <string.h>

#include "pipeline/base/numeric.h"

enum { ROUNDS = 24, MIN_MEMBERS = 3 * TRAITS };

VECTORISED void mixture_surprise(const struct mixture *m, const struct batch_of_voxels *voxels,
				 float *surprise, int *which)
{
	float least[BATCH], off[TRAITS][BATCH];
	int best[BATCH] = { 0 };

	for (int i = 0; i < BATCH; i++)
		least[i] = INFINITY;
	for (int k = 0; k < COMPONENTS; k++) {
		const struct component *c = &m->component[k];

		for (int t = 0; t < TRAITS; t++)
			for (int i = 0; i < BATCH; i++)
				off[t][i] = voxels->trait[t][i] - c->mean[t];
		for (int i = 0; i < BATCH; i++) {
			float cost = c->cost;

#pragma GCC unroll 8
			for (int t = 0; t < TRAITS; t++) {
				float white = 0;

#pragma GCC unroll 8
				for (int u = 0; u <= t; u++)
					white += c->whiten[t * TRAITS + u] * off[u][i];
				cost += 0.5f * white * white;
			}
			best[i] = cost < least[i] ? k : best[i];
			least[i] = MIN(cost, least[i]);
		}
	}
	memcpy(surprise, least, sizeof(least));
	if (which)
		memcpy(which, best, sizeof(best));
}

struct sums {
	double count, first[TRAITS], second[TRAITS * TRAITS];
};

static void add_voxel(struct sums *s, const struct batch_of_voxels *b, int i)
{
	s->count++;
	for (int t = 0; t < TRAITS; t++) {
		s->first[t] += b->trait[t][i];
		for (int u = 0; u <= t; u++)
			s->second[t * TRAITS + u] += (double)b->trait[t][i] * b->trait[u][i];
	}
}

/* The inverse of the covariance's Cholesky factor whitens. */
static void shape(struct component *c, const struct sums *s, double total, const float *least)
{
	double factor[TRAITS * TRAITS], unused[TRAITS] = { 0 };

	for (int t = 0; t < TRAITS; t++)
		for (int u = 0; u <= t; u++)
			factor[t * TRAITS + u] = s->second[t * TRAITS + u] / s->count -
						 s->first[t] * s->first[u] / (s->count * s->count) +
						 (t == u ? least[t] * least[t] + 1e-9 : 0);
	*c = (struct component){ .cost = solve_spd(factor, unused, TRAITS)
						 ? 1e6f
						 : (float)-log(s->count / total) };
	for (int t = 0; c->cost < 1e6f && t < TRAITS; t++) {
		c->mean[t] = (float)(s->first[t] / s->count);
		c->cost += (float)log(factor[t * TRAITS + t]);
		for (int u = 0; u <= t; u++) {
			double sum = t == u;

			for (int k = u; k < t; k++)
				sum -= factor[t * TRAITS + k] * c->whiten[k * TRAITS + u];
			c->whiten[t * TRAITS + u] = (float)(sum / factor[t * TRAITS + t]);
		}
	}
}

/* A new component is a copy of one that is there, moved to a voxel that this suits badly. */
static void reseed(struct mixture *m, int k, const struct batch_of_voxels *batches, int count,
		   struct rng *rng)
{
	const struct batch_of_voxels *b = &batches[rng_int(rng, 0, count - 1)];
	float surprise[BATCH];
	int which[BATCH], pick = 0;

	mixture_surprise(m, b, surprise, which);
	for (int i = 1; i < (k % 2 ? BATCH / 8 : 1); i++)
		pick = surprise[i] > surprise[pick] ? i : pick;
	m->component[k] = m->component[which[pick]];
	for (int t = 0; t < TRAITS; t++)
		m->component[k].mean[t] = b->trait[t][pick];
}

/* Each voxel goes to its best component, which is then fitted to its own. They are brought in a few
 * at a time. */
void mixture_fit(struct mixture *m, const struct batch_of_voxels *batches, int count,
		 const float *least, struct rng *rng)
{
	struct sums sums[COMPONENTS];
	float surprise[BATCH];
	int which[BATCH];

	for (int k = 0; k < COMPONENTS; k++)
		m->component[k] = (struct component){ .cost = k ? 1e6f : 0 };
	for (int round = 0; round < ROUNDS; round++) {
		memset(sums, 0, sizeof(sums));
		for (const struct batch_of_voxels *b = batches; b < batches + count; b++) {
			mixture_surprise(m, b, surprise, which);
			for (int i = 0; i < BATCH; i++)
				add_voxel(&sums[which[i]], b, i);
		}
		for (int k = 0; k < COMPONENTS; k++) {
			m->component[k] = (struct component){ .cost = 1e6f };
			if (sums[k].count >= MIN_MEMBERS)
				shape(&m->component[k], &sums[k], (double)count * BATCH, least);
		}
		for (int k = 0; round < ROUNDS - 6 && k < MIN(4 * (round + 1), COMPONENTS); k++)
			if (m->component[k].cost >= 1e6f)
				reseed(m, k, batches, count, rng);
	}
}
