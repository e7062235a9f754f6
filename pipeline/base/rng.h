/* A seeded generator (SplitMix64) that gives the same numbers on every machine. */
#ifndef TOMOGATE_PIPELINE_BASE_RNG_H
#define TOMOGATE_PIPELINE_BASE_RNG_H

#include <math.h>
#include <stdint.h>

struct rng {
	uint64_t state;
};

static inline uint64_t rng_next(struct rng *r)
{
	uint64_t z = r->state += UINT64_C(0x9e3779b97f4a7c15);

	z = (z ^ (z >> 30)) * UINT64_C(0xbf58476d1ce4e5b9);
	z = (z ^ (z >> 27)) * UINT64_C(0x94d049bb133111eb);
	return z ^ (z >> 31);
}

/* One of many independent generators under a seed. */
static inline struct rng rng_stream(uint64_t seed, uint64_t stream)
{
	struct rng r = { seed };

	r.state = rng_next(&r) ^ stream;
	return (struct rng){ rng_next(&r) };
}

static inline double rng_uniform(struct rng *r, double lo, double hi)
{
	return lo + (hi - lo) * (double)(rng_next(r) >> 11) * 0x1p-53;
}

/* Both ends included. */
static inline int rng_int(struct rng *r, int lo, int hi)
{
	return hi > lo ? lo + (int)(rng_next(r) % (uint64_t)(hi - lo + 1)) : lo;
}

static inline int rng_chance(struct rng *r, double probability)
{
	return rng_uniform(r, 0, 1) < probability;
}

static inline float rng_normal(struct rng *r)
{
	uint64_t bits = rng_next(r);
	float u = ((float)(bits >> 40) + 0.5f) * 0x1p-24f, v = (float)(bits & 0xffffff) * 0x1p-24f;

	return sqrtf(-2 * logf(u)) * cosf(2 * (float)M_PI * v);
}

#endif
