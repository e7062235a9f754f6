#include "pipeline/classify/fruit/disorders.h"

#include "pipeline/base/numeric.h"
#include "pipeline/classify/taught/scorer.h"
#include "pipeline/image/imageops.h"

/* The limit for a faint patch must be this many deviations of the noise. */
#define NOISE_SIGMAS 1.9
/* A large disorder itself makes the flesh look patchy. So that it cannot hide by that, one of this
 * many times the limit stands whatever the rest is like. */
#define SURE_LIMITS 1.4
/* Unless such a one would stand out by this many deviations, nothing passes. Sound pears and
 * simulated apples gave 5 or more; apples whose watercore a mishap had hidden, under 5. */
#define EVEN_SIGMAS 5
/* For a cultivar that was taught, a patch of the first many deviations is a disorder if its forest
 * is sure; and one of under the second many is none if sound fruit mostly have a place as odd. */
#define TAUGHT_SIGMAS 3.5
#define PLAIN_SIGMAS 9
/* A patch rings with the opposite sign, up to this share of its own contrast. */
#define RINGING_SHARE 0.6
/* Metal draws streaks, through which only a patch of this many times the limit is believed. */
#define STREAKED_LIMITS 2.5

/* Flesh is what is clear of the skin, of all that was found, of the core, and of the axis. */
static void mark_flesh(struct fruit *f)
{
	struct anatomy *a = &f->anatomy;
	size_t n = extent_count(a->size);
	double edge = fruit_edge_mm(f),
	       core_mm = fmax(f->core_mm + edge, 0.85 * fruit_core_radius_mm(f) *
							 (fruit_in_volume(f) || f->core_mm > 0));

	imageops_distances(f->flesh.weight, f->usable, a->scratch, a->size,
			   (int)(edge / a->voxel_mm) + 1);
	fruit_mark_beyond(f->usable, f->flesh.weight, a->depth, n,
			  (float)pow(edge / a->voxel_mm, 2), 1,
			  (float)(edge - (fruit_in_volume(f) ? 0 : a->voxel_mm / 2)));
	for (int row = 0; row < a->size.ny * a->size.nz; row++) {
		int j = row % a->size.ny, k = row / a->size.ny;

		/* Both zones are convex, and no step can come nearer to them than its own length.
		 */
		for (int i = 0; i < a->size.nx; i++) {
			struct point at = anatomy_locate(a, (double[]){ i, j, k });
			double clear_mm =
				fmin(fruit_from_core_mm(at) - core_mm, fruit_off_axis_mm(a, at));

			f->usable[(size_t)row * a->size.nx + i] &= clear_mm > 0;
			i += (int)fmax(clear_mm / a->voxel_mm / 1.1 - 1, 0);
		}
	}
}

static double strongest(const struct fruit *f, float sign)
{
	float most = 0;

	for (size_t i = 0, n = extent_count(f->anatomy.size); i < n; i += 3)
		most = MAX(most, sign * f->flesh.change[i]);
	return most;
}

static double limit_of(const struct fruit *f, int kind)
{
	return f->setting[kind == BROWNING ? BROWNING_PERCENT : WATERCORE_PERCENT] / 100 *
	       (f->result->tally[FOREIGN].count ? STREAKED_LIMITS : 1);
}

/* A dark patch under the skin is a dent, and a bright band there is beam hardening. */
static void report_patch(struct fruit *f, int kind, struct patch p, double score)
{
	bool shallow = p.depth_mm < f->setting[DENT_DEPTH_MM];

	if (!shallow || kind == BROWNING)
		fruit_report(f, shallow ? DENT : kind, p, score);
}

/* The highest log-odds of a flaw at these voxels of the anatomy. Most fruit never need the maps. */
static float log_odds_at(struct fruit *f, int flaw, const int *members, int count)
{
	const struct anatomy *a = &f->anatomy;
	const struct extent size = f->sharp->grid.size;
	float most = LEAST_LOG_ODDS;

	if (!f->mapped) {
		if (!features_take(&f->scorer->features, f->sharp))
			return CERTAIN_LOG_ODDS;
		scorer_map(f->scorer, f->model, FLAW_LIGHT, FLAW_HEAVY);
		f->mapped = true;
	}
	for (int m = 0; m < count; m++) {
		double own[3], at[3];

		blobs_middle(own, a->size, members + m, 1);
		anatomy_to_image(a, own, at);
		int place[] = { CLAMP((int)at[0], 0, size.nx - 1),
				CLAMP((int)at[1], 0, size.ny - 1),
				CLAMP((int)at[2], 0, size.nz - 1) };

		most = fmaxf(most, scorer_at(f->scorer, flaw,
					     features_voxel(&f->scorer->features, place)));
	}
	return most;
}

