/* Whatever is unlike the sound objects that `tomogate teach` was shown: in a place, or as a whole.
 */
#include "pipeline/base/numeric.h"
#include "pipeline/classify/findings.h"
#include "pipeline/classify/measures.h"
#include "pipeline/classify/taught/scorer.h"
#include "pipeline/classify/taught/v1/judge.h"

/* The rows of its table. */
enum { DENSE, HOLLOW, MISSING, LIGHT, ANOMALY };

static const int kind_of_flaw[FLAWS] = { [FLAW_STONE] = DENSE,
					 [FLAW_HOLE] = HOLLOW,
					 [FLAW_LIGHT] = LIGHT,
					 [FLAW_HEAVY] = DENSE,
					 [FLAW_WARP] = ANOMALY };

/* If the figure is too low, and too high. The rest are found as places. */
static const int kind_of_whole[WHOLE_HOLLOW][2] = {
	[WHOLE_SIZE] = { MISSING, ANOMALY },	  [WHOLE_LEVEL] = { LIGHT, DENSE },
	[WHOLE_FILLED] = { MISSING, ANOMALY },	  [WHOLE_THICKNESS] = { MISSING, ANOMALY },
	[WHOLE_STOUTNESS] = { ANOMALY, ANOMALY }, [WHOLE_HEAVY] = { MISSING, DENSE },
	[WHOLE_LOPSIDED] = { ANOMALY, MISSING },
};

/* A flaw disturbs the features this many voxels beyond itself. */
enum { HALO_VOXELS = 6, MAX_KNOWN = 64 };

struct taught {
	const struct recipe *recipe;
	const struct model *model;
	struct v1_judge *v1;
	struct scorer scorer;
	int known;
	struct finding finding[MAX_KNOWN]; /* the places of the object in hand */
};

static void *create(const struct recipe *recipe, const double *settings, struct arena *arena)
{
	struct taught *t = arena_new(arena, struct taught, 1);

	(void)settings;
	if (!t)
		return NULL;
	t->recipe = recipe, t->model = recipe->product.data;
	if (t->model && t->model->v1)
		t->v1 = v1_judge_create(recipe, ANOMALY, arena);
	else if (t->model)
		scorer_init(&t->scorer, &recipe->grid, t->model->framing, arena);
	return t;
}

/* The least size of an `anomaly` holds for every kind. A rig in doubt makes anything look odd, so
 * that nothing is plain. */
static void report(const struct taught *t, struct result *result, int kind, struct finding f)
{
	const struct rule *any = &t->recipe->rules[classifier_kind_index("anomaly")];

	f.score = result->evidence.doubt ? fminf(f.score, PLAIN_SCORE - 1) : f.score;
	if (!(f.area_mm2 < any->min_area_mm2 || f.volume_mm3 < any->min_volume_mm3))
		findings_report(result, t->recipe, kind, f);
}

/* Whether it lies within one of the first `count` and its halo: that one, seen by another forest.
 */
static bool is_known(const struct taught *t, int count, const struct finding *f, double pixel_mm)
{
	for (const struct finding *k = t->finding; k < t->finding + count; k++) {
		float apart_mm = hypotf(hypotf(f->x_mm - k->x_mm, f->y_mm - k->y_mm),
					isnan(f->z_mm) ? 0 : f->z_mm - k->z_mm);

		if (apart_mm + (f->diameter_mm - k->diameter_mm) / 2 < HALO_VOXELS * pixel_mm &&
		    f->diameter_mm < k->diameter_mm + HALO_VOXELS * pixel_mm)
			return true;
	}
	return false;
}

