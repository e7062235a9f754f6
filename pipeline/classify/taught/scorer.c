#include "pipeline/classify/taught/scorer.h"

#include "pipeline/base/numeric.h"

#define MAP_UNITS (UINT8_MAX / (CERTAIN_LOG_ODDS - LEAST_LOG_ODDS))
/* A place reaches as far as a flaw is more likely than not. */
#define EXTENT_LOG_ODDS 0.0f

void scorer_init(struct scorer *s, const struct grid *largest, struct framing framing,
		 struct arena *arena)
{
	size_t n = features_init(&s->features, largest, framing, arena);

	for (int flaw = 0; flaw < FLAWS; flaw++)
		s->map[flaw] = arena_new(arena, uint8_t, n);
	s->mask = arena_new(arena, uint8_t, n);
	s->queue = arena_new(arena, int, n);
	s->squares = arena_new(arena, float, s->features.anatomy.room);
}

static void judge_waiting(struct scorer *s, const struct model *m, int flaw)
{
	struct waiting *w = &s->waiting[flaw];
	float log_odds[BATCH] = { 0 };

	forest_add(m->detector[flaw].tree, TREES, &w->batch, log_odds);
	for (int i = 0; i < w->count; i++)
		s->map[flaw][w->voxel[i]] =
			(uint8_t)CLAMP((log_odds[i] - LEAST_LOG_ODDS) * MAP_UNITS, 0, UINT8_MAX);
	w->count = 0;
}

static void pass_gate(struct scorer *s, const struct model *m, int flaw, const struct batch *batch,
		      const int *blocks, int count)
{
	struct waiting *w = &s->waiting[flaw];
	const float limit = m->detector[flaw].gate_limit;
	float log_odds[BATCH] = { 0 };

	forest_add(m->detector[flaw].gate, GATE_TREES, batch, log_odds);
	for (int i = 0; i < count * BLOCK; i++) {
		if (log_odds[i] <= limit || !s->features.inside[blocks[i / BLOCK] + i % BLOCK])
			continue;
		batch_copy(&w->batch, w->count, batch, i);
		w->voxel[w->count++] = blocks[i / BLOCK] + i % BLOCK;
		if (w->count == BATCH)
			judge_waiting(s, m, flaw);
	}
}

/* In a slice each pixel counts twice. */
static inline int sum_of_eight(const uint8_t *p, size_t y, size_t z)
{
	return p[0] + p[1] + p[y] + p[y + 1] + p[z] + p[z + 1] + p[z + y] + p[z + y + 1];
}

static size_t slice_step(struct extent size)
{
	return size.nz > 1 ? (size_t)size.nx * size.ny : 0;
}

static float to_log_odds(int sum)
{
	return (float)sum / (8 * MAP_UNITS) + LEAST_LOG_ODDS;
}

/* Returns the highest sum, and marks those over `limit`. */
VECTORISED static int mark_sums(uint8_t *restrict mask, const uint8_t *restrict map,
				struct extent size, uint16_t limit)
{
	const size_t y = size.nx, z = slice_step(size), count = extent_count(size) - z - y - 1;
	uint16_t most = 0;

	for (size_t i = 0; i < count; i++) {
		uint16_t sum = (uint16_t)sum_of_eight(map + i, y, z);

		mask[i] = sum > limit;
		most = MAX(most, sum);
	}
	memset(mask + count, 0, z + y + 1);
	return most;
}

void scorer_map(struct scorer *s, const struct model *m, int first, int last)
{
	const struct features *f = &s->features;
	struct batch batch = { 0 };

	for (int flaw = first; flaw <= last; flaw++)
		memset(s->map[flaw], 0, extent_count(f->size));
	for (int n = 0; n < f->blocks; n += BATCH_BLOCKS) {
		int count = MIN(BATCH_BLOCKS, f->blocks - n);

		features_describe(f, f->block + n, count, &batch);
		for (int flaw = first; flaw <= last; flaw++)
			pass_gate(s, m, flaw, &batch, f->block + n, count);
	}
	for (int flaw = first; flaw <= last; flaw++) {
		judge_waiting(s, m, flaw);
		s->sign[flaw] = to_log_odds(mark_sums(s->mask, s->map[flaw], f->size, 0));
	}
}

