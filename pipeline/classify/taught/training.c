#include "pipeline/classify/taught/training.h"

#include <string.h>

#include "pipeline/base/numeric.h"
#include "pipeline/classify/taught/gather.h"
#include "pipeline/classify/taught/norms.h"
#include "pipeline/image/imageops.h"
#include "pipeline/image/materials.h"

enum { FOLDS = 3, POWER_ROUNDS = 30 };
/* The object begins at this share of its lightest material. What is called air, and has this share
 * of that, is a material: the object fills the grid. */
#define SURFACE_SHARE 0.4f
#define AIR_SHARE 0.25f
/* At most this share of the samples is taken to be mislabelled. */
#define ODD_SHARE 0.05
#define NOTHING_SHOWN 1e3f
/* Of a Newton step, for each tree of a gate and of a forest. */
#define GATE_RATE 0.7f
#define FOREST_RATE 0.3f

struct trainer {
	struct training_set *set;
	struct model *model;
	struct gatherer gatherer;
	struct booster *booster;
	float *values;
	bool used[MAX_SAMPLES];
	int fold[MAX_SAMPLES]; /* -1 for a defective one */
};

static bool teaches(const struct sample *s)
{
	return s->sound && !s->odd;
}

static float surface_of(const struct image *image)
{
	struct materials m = materials_find(image->pixels, image->grid.size);

	if (!m.found)
		return SURFACE_SHARE *
		       imageops_split(image->pixels, extent_count(image->grid.size)).high;
	return SURFACE_SHARE * (m.air > AIR_SHARE * m.lightest ? m.air : m.lightest);
}

/* Its outline is first found on a grid that suits an object as large as the image. */
static struct framing find_framing(struct trainer *t, struct arena *arena)
{
	const struct training_set *set = t->set;
	const struct sample *end = set->samples + set->count;
	struct framing framing = { 0, features_factor(set->grid.size.nx / 3.0,
						      set->grid.size.nz > 1) };
	struct features f;
	int count = 0;

	for (const struct sample *s = set->samples; s < end; s++)
		if (s->sound)
			t->values[count++] = surface_of(&s->image);
	framing.threshold_per_mm = quantile(t->values, count, 0.5);
	features_init(&f, &set->grid, framing, arena);
	count = 0;
	for (const struct sample *s = set->samples; s < end && !arena->failed; s++)
		if (s->sound && framing.threshold_per_mm > MIN_MATERIAL_PER_MM * SURFACE_SHARE &&
		    features_take(&f, &s->image))
			t->values[count++] = (float)features_radius(&f);
	framing.factor =
		count ? features_factor(quantile(t->values, count, 0.5), set->grid.size.nz > 1) : 0;
	return framing;
}

static void use_all_but(struct trainer *t, int fold)
{
	for (int i = 0; i < t->set->count; i++)
		t->used[i] = !t->set->samples[i].odd && t->fold[i] != fold;
}

static void grow_gate(struct trainer *t, int flaw)
{
	struct detector_of_flaw *d = &t->model->detector[flaw];
	const struct examples *e = &t->gatherer.examples[flaw];
	int count = 0;

	booster_grow(t->booster, d->gate, GATE_TREES, GATE_RATE, e, t->used, &t->gatherer.rng);
	for (int first = 0; first < e->count; first += BATCH) {
		float log_odds[BATCH] = { 0 };

		forest_add(d->gate, GATE_TREES, e->batch + first / BATCH, log_odds);
		for (int i = 0; i < MIN(BATCH, e->count - first); i++)
			if (!e->flawed[first + i])
				t->values[count++] = log_odds[i];
	}
	d->gate_limit = count ? quantile(t->values, count, 1 - GATE_SHARE) : 0;
}

