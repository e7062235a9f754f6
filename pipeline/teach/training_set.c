#include "pipeline/teach/training_set.h"

#include <string.h>

#include "pipeline/base/numeric.h"
#include "pipeline/image/materials.h"

enum { FOLDS = 5, BATCHES = 700 };
/* The object begins at this share of the way from the air to its lightest material. */
#define SURFACE_SHARE 0.4f
/* A sample that scores this many spreads is not believed to be sound. */
#define ODD_SCORE 14
/* The share of the samples, with the highest scores, that the tail is fitted to. */
#define TAIL_SHARE 0.25
/* The least spreads: of a map's sign, as a share of it; and of the others. These last vary with the
 * season and the tube more than in one batch of samples, and so count for less. */
#define LEAST_MAP_SPREAD 0.1f
#define OVERALL_WIDENING 1.25f
static const float least_spread[OVERALLS] = { 0.02f, 0.03f, 0.008f, 0.008f, 0.012f };
/* Of the largest of many values, as Gumbel has it: its scale over its spread, and how many scales
 * its median lies above its mode. */
#define GUMBEL_SCALE 0.88
#define GUMBEL_MEDIAN 0.3665

struct study {
	struct training_set *set;
	struct scorer scorer;
	struct batch_of_voxels *batches;
	float *values;
	int step;
};

static bool teaches(const struct sample *s)
{
	return s->sound && !s->odd;
}

static float find_threshold(struct study *t)
{
	int count = 0;

	for (const struct sample *s = t->set->samples; s < t->set->samples + t->set->count; s++) {
		struct materials m = materials_find(s->image.pixels, s->image.grid.size);

		if (s->sound && m.found)
			t->values[count++] = m.air + SURFACE_SHARE * (m.lightest - m.air);
	}
	return count ? quantile(t->values, count, 0.5) : 0;
}

/* From all sound samples but those of one fold; -1 is none. */
static void fit(struct product *p, struct study *t, int fold)
{
	const struct training_set *l = t->set;
	struct rng rng = rng_stream(l->seed, fold + 1);
	const struct features *features = &t->scorer.features;
	int sound = 0, filled = 0, voxels[BATCH];
	float surprise[BATCH], counts[SHELLS] = { 0 };

	for (int i = 0; i < l->count; i++)
		sound += teaches(&l->samples[i]);
	for (int i = 0, rank = 0; i < l->count; i++) {
		if (!teaches(&l->samples[i]) || rank++ % FOLDS == fold ||
		    !features_take(&t->scorer.features, &l->samples[i].image, p->threshold))
			continue;
		for (int n = 0; n < MAX(BATCHES / sound, 1); n++) {
			for (int k = 0; k < BATCH; k++)
				voxels[k] = features->voxel[rng_int(&rng, 0, features->count - 1)];
			features_describe(features, voxels, BATCH, &t->batches[filled++]);
		}
	}
	mixture_fit(&p->mixture, t->batches, filled, features_least, &rng);
	memset(p->usual, 0, sizeof(p->usual));
	for (const struct batch_of_voxels *b = t->batches; b < t->batches + filled; b++) {
		mixture_surprise(&p->mixture, b, surprise, NULL);
		for (int k = 0; k < BATCH; k++) {
			int shell = product_shell(b->trait[0][k]);

			p->usual[shell] += (surprise[k] - p->usual[shell]) / ++counts[shell];
		}
	}
	for (int n = 1; n < 2 * SHELLS; n++) {
		int shell = n < SHELLS ? n : 2 * SHELLS - 1 - n,
		    beside = n < SHELLS ? shell - 1 : MIN(shell + 1, SHELLS - 1);

		if (counts[shell] == 0)
			p->usual[shell] = p->usual[beside], counts[shell] = counts[beside];
	}
	l->progress(++t->step, FOLDS + 1);
}

/* With `worst`, a sign that it already has is only ever raised. */
static void take_signs(struct sample *s, const struct product *p, struct study *t, bool worst)
{
	bool found = scorer_run(&t->scorer, p, &s->image);

	for (int n = 0; n < SIGNS; n++)
		s->sign[n] = !found		 ? 1e6f
			     : worst && n < MAPS ? fmaxf(s->sign[n], t->scorer.sign[n])
						 : t->scorer.sign[n];
}

/* By the median first, which an odd sample does not move; and when those are out, by all of them.
 */