/* Of the patch in the anatomy's queue, which stands out by `score` deviations. */
static bool is_disorder(struct fruit *f, int kind, int count, double score)
{
	int flaw = kind == BROWNING ? FLAW_LIGHT : FLAW_HEAVY;
	bool stands_out = score > (fruit_in_volume(f) ? PATCH_SIGMAS : SLICE_SIGMAS);

	if (!f->model || score < TAUGHT_SIGMAS || score > PLAIN_SIGMAS)
		return stands_out;
	const struct norm *norm = &f->model->norm[flaw];

	return log_odds_at(f, flaw, f->anatomy.queue, count) >
	       (stands_out ? fminf(norm->middle, 0) : norm->most);
}

static void find_patches(struct fruit *f, int kind)
{
	struct anatomy *a = &f->anatomy;
	struct blobs patches = blobs_of(a->mask, a->size, false, a->queue);
	const float sign = kind == BROWNING ? -1 : 1, limit = (float)limit_of(f, kind);
	const double patchiness = fmin(f->flesh.patchiness, SURE_LIMITS * limit / PATCH_SIGMAS),
		     ringing = kind == BROWNING && f->result->tally[WATERCORE].count
				       ? RINGING_SHARE * strongest(f, 1)
				       : 0;

	fruit_mark_beyond(a->mask, f->flesh.change, a->depth, extent_count(a->size), sign * limit,
			  sign, 0);
	for (int count; (count = blobs_next(&patches));) {
		struct patch p = fruit_measure(f, a->queue, count, false);
		double score = 0;

		for (int m = 0; m < count; m++)
			score = fmax(score, sign * f->flesh.broad[a->queue[m]] /
						    hypot(patchiness,
							  f->flesh.doubt[sign > 0][a->queue[m]]));
		if (p.peak > ringing &&
		    (p.depth_mm < f->setting[DENT_DEPTH_MM] || is_disorder(f, kind, count, score)))
			report_patch(f, kind, p, score);
	}
}

/* A disorder of all the flesh shows only against the cultivar's level. */
static void judge_level(struct fruit *f)
{
	const struct anatomy *a = &f->anatomy;
	const struct norm *norm = &f->model->norm[FLAWS + WHOLE_LEVEL];
	struct patch all = { .voxels = a->voxels * pow(a->factor, 2 + fruit_in_volume(f)),
			     .depth_mm = a->deepest_mm,
			     .change = f->level / expf(norm->middle) - 1 };

	memcpy(all.middle, a->core, sizeof(all.middle));
	if (!norm_holds(norm, logf(f->level)))
		fruit_report(f, all.change < 0 ? BROWNING : WATERCORE, all,
			     norm_score(norm, logf(f->level)));
}

/* Only a fruit that rolls freely, or on a path of its own, may have been seen from too few sides.
 */
static struct rays rays_of(const struct fruit *f, const struct scan *scan)
{
	const struct grid *g = &f->image.grid;
	struct rays rays = { 0 };
	double core[3];

	anatomy_to_image(&f->anatomy, f->anatomy.core, core);
	for (int view = 0; scan->general && fruit_in_volume(f) && view < scan->views;
	     view += div_up(scan->views, MAX_RAYS)) {
		struct vec3 source = scan->vectors[view].source;
		struct point at = grid_from_mm(g, (struct point){ source.x, source.y });
		struct vec3 to = { at.x - core[0], at.y - core[1],
				   (source.z - grid_z_mm(g, core[2])) /
					   (grid_z_mm(g, 1) - grid_z_mm(g, 0)) },
			    way = vec3_unit(to);

		if (scan->state[view] == VIEW_GOOD)
			memcpy(rays.way[rays.count++],
			       (float[]){ (float)way.x, (float)way.y, (float)way.z,
					  (float)(f->anatomy.radius_mm / g->pixel_mm /
						  vec3_length(to)) },
			       sizeof(rays.way[0]));
	}
	return rays;
}

/* Flesh that is uneven because of what was found in it needs no other explanation. */
static void check_evenness(const struct fruit *f, double faintest)
{
	for (int kind = FOREIGN; kind <= WATERCORE; kind++)
		if (f->result->tally[kind].count)
			return;
	if (f->recipe->checks.quality &&
	    !(SURE_LIMITS * faintest > EVEN_SIGMAS * f->flesh.patchiness))
		evidence_doubt(&f->result->evidence, DOUBT_QUALITY,
			       "the flesh is uneven by %.1f%%, which could hide browning or "
			       "watercore: the fruit moved or was seen from too few sides, or its "
			       "cultivar needs higher limits",
			       100 * f->flesh.patchiness);
}

void fruit_find_disorders(struct fruit *f, const struct inspection *job)
{
	double faintest = fmin(f->setting[BROWNING_PERCENT], f->setting[WATERCORE_PERCENT]) / 100;
	struct rays rays = rays_of(f, job->scan);

	mark_flesh(f);
	flesh_measure(&f->flesh, &f->anatomy, &rays, f->usable, f->level);
	findings_check_quality(f->result, f->recipe, "patch of browning or watercore",
			       faintest / fmax(f->flesh.noise, 1e-4), NOISE_SIGMAS);
	f->sharp = &job->image, f->mapped = false;
	find_patches(f, WATERCORE);
	find_patches(f, BROWNING);
	if (f->model)
		judge_level(f);
	check_evenness(f, faintest);
}
