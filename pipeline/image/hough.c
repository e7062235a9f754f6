#include "pipeline/image/hough.h"

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "pipeline/base/numeric.h"

enum { MAX_CENTERS = 16384, RUN = 1024, STEPS = 16, WORD = 64 };
/* The roundness that a centre needs in its own pixel, and with its eight neighbours: a third of a
 * perfect circle's. Chosen on simulated pots. */
#define MIN_OWN_SCORE 0.2f
#define MIN_SCORE 5.2f

/* Sums over votes: their weight, that times the cosine and sine of twice their direction, and that
 * times their radius. Votes from all round cancel in the middle two; those of a leaf do not. */
struct accumulator {
	float weight, cos2, sin2, radius;
};

/* Only the rows that votes can still reach are kept, in a ring that stays in the cache. All of it
 * is zero between calls. */
struct hough {
	struct accumulator *cells;
	uint64_t *touched; /* a bit for each */
	int ring_rows, stride;
	int count;
	struct center list[MAX_CENTERS];
	struct extent size;
	float min_radius, max_radius;
};

/* How many rows from its edge a vote may land. */
static int reach_of(float max_radius)
{
	return (int)max_radius + 2;
}

struct hough *hough_create(int width, float max_radius, struct arena *arena)
{
	struct hough *c = arena_new(arena, struct hough, 1);
	size_t words = div_up(width, WORD);

	if (!c)
		return NULL;
	for (c->ring_rows = 1; c->ring_rows < 2 * reach_of(max_radius) + 4;)
		c->ring_rows *= 2;
	c->cells = arena_new(arena, struct accumulator, c->ring_rows * words * WORD);
	c->touched = arena_new(arena, uint64_t, c->ring_rows * words);
	return c;
}

static inline int place_of(const struct hough *c, int i, int j)
{
	return (j & (c->ring_rows - 1)) * c->stride + i;
}

static inline void vote(struct hough *c, float x, float y, float dx, float dy)
{
	const float cos2 = dx * dx - dy * dy, sin2 = 2 * dx * dy, right = (float)c->size.nx - 2,
		    bottom = (float)c->size.ny - 2;
	const int steps = (int)(c->max_radius - c->min_radius) + 1;

	for (int first = 0; first < steps; first += STEPS) {
		float radius[STEPS], weight[STEPS];
		int at[STEPS];

		for (int k = 0; k < STEPS; k++) {
			float r = c->min_radius + (float)(first + k), px = x + r * dx,
			      py = y + r * dy;
			int inside = (px >= 1) & (py >= 1) & (px <= right) & (py <= bottom);

			at[k] = place_of(c, (int)(px + 0.5f), (int)(py + 0.5f)) * inside;
			weight[k] = (float)inside / MAX(r, 2);
			radius[k] = r;
		}
		for (int k = 0; k < MIN(STEPS, steps - first); k++) {
			struct accumulator *b = &c->cells[at[k]];
			float w = weight[k];

			*b = (struct accumulator){ b->weight + w, b->cos2 + w * cos2,
						   b->sin2 + w * sin2, b->radius + w * radius[k] };
			c->touched[(unsigned)at[k] / WORD] |= 1ull << (unsigned)at[k] % WORD;
		}
	}
}

/* Scharr's gradient, per pixel. */
static inline float slope_x(const float *p, int nx)
{
	return (p[1] - p[-1]) * (10 / 32.0f) +
	       (p[1 - nx] - p[-1 - nx] + p[1 + nx] - p[nx - 1]) * (3 / 32.0f);
}

static inline float slope_y(const float *p, int nx)
{
	return (p[nx] - p[-nx]) * (10 / 32.0f) +
	       (p[nx - 1] - p[-1 - nx] + p[1 + nx] - p[1 - nx]) * (3 / 32.0f);
}

static inline float steepness(const float *p, int nx)
{
	return slope_x(p, nx) * slope_x(p, nx) + slope_y(p, nx) * slope_y(p, nx);
}

