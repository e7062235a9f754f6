#include "pipeline/classify/centers.h"

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "pipeline/base/numeric.h"

enum { MAX_CENTERS = 16384, RUN = 1024 };
#define MIN_OWN_SCORE 0.2f
#define MIN_SCORE 5.2f

/* Sums over votes: their weight, that times the cosine and sine of twice their direction, and that
 * times their radius. Votes from all round cancel in the middle two; those of a leaf do not. */
struct ballot {
	float weight, cos2, sin2, radius;
};

struct centers {
	struct ballot *ballots; /* all zero between calls */
	int *touched, touches;
	struct center list[MAX_CENTERS];
	struct extent size;
	float min_radius, max_radius;
};

struct centers *centers_create(size_t pixels, struct arena *arena)
{
	struct centers *c = arena_new(arena, struct centers, 1);

	if (c) {
		c->ballots = arena_new(arena, struct ballot, pixels);
		c->touched = arena_new(arena, int, pixels + 1);
	}
	return c;
}

static void vote(struct centers *c, float x, float y, float dx, float dy)
{
	const float cos2 = dx * dx - dy * dy, sin2 = 2 * dx * dy, right = (float)c->size.nx - 2,
		    bottom = (float)c->size.ny - 2;
	int touches = c->touches;

	for (int step = 0; step <= (int)(c->max_radius - c->min_radius); step++) {
		float r = c->min_radius + (float)step, px = x + r * dx, py = y + r * dy,
		      w = 1 / MAX(r, 2);

		if (px < 1 || py < 1 || px > right || py > bottom)
			break;
		int at = (int)(py + 0.5f) * c->size.nx + (int)(px + 0.5f);
		struct ballot *b = &c->ballots[at];

		c->touched[touches] = at;
		touches += b->weight == 0;
		*b = (struct ballot){ b->weight + w, b->cos2 + w * cos2, b->sin2 + w * sin2,
				      b->radius + w * r };
	}
	c->touches = touches;
}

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
static void consider(struct centers *c, const float *p, int i, int j)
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

static void find_edges(struct centers *c, const float *slice, float min_slope)
{
	const int nx = c->size.nx;
	uint8_t steep[RUN];

	for (int j = 2; j < c->size.ny - 2; j++) {
		for (int first = 2; first < nx - 2; first += RUN) {
			const float *p = slice + j * nx + first;
			int count = MIN(RUN, nx - 2 - first);

			mark_steep(steep, p, count, nx, min_slope);
			for (const uint8_t *at = steep; (at = memchr(at, 1, steep + count - at));
			     at++)
				consider(c, p + (at - steep), first + (int)(at - steep), j);
		}
	}
}

static float roundness(struct ballot b)
{
	return b.weight - sqrtf(b.cos2 * b.cos2 + b.sin2 * b.sin2);
}

static struct center gather(const struct centers *c, int at)
{
	struct ballot sum = { 0 };
	int nx = c->size.nx, row = at / nx;
	float x = 0, y = 0;

	for (int dj = -1; dj <= 1; dj++) {
		for (int di = -1; di <= 1; di++) {
			struct ballot b = c->ballots[at + dj * nx + di];

			sum = (struct ballot){ sum.weight + b.weight, sum.cos2 + b.cos2,
					       sum.sin2 + b.sin2, sum.radius + b.radius };
			x += (float)di * b.weight;
			y += (float)dj * b.weight;
		}
	}
	return (struct center){ (float)(at - row * nx) + x / sum.weight,
				(float)row + y / sum.weight, sum.radius / sum.weight,
				roundness(sum) };
}

static int best_first(const void *a, const void *b)
{
	const struct center *x = a, *y = b;

	return x->score != y->score ? (x->score < y->score) - (x->score > y->score)
				    : (x->x > y->x) - (x->x < y->x);
}

int centers_find(struct centers *c, const struct center **out, const float *slice,
		 struct extent size, float min_slope, float min_radius, float max_radius)
{
	int count = 0;

	c->size = size;
	c->min_radius = min_radius;
	c->max_radius = max_radius;
	c->touches = 0;
	find_edges(c, slice, min_slope);
	for (int k = 0; k < c->touches && count < MAX_CENTERS; k++) {
		struct ballot own = c->ballots[c->touched[k]];

		if (own.weight < MIN_OWN_SCORE || roundness(own) < MIN_OWN_SCORE)
			continue;
		c->list[count] = gather(c, c->touched[k]);
		count += c->list[count].score > MIN_SCORE;
	}
	for (int k = 0; k < c->touches; k++)
		c->ballots[c->touched[k]] = (struct ballot){ 0 };
	qsort(c->list, count, sizeof(c->list[0]), best_first);
	*out = c->list;
	return count;
}