static void gather_examples(struct trainer *t)
{
	const struct training_set *set = t->set;

	for (int i = 0, done = 0; i < set->count; i++) {
		if (set->samples[i].sound) {
			gather_planted(&t->gatherer, i);
			set->progress("planting defects", ++done, t->gatherer.sound);
		}
	}
	use_all_but(t, FOLDS);
	for (int flaw = 0; flaw < FLAWS; flaw++)
		grow_gate(t, flaw);
	gather_thin(&t->gatherer, t->model);
	for (int i = 0; i < set->count; i++)
		if (set->samples[i].sound)
			gather_hard(&t->gatherer, t->model, i);
}

static void grow_forests(struct trainer *t, int without_fold)
{
	use_all_but(t, without_fold);
	for (int flaw = 0; flaw < FLAWS; flaw++)
		booster_grow(t->booster, t->model->detector[flaw].tree, TREES, FOREST_RATE,
			     &t->gatherer.examples[flaw], t->used, &t->gatherer.rng);
}

/* One that shows nothing is unlike any. */
static void weigh(struct trainer *t, struct sample *sample)
{
	struct scorer *s = &t->gatherer.scorer;

	for (int n = 0; n < SIGNS; n++)
		sample->sign[n] = NOTHING_SHOWN;
	if (features_take(&s->features, &sample->image))
		whole_measure(&s->features, s->squares, sample->sign + FLAWS);
}

/* A sound one's are the worse of its own and a variation's. */
static void take_signs(struct trainer *t, int index)
{
	struct sample *sample = &t->set->samples[index];
	struct scorer *s = &t->gatherer.scorer;

	if (!features_take(&s->features, &sample->image))
		return;
	scorer_map(s, t->model, 0, FLAWS - 1);
	memcpy(sample->sign, s->sign, FLAWS * sizeof(float));
	if (!sample->sound || !gather_vary(&t->gatherer, index).pixels)
		return;
	scorer_map(s, t->model, 0, FLAWS - 1);
	for (int flaw = 0; flaw < FLAWS; flaw++)
		sample->sign[flaw] = fmaxf(sample->sign[flaw], s->sign[flaw]);
}

static int list_sign(struct trainer *t, int sign)
{
	int count = 0;

	for (const struct sample *s = t->set->samples; s < t->set->samples + t->set->count; s++)
		if (teaches(s))
			t->values[count++] = s->sign[sign];
	return count;
}

/* The limits must come from forests that have seen nothing of a specimen, though it was scanned
 * several times. So the folds are cut along the first principal component of the whole figures,
 * which keeps like samples together. */
static void choose_folds(struct trainer *t)
{
	const struct training_set *set = t->set;
	float score[MAX_SAMPLES][WHOLES], along[MAX_SAMPLES];

	for (int n = 0; n < WHOLES; n++) {
		struct norm norm = norms_fit(FLAWS + n, t->values, list_sign(t, FLAWS + n), 0.01);

		for (int i = 0; i < set->count; i++)
			score[i][n] = set->samples[i].sound
					      ? (set->samples[i].sign[FLAWS + n] - norm.middle) /
							norm.spread
					      : 0;
	}
	for (int i = 0; i < set->count; i++)
		along[i] = rng_normal(&t->gatherer.rng);
	for (int round = 0; round < POWER_ROUNDS; round++) {
		float axis[WHOLES] = { 0 }, length = 1e-9f;

		for (int n = 0; n < WHOLES; n++) {
			for (int i = 0; i < set->count; i++)
				axis[n] += along[i] * score[i][n];
			length = hypotf(length, axis[n]);
		}
		memset(along, 0, sizeof(along));
		for (int i = 0; i < set->count; i++)
			for (int n = 0; n < WHOLES; n++)
				along[i] += score[i][n] * axis[n] / length;
	}
	for (int i = 0; i < set->count; i++) {
		int rank = 0;

		for (int k = 0; k < set->count; k++)
			rank += set->samples[k].sound &&
				(along[k] < along[i] || (along[k] == along[i] && k < i));
		t->fold[i] = set->samples[i].sound ? rank * FOLDS / t->gatherer.sound : -1;
	}
}