/* A pixel votes if it is the steepest across its edge. */
VECTORISED static void consider(struct hough *c, const float *p, int i, int j)
{
	int nx = c->size.nx;
	float gx = slope_x(p, nx), gy = slope_y(p, nx), here = gx * gx + gy * gy;
	int across = fabsf(gx) > fabsf(gy) ? 1 : nx;
	float before = steepness(p - across, nx), after = steepness(p + across, nx);

	if (here <= before || here < after)
		return;
	float shift = 0.5f * (before - after) / (before - 2 * here + after),
	      scale = 1 / sqrtf(here);

	vote(c, (float)i + (across == 1 ? shift : 0), (float)j + (across == 1 ? 0 : shift),
	     gx * scale, gy * scale);
}

/* An edge that steep also has at least that value on it. */
VECTORISED static void mark_steep(uint8_t *restrict steep, const float *restrict p, int count,
				  int nx, float min_slope)
{
	for (int i = 0; i < count; i++)
		steep[i] = (p[i] > min_slope) & (steepness(p + i, nx) > min_slope * min_slope);
}

static void vote_row(struct hough *c, const float *slice, int j, float min_slope)
{
	const int nx = c->size.nx;
	uint8_t steep[RUN];

	for (int first = 2; first < nx - 2; first += RUN) {
		const float *p = slice + j * nx + first;
		int count = MIN(RUN, nx - 2 - first);

		/* Running on into the next row spares a remainder that would not be vectorised. */
		mark_steep(steep, p, nx > WORD ? div_up(count, WORD) * WORD : count, nx, min_slope);
		for (const uint8_t *at = steep; (at = memchr(at, 1, steep + count - at)); at++)
			consider(c, p + (at - steep), first + (int)(at - steep), j);
	}
}

static float roundness(struct accumulator b)
{
	return b.weight - sqrtf(b.cos2 * b.cos2 + b.sin2 * b.sin2);
}

static struct center gather(const struct hough *c, int i, int j)
{
	struct accumulator sum = { 0 };
	float x = 0, y = 0;

	for (int dj = -1; dj <= 1; dj++) {
		for (int di = -1; di <= 1; di++) {
			struct accumulator b = c->cells[place_of(c, i + di, j + dj)];

			sum = (struct accumulator){ sum.weight + b.weight, sum.cos2 + b.cos2,
						    sum.sin2 + b.sin2, sum.radius + b.radius };
			x += (float)di * b.weight;
			y += (float)dj * b.weight;
		}
	}
	return (struct center){ (float)i + x / sum.weight, (float)j + y / sum.weight,
				sum.radius / sum.weight, roundness(sum) };
}

static void count_row(struct hough *c, int j)
{
	const int start = place_of(c, 0, j);

	for (int first = 0; first < c->stride; first += WORD) {
		for (uint64_t bits = c->touched[(start + first) / WORD]; bits; bits &= bits - 1) {
			int i = first + __builtin_ctzll(bits);
			struct accumulator own = c->cells[start + i];

			if (own.weight < MIN_OWN_SCORE || roundness(own) < MIN_OWN_SCORE)
				continue;
			struct center found = gather(c, i, j);

			if (found.score > MIN_SCORE && c->count++ < MAX_CENTERS)
				c->list[c->count - 1] = found;
		}
	}
}

static void clear_row(struct hough *c, int j)
{
	for (int first = place_of(c, 0, j); first < place_of(c, c->stride, j); first += WORD)
		for (uint64_t *bits = &c->touched[first / WORD]; *bits; *bits &= *bits - 1)
			c->cells[first + __builtin_ctzll(*bits)] = (struct accumulator){ 0 };
}

static int best_first(const void *a, const void *b)
{
	const struct center *x = a, *y = b;

	return x->score != y->score ? (x->score < y->score) - (x->score > y->score)
				    : (x->x > y->x) - (x->x < y->x);
}

int hough_find(struct hough *c, const struct center **out, const float *slice, struct extent size,
	       float min_slope, float min_radius, float max_radius)
{
	const int lag = reach_of(max_radius) + 1;

	c->size = size;
	c->stride = div_up(size.nx, WORD) * WORD;
	c->min_radius = min_radius;
	c->max_radius = max_radius;
	c->count = 0;
	for (int j = 2; j < size.ny + lag + 1; j++) {
		if (j < size.ny - 2)
			vote_row(c, slice, j, min_slope);
		if (j > lag) {
			count_row(c, j - lag);
			clear_row(c, j - lag - 1);
		}
	}
	if (c->count > MAX_CENTERS)
		return -1;
	qsort(c->list, c->count, sizeof(c->list[0]), best_first);
	*out = c->list;
	return c->count;
}
