/* A manufactured part, against what it should be. */
#include <string.h>

#include "pipeline/base/numeric.h"
#include "pipeline/classify/findings.h"
#include "pipeline/classify/measures.h"
#include "pipeline/classify/reference/gauges.h"
#include "pipeline/classify/reference/naming.h"

/* A pore of 2.5 voxels peaks at this share of the level, once it is smoothed. The default
 * spot_percent lies halfway to that. */
#define PORE_PEAK_SHARE 0.35

struct judge {
	const struct recipe *recipe;
	const double *settings;
	struct comparison comparison;
	struct flaws flaws;
	int *queue;
	struct deviation *deviation;
};

static void *create(const struct recipe *recipe, const double *settings, struct arena *arena)
{
	const struct model *m = recipe->product.data;
	struct judge *j = m ? arena_new(arena, struct judge, 1) : NULL;

	if (!j)
		return NULL;
	*j = (struct judge){ recipe, settings,
			     .queue = arena_new(arena, int, extent_count(m->mean.grid.size)),
			     .deviation = arena_new(arena, struct deviation, m->surface.count) };
	comparison_init(&j->comparison, m, &recipe->grid, arena);
	flaws_init(&j->flaws, &j->comparison, settings, &recipe->zones, arena);
	return j;
}

static bool mismatch(struct result *r, const char *why, double percent)
{
	if (r->evidence.doubt != DOUBT_NONE)
		result_doubted(r);
	else
		result_set(r, VERDICT_REJECT, "mismatch",
			   "it is not the product of classify.model: %s %.0f%% of the reference's",
			   why, percent);
	return false;
}

/* The pictures' marks; and a doubt if any lies where nothing was reconstructed. */
static void note_surface(struct judge *j, struct result *r)
{
	const struct comparison *c = &j->comparison;
	const struct surface *s = &c->model->surface;
	const struct grid *whole = &j->recipe->grid;
	const struct posture to_mm = posture_in_mm(&c->posture, NULL, &c->smooth.grid);
	const struct vec3 half_mm =
		vec3_scaled((struct vec3){ whole->size.nx, whole->size.ny, whole->size.nz },
			    whole->pixel_mm / 2);
	int beyond = 0;

	r->deviation = j->deviation;
	for (int i = 0; i < s->count; i++) {
		if (isnan(j->flaws.deviation[i]))
			continue;
		const struct vec3 at = posture_apply(&to_mm, s->point[i].at);

		j->deviation[r->deviations++] =
			(struct deviation){ (float)at.x, (float)at.y, (float)at.z,
					    j->flaws.deviation[i] / j->flaws.tolerance[i] };
		beyond +=
			fabs(at.x) > half_mm.x || fabs(at.y) > half_mm.y || fabs(at.z) > half_mm.z;
	}
	if (beyond)
		evidence_doubt(&r->evidence, DOUBT_COVERAGE,
			       "%.2g%% of the part's surface lies beyond the grid",
			       100.0 * beyond / s->count);
}

static struct vec3 middle_of(const struct callout *c)
{
	return isnan(c->at_mm.x) ? vec3_scaled(vec3_step(c->from_mm, 1, c->to_mm), 0.5) : c->at_mm;
}

static void read_gauges(struct judge *j, struct inspection *job)
{
	const struct comparison *c = &j->comparison;
	const struct gauging g = { c->model, &job->image, c->posture, c->gain, j->flaws.own };

	for (int i = 0; i < j->recipe->gauges.count; i++) {
		const struct callout *gauge = &j->recipe->gauges.at[i];
		struct reading_mm *reading = naming_add_reading(job->result, gauge);

		reading->value = gauge_read(&g, gauge);
		reading->failed = isnan(reading->value) || reading->value < gauge->min_mm ||
				  reading->value > gauge->max_mm;
		if (!reading->failed)
			continue;
		struct finding f =
			naming_finding(c, voxel_from_mm(&c->model->mean.grid, middle_of(gauge)), 1);

		f.area_mm2 = f.volume_mm3 = NAN;
		f.reading = job->result->readings;
		findings_report(job->result, j->recipe, KIND_GAUGE, f);
	}
}

VECTORISED static void mark_body(uint8_t *restrict mask, const float *seen, size_t count,
				 float least)
{
	for (size_t i = 0; i < count; i++)
		mask[i] = seen[i] > least;
}

static void take_measures(struct judge *j, struct result *r)
{
	const struct comparison *c = &j->comparison;
	const struct grid *g = &c->model->mean.grid;

	mark_body(j->flaws.mask, c->seen, extent_count(g->size), c->model->level / 2);
	measures_take(r, &(struct image){ *g, c->seen }, j->flaws.mask);
	r->measure[MEASURE_MEAN_PER_MM] *= c->gain;
	r->measure[MEASURE_POROSITY_PERCENT] = r->tally[KIND_VOID].percent;
}