static void cross_validate(struct trainer *t)
{
	struct training_set *set = t->set;

	for (int fold = 0; fold < FOLDS; fold++) {
		grow_forests(t, fold);
		for (int i = 0; i < set->count; i++) {
			if (t->fold[i] == fold || (t->fold[i] < 0 && !fold))
				take_signs(t, i);
			if (t->fold[i] == fold)
				gather_probes(&t->gatherer, t->model, i);
		}
		set->progress("cross-validating", fold + 1, FOLDS);
	}
}

/* If more than a few are odd, that is how the product or its scans vary. Returns how many are
 * left. */
static int leave_out_the_odd(struct trainer *t)
{
	bool odd[MAX_SAMPLES] = { 0 };
	int count = 0;

	for (int i = 0; i < t->set->count; i++) {
		for (int sign = 0; t->set->samples[i].sound && sign < SIGNS; sign++)
			odd[i] |= norms_is_odd(sign, t->set->samples[i].sign[sign], t->values,
					       list_sign(t, sign));
		count += odd[i];
	}
	for (int i = 0; i < t->set->count; i++) {
		struct sample *s = &t->set->samples[i];

		s->unlike = odd[i];
		s->odd = odd[i] && (count <= MAX(ODD_SHARE * t->gatherer.sound, 1) ||
				    s->sign[0] == NOTHING_SHOWN);
	}
	return list_sign(t, 0);
}

static int learn(struct trainer *t, struct error *err)
{
	struct training_set *set = t->set;

	for (int i = 0; i < set->count; i++)
		weigh(t, &set->samples[i]);
	choose_folds(t);
	gather_examples(t);
	cross_validate(t);
	int kept = leave_out_the_odd(t);

	if (kept < MIN_SOUND_SAMPLES)
		return fail(err, EINVAL, "only %d of the sound scans are alike, and it takes %d",
			    kept, MIN_SOUND_SAMPLES);
	for (int sign = 0; sign < SIGNS; sign++)
		t->model->norm[sign] =
			norms_fit(sign, t->values, list_sign(t, sign), set->false_reject);
	for (int i = 0; i < set->count; i++)
		if (!set->samples[i].sound)
			gather_real(&t->gatherer, t->model, i);
	set->progress("learning from all", 1, 1);
	grow_forests(t, FOLDS);
	return 0;
}

int training_learn(struct model *m, struct training_set *set, struct error *err)
{
	struct arena arena = { 0 }, first = { 0 };
	struct trainer t = { .set = set,
			     .model = m,
			     .gatherer = { .set = set, .rng = rng_stream(set->seed, 0) },
			     .booster = booster_create(MAX_EXAMPLES, &arena),
			     .values = arena_new(&arena, float, MAX_EXAMPLES + BATCH) };
	struct gatherer *g = &t.gatherer;
	size_t voxels = 0;

	for (const struct sample *s = set->samples; s < set->samples + set->count; s++)
		g->sound += s->sound, voxels = MAX(voxels, extent_count(s->image.grid.size));
	*m = (struct model){ .framing = arena.failed ? (struct framing){ 0 }
						     : find_framing(&t, &first) };
	arena.failed |= first.failed;
	arena_free(&first);
	if (m->framing.factor)
		scorer_init(&g->scorer, &set->grid, m->framing, &arena);
	g->varied = arena_new(&arena, float, voxels);
	g->planted = arena_new(&arena, float, voxels);
	for (int flaw = 0; flaw < FLAWS; flaw++)
		examples_init(&g->examples[flaw], MAX_EXAMPLES, &arena);
	int status = arena.failed	  ? fail(err, ENOMEM, "out of memory")
		     : !m->framing.factor ? fail(err, EINVAL, "the sound scans show no object")
					  : learn(&t, err);

	arena_free(&arena);
	return status;
}

bool training_rejects(const struct model *m, const float *sign)
{
	for (int n = 0; n < SIGNS; n++)
		if (!norm_holds(&m->norm[n], sign[n]))
			return true;
	return false;
}
