#include "pipeline/classify/taught/v1/judge.h"

#include <string.h>

#include "pipeline/base/blobs.h"
#include "pipeline/base/numeric.h"
#include "pipeline/classify/findings.h"
#include "pipeline/classify/measures.h"

/* A finding reaches as far as its surprise stays above this share of the way to the limit. */
#define EXTENT_SHARE 0.6f

struct v1_judge {
	const struct recipe *recipe;
	int kind;
	struct surprise surprise;
};

struct v1_judge *v1_judge_create(const struct recipe *recipe, int kind, struct arena *arena)
{
	struct v1_judge *t = arena_new(arena, struct v1_judge, 1);

	if (t) {
		t->recipe = recipe, t->kind = kind;
		surprise_init(&t->surprise, &recipe->grid, arena);
	}
	return t;
}

/* A rig in doubt makes anything look odd, so that no anomaly is plain. */
static void report(const struct v1_judge *t, struct inspection *job, const int *members, int count,
		   float score)
{
	const struct anatomy *a = &t->surprise.traits.anatomy;
	double own[3], place[3];

	blobs_middle(own, a->size, members, count);
	anatomy_to_image(a, own, place);
	struct finding f = findings_of_voxels(&job->image.grid, place,
					      count * pow(a->factor, a->size.nz > 1 ? 3 : 2));

	f.score = job->result->evidence.doubt ? fminf(score, PLAIN_SCORE - 1) : score;
	f.share_percent = 100 * (float)count / (float)a->voxels;
	f.depth_mm = a->depth[((size_t)lround(own[2]) * a->size.ny + lround(own[1])) * a->size.nx +
			      lround(own[0])];
	findings_report(job->result, t->recipe, t->kind, f);
}

static float score_at(const struct surprise *s, const struct product *p, int at)
{
	return fmaxf(product_score(p, SIGN_SPOT, s->map[SIGN_SPOT][at]),
		     product_score(p, SIGN_PATCH, s->map[SIGN_PATCH][at]));
}

static void find_places(struct v1_judge *t, struct inspection *job, const struct product *p)
{
	const struct surprise *s = &t->surprise;
	const struct anatomy *a = &s->traits.anatomy;
	struct blobs odd = blobs_of(a->mask, a->size, true, a->queue);
	float level[MAPS];

	/* Around a gross flaw the surprise spreads far, and there only its middle is taken. */
	for (int m = 0; m < MAPS; m++)
		level[m] = fmaxf(EXTENT_SHARE * (p->middle[m] + p->limit * p->spread[m]),
				 m == SIGN_SPOT ? 0.1f * s->sign[m] : 0.8f * s->sign[m]);
	for (size_t i = 0, n = extent_count(a->size); i < n; i++)
		a->mask[i] = a->body[i] & ((s->map[SIGN_SPOT][i] > level[SIGN_SPOT]) |
					   (s->map[SIGN_PATCH][i] > level[SIGN_PATCH]));
	for (int count; (count = blobs_next(&odd));) {
		float score = 0;

		for (int m = 0; m < count; m++)
			score = fmaxf(score, score_at(s, p, a->queue[m]));
		if (score > p->limit)
			report(t, job, a->queue, count, score);
	}
}

static void report_whole(struct v1_judge *t, struct inspection *job, float score)
{
	struct anatomy *a = &t->surprise.traits.anatomy;
	struct blobs body =
		blobs_of(memcpy(a->mask, a->body, extent_count(a->size)), a->size, false, a->queue);

	report(t, job, a->queue, blobs_next(&body), score);
}

bool v1_judge_run(struct v1_judge *t, const struct product *p, struct inspection *job)
{
	const struct traits *l = &t->surprise.traits;
	float local = 0, overall = 0;

	if (!surprise_run(&t->surprise, p, &job->image))
		return findings_none(job->result);
	if (l->anatomy.others > 0)
		evidence_doubt(&job->result->evidence, DOUBT_COVERAGE,
			       "there are %d objects in the scan, and only one can be inspected",
			       l->anatomy.others + 1);
	for (int n = 0; n < V1_SIGNS; n++)
		*(n < MAPS ? &local : &overall) =
			fmaxf(n < MAPS ? local : overall, product_score(p, n, t->surprise.sign[n]));
	if (local > p->limit)
		find_places(t, job, p);
	if (overall > p->limit && !job->result->tally[t->kind].count)
		report_whole(t, job, overall);
	measures_take(job->result,
		      &(struct image){ { .size = l->anatomy.size, .pixel_mm = l->anatomy.voxel_mm },
				       l->anatomy.mean },
		      l->anatomy.body);
	return true;
}