/* With all of its 2 x 2 x 2, so that one voxel is enough. */
static void make_certain(struct scorer *s, int flaw, size_t voxel)
{
	for (size_t n = 0; n < 8; n++)
		s->map[flaw][voxel + n % 2 + n / 2 % 2 * s->features.size.nx +
			     n / 4 * slice_step(s->features.size)] = UINT8_MAX;
	s->sign[flaw] = to_log_odds(8 * UINT8_MAX);
}

static void mark_wide_hollows(struct scorer *s, float most_radii)
{
	const struct features *f = &s->features;
	const struct anatomy *a = &f->anatomy;
	struct blobs hollows = blobs_of(a->mask, a->size, false, a->queue);

	for (int count; (count = blobs_next(&hollows));) {
		float square = 0;

		for (int n = 0; n < count; n++)
			square = MAX(square, s->squares[a->queue[n]]);
		for (int n = 0; n < count; n++)
			s->squares[a->queue[n]] =
				sqrtf(square) * (float)(a->voxel_mm / a->radius_mm);
	}
	for (int n = 0; n < f->blocks * BLOCK; n++) {
		int voxel = f->block[n / BLOCK] + n % BLOCK;

		if (f->inside[voxel] && s->squares[features_coarse(f, voxel)] > most_radii)
			make_certain(s, FLAW_HOLE, voxel);
	}
}

static void mark_dense_spots(struct scorer *s, float most_per_mm)
{
	const struct features *f = &s->features;

	for (size_t i = 0, n = extent_count(f->size); i < n; i++)
		if (f->inside[i] && f->fine[0][i] > most_per_mm)
			make_certain(s, FLAW_STONE, i);
}

void scorer_weigh(struct scorer *s, const struct model *m)
{
	const struct norm *norm = m->norm + FLAWS;
	float *figure = s->sign + FLAWS;

	whole_measure(&s->features, s->squares, figure);
	if (figure[WHOLE_HOLLOW] > norm[WHOLE_HOLLOW].most)
		mark_wide_hollows(s, norm[WHOLE_HOLLOW].most);
	if (figure[WHOLE_DENSEST] > norm[WHOLE_DENSEST].most)
		mark_dense_spots(s, s->features.level * expf(norm[WHOLE_DENSEST].most));
}

float scorer_at(const struct scorer *s, int flaw, int voxel)
{
	return to_log_odds(sum_of_eight(s->map[flaw] + voxel, s->features.size.nx,
					slice_step(s->features.size)));
}

struct blobs scorer_begin(struct scorer *s, int flaw, float limit)
{
	struct blobs places = blobs_of(s->mask, s->features.size, true, s->queue);
	float extent = CLAMP(limit, LEAST_LOG_ODDS, EXTENT_LOG_ODDS);

	mark_sums(s->mask, s->map[flaw], places.size,
		  (uint16_t)((extent - LEAST_LOG_ODDS) * 8 * MAP_UNITS));
	return places;
}

bool scorer_next(struct scorer *s, struct blobs *places, int flaw, float limit, struct place *out)
{
	const struct features *f = &s->features;

	for (int count; (count = blobs_next(places));) {
		*out = (struct place){ .voxels = count, .log_odds = LEAST_LOG_ODDS };
		for (int n = 0; n < count; n++)
			out->log_odds = fmaxf(out->log_odds, scorer_at(s, flaw, s->queue[n]));
		if (out->log_odds <= limit)
			continue;
		for (int n = 0; n < count; n++) {
			int voxel = s->queue[n], coarse = features_coarse(f, voxel), at[3];

			features_place(f, voxel, at);
			for (int axis = 0; axis < 2 + (f->size.nz > 1); axis++)
				out->at[axis] += (at[axis] + 0.5) / count;
			out->depth_mm += f->anatomy.depth[coarse] / (double)count;
			out->contrast +=
				(f->fine[0][voxel] / (f->level * f->matter[SCALES - 1][coarse]) -
				 1) /
				(double)count;
		}
		return true;
	}
	return false;
}