static bool run(void *self, struct inspection *job)
{
	struct judge *j = self;
	struct result *r = job->result;

	/* While the reference is taught there is none, and the scan only has to be sound. */
	if (!j)
		return true;
	if (job->vacant ||
	    !comparison_locate(&j->comparison, &job->image, j->settings[EITHER_SIDE] > 0, job->cpu))
		return findings_none(r);

	struct comparison *c = &j->comparison;
	const struct model *m = c->model;
	const struct posture pose = posture_in_mm(&c->posture, &m->mean.grid, &c->smooth.grid);

	if (inspection_must_stop(job))
		return inspection_stopped(job);
	comparison_measure(c, job->cpu);
	r->fit = (struct part_fit){ 100 * comparison_fit(c), pose.turn, pose.shift };
	if (!(r->fit.percent >= 100 * LEAST_FIT))
		return mismatch(r, "at best, its surface follows", r->fit.percent);
	if (m->scans && !(100 * fabsf(c->gain - 1) <= j->settings[DENSITY_PERCENT]))
		return mismatch(r, "its attenuation is", 100 * c->gain);
	flaws_measure_surface(&j->flaws, c);
	note_surface(j, r);
	findings_check_quality(r, j->recipe, "pore",
			       PORE_PEAK_SHARE * m->level / MAX(c->noise, 1e-4f * m->level),
			       j->flaws.sigmas);
	if (inspection_must_stop(job))
		return inspection_stopped(job);
	flaws_mark(&j->flaws, c, job->cpu);
	naming_report(r, j->recipe, c, &j->flaws, j->queue);
	if (flaws_lie_beyond(&j->flaws, c))
		evidence_doubt(&r->evidence, DOUBT_COVERAGE,
			       "there is something in the scan besides the part, and only one "
			       "object can be inspected");
	read_gauges(j, job);
	take_measures(j, r);
	return true;
}

/* A zone or a gauge that misses the part would pass everything, or nothing. */
static int check_callouts(const struct model *m, const struct recipe *recipe, struct arena *arena,
			  struct error *err)
{
	const struct grid *grid = &m->mean.grid;
	const struct gauging itself = { m, &m->mean, POSTURE_SAME, 1,
					arena_new(arena, float, m->surface.count) };

	if (arena->failed)
		return fail(err, ENOMEM, "out of memory");
	for (int n = 0; n < recipe->gauges.count; n++)
		if (isnan(gauge_read(&itself, &recipe->gauges.at[n])))
			return fail(err, EINVAL,
				    "the reference has no such surfaces where gauge '%s' lies; its "
				    "places are in the part's frame, in mm",
				    recipe->gauges.at[n].name);
	for (int n = 0; n < recipe->zones.count; n++) {
		bool met = false;

		for (size_t i = 0; !met && i < extent_count(grid->size); i++)
			met = m->mean.pixels[i] > m->level / 2 &&
			      callout_holds(&recipe->zones.at[n],
					    voxel_to_mm(grid, voxel_of_index(grid->size, i)),
					    grid->size.nz == 1);
		if (!met)
			return fail(err, EINVAL,
				    "zone '%s' holds nothing of the part; its places are in the "
				    "part's frame, in mm",
				    recipe->zones.at[n].name);
	}
	return 0;
}

static int load(struct product_model *out, const struct recipe *recipe, struct arena *arena,
		struct error *err)
{
	struct model *m = arena_new(arena, struct model, 1);

	if (!recipe->product_file)
		return fail(err, EINVAL,
			    "a reference is needed; make it with tomogate teach --rigid");
	if (!m)
		return fail(err, ENOMEM, "out of memory");
	if (reference_model_load(m, &out->hash, recipe, recipe->product_file, arena, err) ||
	    check_callouts(m, recipe, arena, err))
		return -EINVAL;
	out->data = m;
	return 0;
}

const struct classifier classifier_reference = {
	.name = "reference",
	.measures = BODY_MEASURES | 1u << MEASURE_POROSITY_PERCENT,
	.whole = true,
	.sharp = true,
	.settings = { [TOLERANCE_MM] = { "tolerance_mm", NULL, 1e-6, 1e3 },
		      [SPOT_PERCENT] = { "spot_percent", "18", 1, 100 },
		      [CONTRAST_PERCENT] = { "contrast_percent", "25", 1, 100 },
		      [DENSITY_PERCENT] = { "density_percent", "10", 0.1, 100 },
		      [EITHER_SIDE] = { "either_side", "0", 0, 1 } },
	.kinds = { [KIND_ZONE] = { "zone", 43, false, "0", "0", true },
		   [KIND_INCLUSION] = { "inclusion", 21, false, "0", "0", true },
		   [KIND_VOID] = { "void", 8, false, "0", "0", false },
		   [KIND_MISSING] = { "missing", 40, false, "0", "0", false },
		   [KIND_EXCESS] = { "excess", 41, false, "0", "0", false },
		   [KIND_GAUGE] = { "gauge", 42, false, "0", "0", false } },
	.load = load,
	.create = create,
	.run = run,
};
