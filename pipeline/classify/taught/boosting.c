#include "pipeline/classify/taught/boosting.h"

#include "pipeline/base/fastmath.h"

/* A tree is grown on at most DRAWN examples, and each of its levels chooses among CHOICES features.
 * A limit is tried at every second value. */
enum { DRAWN = 16 * BATCH, CHOICES = 10, BINS = 128 };
/* Added to a leaf's curvature, of which an example has at most 1/4: one with few stays near 0. */
#define RIDGE 4.0f
#define MAX_STEP 2.1f

struct slope {
	float gradient, curvature;
};

struct booster {
	float *log_odds, *weight, *gradient; /* of all examples; a weight is 0 or 1 */
	int drawn;
	uint8_t value[FEATURES][DRAWN], leaf[DRAWN];
	struct slope slope[DRAWN], histogram[BINS][LEAVES / 2];
};

void examples_init(struct examples *e, int room, struct arena *arena)
{
	room = div_up(room, BATCH) * BATCH;
	*e = (struct examples){ .room = room,
				.batch = arena_new(arena, struct batch, room / BATCH),
				.flawed = arena_new(arena, uint8_t, room),
				.sample = arena_new(arena, int, room) };
}

void examples_add(struct examples *e, const struct batch *from, int index, bool flawed, int sample)
{
	if (e->count == e->room)
		return;
	batch_copy(e->batch + e->count / BATCH, e->count % BATCH, from, index);
	e->flawed[e->count] = flawed;
	e->sample[e->count++] = sample;
}

struct booster *booster_create(int room, struct arena *arena)
{
	struct booster *b = arena_new(arena, struct booster, 1);

	if (b) {
		b->log_odds = arena_new(arena, float, room + BATCH);
		b->weight = arena_new(arena, float, room + BATCH);
		b->gradient = arena_new(arena, float, room + BATCH);
	}
	return b;
}

/* Returns the sum of their magnitudes. */
VECTORISED static float take_gradients(struct booster *b, const struct examples *e)
{
	float sums[BATCH] = { 0 }, sum = 0, *restrict gradient = b->gradient;
	const float *restrict weight = b->weight, *restrict log_odds = b->log_odds;
	const uint8_t *restrict flawed = e->flawed;

	for (int first = 0; first < e->count; first += BATCH) {
		for (int k = 0, i = first; k < BATCH; k++, i++) {
			gradient[i] = weight[i] * ((float)flawed[i] - fast_sigmoid(log_odds[i]));
			sums[k] += fabsf(gradient[i]);
		}
	}
	for (int k = 0; k < BATCH; k++)
		sum += sums[k];
	return sum;
}

/* An example is drawn with a chance that goes as its gradient, and weighted by the inverse: the
 * many that are already judged rightly cost nothing. */
static void draw(struct booster *b, const struct examples *e, struct rng *rng)
{
	const float each = MAX(take_gradients(b, e) / (DRAWN - 1), 1e-6f);
	float due = (float)rng_uniform(rng, 0, each);

	b->drawn = 0;
	for (int i = 0; i < e->count && b->drawn < DRAWN; i++) {
		float size = fabsf(b->gradient[i]);

		if ((due -= MIN(size, each)) >= 0)
			continue;
		float weight = MAX(each / size, 1);

		due += each;
		for (int k = 0; k < FEATURES; k++)
			b->value[k][b->drawn] = e->batch[i / BATCH].value[k][i % BATCH];
		b->leaf[b->drawn] = 0;
		b->slope[b->drawn++] =
			(struct slope){ weight * b->gradient[i], weight * size * (1 - size) };
	}
}

static void sum_leaves(const struct booster *b, struct slope *total)
{
	memset(total, 0, LEAVES * sizeof(*total));
	for (int i = 0; i < b->drawn; i++) {
		total[b->leaf[i]].gradient += b->slope[i].gradient;
		total[b->leaf[i]].curvature += b->slope[i].curvature;
	}
}

/* How much the loss falls, at best, if all `nodes` are split by this feature; and at what limit. */
VECTORISED static float best_split(struct booster *b, const struct slope *total, int nodes,
				   int feature, uint8_t *limit)
{
	struct slope *histogram = b->histogram[0];
	float gain[BINS] = { 0 }, g[BINS], h[BINS];
	int best = 0;

	memset(histogram, 0, (size_t)nodes * BINS * sizeof(*histogram));
	for (int i = 0; i < b->drawn; i++) {
		struct slope *s = histogram + (size_t)b->leaf[i] * BINS + b->value[feature][i] / 2;

		s->gradient += b->slope[i].gradient, s->curvature += b->slope[i].curvature;
	}
	for (int node = 0; node < nodes; node++, histogram += BINS) {
		const struct slope all = total[node];
		struct slope below = { 0 };

		if (all.curvature == 0)
			continue;
		for (int bin = 0; bin < BINS; bin++) {
			g[bin] = below.gradient += histogram[bin].gradient;
			h[bin] = below.curvature += histogram[bin].curvature;
		}
		for (int bin = 0; bin < BINS; bin++)
			gain[bin] += g[bin] * g[bin] / (h[bin] + RIDGE) +
				     (all.gradient - g[bin]) * (all.gradient - g[bin]) /
					     (all.curvature - h[bin] + RIDGE);
	}
	for (int bin = 1; bin < BINS; bin++)
		best = gain[bin] > gain[best] ? bin : best;
	*limit = (uint8_t)(2 * best + 1);
	return gain[best];
}

static void grow_tree(struct booster *b, struct tree *t, float rate, struct rng *rng)
{
	struct slope total[LEAVES];

	for (int level = 0; level < LEVELS; level++) {
		float best = -1;

		sum_leaves(b, total);
		for (int k = 0, wanted = CHOICES; k < FEATURES; k++) {
			if (rng_int(rng, 1, FEATURES - k) > wanted)
				continue;
			uint8_t limit;
			float gain = best_split(b, total, 1 << level, k, &limit);

			wanted--;
			if (gain > best)
				best = gain, t->feature[level] = (uint8_t)k,
				t->limit[level] = limit;
		}
		for (int i = 0; i < b->drawn; i++)
			b->leaf[i] |= (b->value[t->feature[level]][i] > t->limit[level]) << level;
	}
	sum_leaves(b, total);
	for (int n = 0; n < LEAVES; n++) {
		float step = total[n].gradient / (total[n].curvature + RIDGE);

		t->leaf[n] = (int16_t)lroundf(LEAF_UNITS * rate * CLAMP(step, -MAX_STEP, MAX_STEP));
	}
}

void booster_grow(struct booster *b, struct tree *trees, int count, float rate,
		  const struct examples *e, const bool *used, struct rng *rng)
{
	for (int i = 0; i < div_up(e->count, BATCH) * BATCH; i++)
		b->log_odds[i] = 0, b->weight[i] = (float)(i < e->count && used[e->sample[i]]);
	for (struct tree *t = trees; t < trees + count; t++) {
		draw(b, e, rng);
		grow_tree(b, t, rate, rng);
		for (int first = 0; first < e->count; first += BATCH)
			forest_add(t, 1, e->batch + first / BATCH, b->log_odds + first);
	}
}