static void find_places(struct taught *t, struct inspection *job, int flaw)
{
	struct scorer *s = &t->scorer;
	const struct norm *norm = &t->model->norm[flaw];
	struct blobs places = scorer_begin(s, flaw, norm->most);
	int earlier = t->known;

	for (struct place p; scorer_next(s, &places, flaw, norm->most, &p);) {
		struct finding f = findings_of_voxels(&job->image.grid, p.at, p.voxels);
		int before = job->result->tally[kind_of_flaw[flaw]].count;

		if (is_known(t, earlier, &f, job->image.grid.pixel_mm))
			continue;
		f.depth_mm = (float)p.depth_mm;
		f.share_percent = (float)fmin(100 * p.voxels / s->features.voxels, 100);
		f.contrast_percent = (float)(100 * p.contrast);
		f.score = norm_score(norm, p.log_odds);
		report(t, job->result, kind_of_flaw[flaw], f);
		if (job->result->tally[kind_of_flaw[flaw]].count > before && t->known < MAX_KNOWN)
			t->finding[t->known++] = f;
	}
}

/* One finding of each kind, as large as the object, or as a sound one if it is a fragment. */
static void judge_whole(const struct taught *t, struct inspection *job)
{
	const struct features *f = &t->scorer.features;
	const double shortfall =
		expf(t->model->norm[FLAWS + WHOLE_SIZE].middle) / f->anatomy.radius_mm;
	struct finding all =
		findings_of_voxels(&job->image.grid, f->centroid,
				   f->voxels * pow(fmax(shortfall, 1), 2 + (f->size.nz > 1)));
	float score[ANOMALY + 1] = { 0 };

	for (int n = 0; n < COUNT_OF(kind_of_whole); n++) {
		const struct norm *norm = &t->model->norm[FLAWS + n];
		float sign = t->scorer.sign[FLAWS + n];
		int kind = kind_of_whole[n][sign > norm->most];

		if (!norm_holds(norm, sign))
			score[kind] = fmaxf(score[kind], fmaxf(norm_score(norm, sign), 1));
	}
	all.share_percent = 100;
	for (int kind = 0; kind <= ANOMALY; kind++)
		if ((all.score = score[kind]) > 0)
			report(t, job->result, kind, all);
}

static bool run(void *self, struct inspection *job)
{
	struct taught *t = self;
	struct scorer *s = &t->scorer;
	const struct anatomy *a = &s->features.anatomy;

	if (t->v1)
		return v1_judge_run(t->v1, t->model->v1, job);
	if (!t->model || !features_take(&s->features, &job->image))
		return findings_none(job->result);
	if (inspection_must_stop(job))
		return inspection_stopped(job);
	if (a->others > 0)
		evidence_doubt(&job->result->evidence, DOUBT_COVERAGE,
			       "there are %d objects in the scan, and only one can be inspected",
			       a->others + 1);
	scorer_map(s, t->model, 0, FLAWS - 1);
	scorer_weigh(s, t->model);
	t->known = 0;
	for (int flaw = 0; flaw < FLAWS; flaw++)
		if (s->sign[flaw] > t->model->norm[flaw].most)
			find_places(t, job, flaw);
	judge_whole(t, job);
	measures_take(job->result,
		      &(struct image){ { .size = a->size, .pixel_mm = a->voxel_mm }, a->mean },
		      a->body);
	return true;
}

static int load(struct product_model *out, const struct recipe *recipe, struct arena *arena,
		struct error *err)
{
	return recipe->product_file
		       ? taught_model_load(out, recipe, true, arena, err)
		       : fail(err, EINVAL,
			      "a taught classifier needs one; make it with tomogate teach");
}

const struct classifier classifier_taught = {
	.name = "taught",
	.measures = BODY_MEASURES,
	.whole = true,
	.kinds = { [DENSE] = { "dense", 31, false, "0", "0", false },
		   [HOLLOW] = { "hollow", 30, false, "0", "0", false },
		   [MISSING] = { "missing", 40, false, "0", "0", false },
		   [LIGHT] = { "light", 32, false, "0", "0", false },
		   [ANOMALY] = { "anomaly", 22, false, "0", "0", false } },
	.load = load,
	.create = create,
	.run = run,
};
