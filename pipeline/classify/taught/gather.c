#include "pipeline/classify/taught/gather.h"

#include "pipeline/base/numeric.h"
#include "pipeline/classify/taught/variation.h"

/* Of each flaw, so many are probed; and a real defect gives so many voxels. */
enum { VARIATIONS = 3 };
enum { PROBED = 300, REAL_VOXELS = 4 * PICKS, MAX_ROUNDS = PLANTED / MIN_SOUND_SAMPLES + 1 };
/* A real defect is believed to be where the log-odds are this many spreads above the usual. */
#define REAL_SPREADS 2

struct round {
	int count;
	struct plant plant[MAX_PLANTS];
};

static void add_voxel(struct gatherer *g, int flaw, int voxel, int sample)
{
	struct batch batch;

	features_describe(&g->scorer.features, (int[]){ voxel - voxel % BLOCK }, 1, &batch);
	examples_add(&g->examples[flaw], &batch, voxel % BLOCK, true, sample);
}

/* For this sample's share of `wanted` defects of each flaw. Returns how many rounds that takes. */
static int plan(struct gatherer *g, struct round *rounds, int wanted)
{
	const struct features *f = &g->scorer.features;
	int count = 0;

	for (int planted = 0; count < MAX_ROUNDS && planted * g->sound < wanted * FLAWS; count++)
		planted += rounds[count].count =
			planting_choose(rounds[count].plant, f, g->set->blur,
					rng_int(&g->rng, 0, FLAWS - 1), &g->rng);
	return count;
}

static bool take_round(struct gatherer *g, const struct round *r, const struct image *sound)
{
	memcpy(g->planted, sound->pixels, extent_count(sound->grid.size) * sizeof(float));
	for (int n = 0; n < r->count; n++)
		planting_apply(&r->plant[n], sound, g->planted);
	return features_take(&g->scorer.features, &(struct image){ sound->grid, g->planted });
}

/* -1 if it is of no use. */
static int pick(struct gatherer *g, const struct plant *p, const struct image *sound)
{
	const struct features *f = &g->scorer.features;
	int place[3];

	return planting_pick(p, sound, g->planted, &g->rng, place) &&
			       f->inside[features_voxel(f, place)]
		       ? features_voxel(f, place)
		       : -1;
}

/* Each voxel with that chance; with a model, of those that pass its gates. */
static void add_sound(struct gatherer *g, const struct model *m, double chance, int sample)
{
	const struct features *f = &g->scorer.features;
	struct batch batch = { 0 };

	for (int n = 0; n < f->blocks; n += BATCH_BLOCKS) {
		int count = MIN(BATCH_BLOCKS, f->blocks - n);

		features_describe(f, f->block + n, count, &batch);
		for (int flaw = 0; flaw < FLAWS; flaw++) {
			float log_odds[BATCH] = { 0 };

			if (m)
				forest_add(m->detector[flaw].gate, GATE_TREES, &batch, log_odds);
			for (int i = 0; i < count * BLOCK; i++)
				if ((!m || log_odds[i] > m->detector[flaw].gate_limit) &&
				    f->inside[f->block[n + i / BLOCK] + i % BLOCK] &&
				    rng_chance(&g->rng, chance))
					examples_add(&g->examples[flaw], &batch, i, false, sample);
		}
	}
}

struct image gather_vary(struct gatherer *g, int sample)
{
	const struct image *own = &g->set->samples[sample].image;
	struct image varied = { own->grid, g->varied };

	if (!features_take(&g->scorer.features, own))
		return (struct image){ 0 };
	variation_make(g->varied, own, &g->scorer.features, &g->rng);
	return features_take(&g->scorer.features, &varied) ? varied : (struct image){ 0 };
}