static void score_all(struct product *p, struct study *t, bool robustly)
{
	struct sample *first = t->set->samples, *end = first + t->set->count;

	for (int n = 0; n < SIGNS; n++) {
		int count = 0;
		float squares = 0;

		for (const struct sample *s = first; s < end; s++)
			if (teaches(s))
				t->values[count++] = s->sign[n];
		p->middle[n] = quantile(t->values, count, 0.5);
		for (int i = 0; i < count; i++)
			t->values[i] -= p->middle[n], squares += t->values[i] * t->values[i];
		float spread = fmaxf(robust_sigma(t->values, count),
				     robustly ? 0 : sqrtf(squares / (float)count));

		p->spread[n] = n < MAPS ? fmaxf(spread, LEAST_MAP_SPREAD * fmaxf(p->middle[n], 1))
					: OVERALL_WIDENING * fmaxf(spread, least_spread[n - MAPS]);
	}
	for (struct sample *s = first; s < end; s++) {
		s->score = -INFINITY;
		for (int n = 0; n < SIGNS; n++)
			s->score = fmaxf(s->score, product_score(p, n, s->sign[n]));
	}
}

/* The chance that a sound object scores more. Each map's tail is at least Gumbel's; natural things
 * often have a longer one, which is carried on from the highest scores as an exponential. */
static double chance_above(double score, double from, double scale)
{
	return fmax(MAPS * -expm1(-exp(-score / GUMBEL_SCALE - GUMBEL_MEDIAN)),
		    TAIL_SHARE * exp((from - score) / scale));
}

/* Defective samples that all lie far beyond the limit move it towards them, which can only spare
 * sound objects. */
static void set_limit(struct product *p, struct study *t)
{
	struct training_set *l = t->set;
	double weakest = INFINITY, scale = 1e-3;
	int count = 0;

	for (const struct sample *s = l->samples; s < l->samples + l->count; s++) {
		weakest = s->sound ? weakest : fmin(weakest, s->score);
		t->values[count] = s->score, count += teaches(s);
	}
	float from = quantile(t->values, count, 1 - TAIL_SHARE);

	for (int i = 0; i < count; i++)
		scale += fmaxf(t->values[i] - from, 0) / (TAIL_SHARE * count);
	for (p->limit = 1; chance_above(p->limit, from, scale) > l->false_reject;)
		p->limit *= 1.005f;
	if (isfinite(weakest) && weakest > p->limit)
		p->limit = (float)fmin(sqrt(p->limit * weakest), 1.5 * p->limit);
	l->expected_false_reject = chance_above(p->limit, from, scale);
}

static int learn(struct product *p, struct study *t, struct error *err)
{
	struct training_set *l = t->set;
	int kept = 0;

	if (!((p->threshold = find_threshold(t)) > 0))
		return fail(err, EINVAL, "the sound scans show no object");
	for (int fold = 0; fold < FOLDS; fold++) {
		fit(p, t, fold);
		for (int i = 0, rank = 0; i < l->count; i++)
			if (l->samples[i].sound && rank++ % FOLDS == fold)
				take_signs(&l->samples[i], p, t, false);
	}
	score_all(p, t, true);
	for (struct sample *s = l->samples; s < l->samples + l->count; s++)
		s->odd = s->sound && s->score > ODD_SCORE, kept += teaches(s);
	if (kept < MIN_SOUND_SAMPLES)
		return fail(err, EINVAL, "only %d of the sound scans are alike, and it takes %d",
			    kept, MIN_SOUND_SAMPLES);
	fit(p, t, -1);
	/* The last mixture has weak spots of its own, which those of the folds do not show. */
	for (struct sample *s = l->samples; s < l->samples + l->count; s++)
		take_signs(s, p, t, s->sound);
	score_all(p, t, false);
	set_limit(p, t);
	return 0;
}

int training_set_learn(struct product *p, struct training_set *set, struct error *err)
{
	struct arena arena = { 0 };
	struct study t = { .set = set,
			   .batches =
				   arena_new(&arena, struct batch_of_voxels, BATCHES + set->count),
			   .values = arena_new(&arena, float, set->count) };

	scorer_init(&t.scorer, &set->grid, &arena);
	int status = arena.failed ? fail(err, ENOMEM, "out of memory") : learn(p, &t, err);

	arena_free(&arena);
	return status;
}