void gather_planted(struct gatherer *g, int sample)
{
	const struct image varied = gather_vary(g, sample), *sound = &varied;
	struct round rounds[MAX_ROUNDS];

	if (!varied.pixels)
		return;
	add_sound(g, NULL, (double)RANDOM_VOXELS / g->sound / g->scorer.features.voxels, sample);
	for (struct round *r = rounds, *end = r + plan(g, rounds, PLANTED); r < end; r++) {
		if (!take_round(g, r, sound))
			continue;
		for (int n = 0; n < r->count * PICKS; n++) {
			int voxel = pick(g, &r->plant[n / PICKS], sound);

			if (voxel >= 0)
				add_voxel(g, r->plant[n / PICKS].flaw, voxel, sample);
		}
	}
}

void gather_hard(struct gatherer *g, const struct model *m, int sample)
{
	for (int n = 0; n < VARIATIONS && gather_vary(g, sample).pixels; n++)
		add_sound(g, m,
			  HARD_VOXELS /
				  (GATE_SHARE * VARIATIONS * g->sound * g->scorer.features.voxels),
			  sample);
}

void gather_thin(struct gatherer *g, const struct model *m)
{
	for (int flaw = 0; flaw < FLAWS; flaw++) {
		struct examples *e = &g->examples[flaw];
		int count = e->count;

		e->count = 0;
		for (int first = 0; first < count; first += BATCH) {
			const struct batch *batch = e->batch + first / BATCH;
			float log_odds[BATCH] = { 0 };

			forest_add(m->detector[flaw].gate, GATE_TREES, batch, log_odds);
			for (int i = 0; i < MIN(BATCH, count - first); i++)
				if (e->flawed[first + i] &&
				    log_odds[i] > m->detector[flaw].gate_limit)
					examples_add(e, batch, i, true, e->sample[first + i]);
		}
	}
}

/* One that changed nothing, as a warp within even matter, is no defect. */
static void add_probe(struct gatherer *g, const struct plant *p, const struct image *sound)
{
	int *count = &g->set->probes[p->flaw];
	float most = -INFINITY;

	for (int n = 0; n < 8 * PICKS; n++) {
		int voxel = pick(g, p, sound);

		most = voxel < 0 ? most : fmaxf(most, scorer_at(&g->scorer, p->flaw, voxel));
	}
	if (isfinite(most) && *count < MAX_PROBES)
		g->set->probe[p->flaw][(*count)++] =
			(struct probe){ (float)(2 * p->radius * sound->grid.pixel_mm),
					(float)p->change, most };
}

void gather_probes(struct gatherer *g, const struct model *m, int sample)
{
	const struct image *sound = &g->set->samples[sample].image;
	struct round rounds[MAX_ROUNDS];

	if (!features_take(&g->scorer.features, sound))
		return;
	for (struct round *r = rounds, *end = r + plan(g, rounds, PROBED); r < end; r++) {
		if (!take_round(g, r, sound))
			continue;
		scorer_map(&g->scorer, m, 0, FLAWS - 1);
		for (int n = 0; n < r->count; n++)
			add_probe(g, &r->plant[n], sound);
	}
}

void gather_real(struct gatherer *g, const struct model *m, int sample)
{
	struct scorer *s = &g->scorer;
	float best = REAL_SPREADS;
	int flaw = -1;

	if (!features_take(&s->features, &g->set->samples[sample].image))
		return;
	scorer_map(s, m, 0, FLAWS - 1);
	for (int n = 0; n < FLAWS; n++)
		if (s->sign[n] > m->norm[n].middle && norm_score(&m->norm[n], s->sign[n]) > best)
			best = norm_score(&m->norm[n], s->sign[n]), flaw = n;
	if (flaw < 0)
		return;
	float limit = s->sign[flaw] - m->norm[flaw].spread;
	struct blobs places = scorer_begin(s, flaw, limit);
	struct place place;

	while (scorer_next(s, &places, flaw, limit, &place))
		for (int n = 0; place.log_odds == s->sign[flaw] && n < REAL_VOXELS; n++)
			add_voxel(g, flaw, s->queue[rng_int(&g->rng, 0, (int)place.voxels - 1)],
				  sample);
}
