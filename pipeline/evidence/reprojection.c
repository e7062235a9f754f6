/* The stage that projects the image again before it passes. A round part shows nothing of its
 * motion, so that a pore can be smeared to nothing with no sign but this: it is in the views, and
 * not in the image. For a general path it is the one test of whether that is as stated. */
#include <string.h>

#include "pipeline/base/numeric.h"
#include "pipeline/classify/classifier.h"
#include "pipeline/evidence/misfit.h"
#include "pipeline/image/imageops.h"
#include "pipeline/pose/sinogram.h"
#include "pipeline/recon/method.h"
#include "pipeline/rig/trajectory.h"

enum { RUN_VIEWS = 3, MIN_VIEWS = 40, BASELINE_CELLS = 9 };
/* A larger volume is spared it, if its motion was plain to see and as stated. */
#define MAX_SURE_VOXELS 4e6
/* A spot stands out by this many deviations, in this share of the views. Besides noise those allow
 * for this many cells of the image's slope, and this share of the peak. */
#define SPOT_SIGMAS 3.8f
/* This many, in a slice whose motion nothing else has borne out. */
#define UNCHECKED_SPOT_SIGMAS 2.9f
#define SPOTTED_SHARE 0.3
#define SLACK_CELLS 0.25f
#define SLACK_PEAK 0.0012f
#define BLUR_CELLS 1.0f
/* A path is not as stated if its edges lie further off than this many pixels, RMS. Sampling alone
 * moves a sharp edge by up to 1 / sqrt(12) of one, and so does DART's rounding. */
#define MAX_MISFIT_PX 0.3
/* That averages out over whole views. But a helix may see a flat face edge on, and nothing else to
 * tell its height by: then it adds. */
#define MAX_WANDER_PX 0.15
#define MAX_HELIX_WANDER_PX 0.42

struct verify {
	const struct recipe *recipe;
	struct geometry geo; /* with cells about as large as the pixels */
	int factor;
	struct probes *probes; /* these two for a panel, and the rest for a line */
	struct misfit *misfit;
	struct buffer *sino;
	float *made, *left, *weight, *scratch;
};

static bool seeks_spots(const struct recipe *r)
{
	const struct method *m = method_at(r->method);

	return classifier_at(r->classifier)->sharp && r->rig->views >= MIN_VIEWS &&
	       m != &method_dart && m != &method_nn_hfbp &&
	       (r->rig->geo.rows == 1 || r->grid.size.nz > 1);
}

static void *create(const struct recipe *recipe, struct engine *engine, struct arena *arena)
{
	struct verify *v =
		recipe->checks.consistency && (seeks_spots(recipe) || recipe->rig->geo.rows > 1)
			? arena_new(arena, struct verify, 1)
			: NULL;
	const struct geometry *geo = &recipe->rig->geo;

	if (!v)
		return NULL;
	*v = (struct verify){
		recipe,
		.factor = (int)CLAMP(
			recipe->grid.pixel_mm / geometry_cell_mm(geo) + 0.3, 1,
			MAX(MIN(geo->cells / 16, geo->rows > 1 ? geo->rows / 4 : geo->cells), 1))
	};
	v->geo = geometry_binned(geo, v->factor);
	size_t rays = sino_shape_of(v->geo.cells, v->geo.rows).view_stride;

	engine->cpu->ops->reserve(engine->cpu, recipe->grid.size, 0);
	if (geo->rows > 1) {
		v->probes = probes_create(recipe, v->factor, engine->cpu, arena);
		v->misfit = misfit_create(rays, arena);
		return v;
	}
	v->sino = engine->cpu->ops->alloc(engine->cpu, rays);
	v->made = arena_new(arena, float, rays), v->left = arena_new(arena, float, rays);
	v->weight = arena_new(arena, float, rays), v->scratch = arena_new(arena, float, rays);
	return v;
}

/* A line's projection and what its views have besides, for the mean of a few in a row. */
static void compare_lines(struct verify *v, const struct inspection *job, int first, int views)
{
	const struct scan *s = job->scan;
	const float share = 1 / (float)views;
	struct view_map map;

	memset(v->made, 0, v->geo.cells * sizeof(float));
	memset(v->left, 0, v->geo.cells * sizeof(float));
	for (int view = first; view < first + views; view++) {
		if (s->state[view] != VIEW_GOOD)
			continue;
		struct projection p = geometry_project(&v->geo, &s->poses[view], 1,
						       &job->image.grid, INFINITY, &map);
		const float *rays = (const float *)v->sino->handle + p.sino.origin;

		job->cpu->ops->project(job->cpu, v->sino,
				       &(struct buffer){ job->image.pixels, extent_count(p.size) },
				       &p);
		scan_bin_row(v->scratch, scan_view(s, view), v->geo.cells, v->factor);
		for (int i = 0; i < v->geo.cells; i++)
			v->made[i] += share * rays[i],
				v->left[i] += share * (v->scratch[i] - rays[i]);
	}
	imageops_blur(v->left, v->left, v->scratch, v->geo.cells, 1, BLUR_CELLS);
	imageops_blur(v->made, v->made, v->scratch, v->geo.cells, 1, BLUR_CELLS);
}

/* An edge is where the projection bends: the slope of a round part's flank is no excuse. */
static void weigh(struct verify *v, float noise)
{
	int count = v->geo.cells;
	float peak = 0;

	for (int i = 0; i < count; i++)
		peak = MAX(peak, v->made[i]), v->weight[i] = 0, v->scratch[i] = 0;
	for (int i = 1; i < count - 1; i++)
		v->scratch[i] = fabsf(v->made[i - 1] - 2 * v->made[i] + v->made[i + 1]);
	for (int i = 2; i < count - 2; i++) {
		const float *bend = v->scratch + i;
		float give = 4 * SLACK_CELLS * MAX(MAX(bend[-2], bend[2]), bend[0]) +
			     SLACK_PEAK * peak,
		      own = noise * noise_growth(v->made[i]);

		v->weight[i] = v->made[i] > 0.1f * peak ? 1 / (own * own + give * give) : 0;
	}
}

static bool has_spot(const struct verify *v, float sigmas)
{
	for (int i = BASELINE_CELLS; i < v->geo.cells - BASELINE_CELLS; i++) {
		float sum = 0, total = 0;

		if (v->left[i] >= MIN(v->left[i - 1], v->left[i + 1]) || v->weight[i] == 0)
			continue;
		for (int j = i - BASELINE_CELLS; j <= i + BASELINE_CELLS; j++)
			if (j < i - 2 || j > i + 2)
				sum += v->weight[j] * v->left[j], total += v->weight[j];
		float lack = total > v->weight[i] ? sum / total - v->left[i] : 0;

		if (lack > 0 && lack * lack * v->weight[i] > sigmas * sigmas)
			return true;
	}
	return false;
}

static void doubt_spots(struct evidence *e)
{
	evidence_doubt(e, DOUBT_INCONSISTENT,
		       "the views show a small flaw that the image does not: the part slipped, "
		       "stalled or turns the other way");
}

/* False if the job must stop. */
static bool verify_line(struct verify *v, const struct inspection *job, struct evidence *e)
{
	const struct scan *s = job->scan;
	int spotted = 0, views = CLAMP(s->views / MIN_VIEWS, 1, RUN_VIEWS);
	float noise = (float)e->figure[FIGURE_NOISE] * (SMOOTHED_NOISE / sqrtf((float)v->factor));

	for (int n = 0; n < PROBES && spotted + PROBES - n > SPOTTED_SHARE * PROBES; n++) {
		if (inspection_must_stop(job))
			return false;
		compare_lines(v, job, n * s->views / PROBES, views);
		weigh(v, 1.2f * noise / sqrtf((float)views));
		spotted += has_spot(v, s->motion_shows ? SPOT_SIGMAS : UNCHECKED_SPOT_SIGMAS);
	}
	if (spotted > SPOTTED_SHARE * PROBES)
		doubt_spots(e);
	return true;
}

/* A plain path has had other checks, which see all but its heights; and FDK cannot give the edges
 * far from its plane. Nor can an image that still lacks a cone of frequencies. A helix's shades
 * it a little from slice to slice. */
static void judge_misfit(const struct verify *v, const struct scan *s, struct trajectory path,
			 struct evidence *e)
{
	const struct recipe *r = v->recipe;
	const struct method *m = method_at(r->method);
	bool lacking =
		trajectory_is_blind(path) && m->filters && !classifier_at(r->classifier)->run;
	double cell_mm = geometry_cell_mm(&v->geo), pixel_mm = fmax(r->grid.pixel_mm, cell_mm),
	       heights_mm = misfit_of_heights(v->misfit) * cell_mm,
	       edges_mm = s->general && !lacking ? misfit_of_edges(v->misfit, !path.helix) * cell_mm
						 : 0;

	if (s->general)
		e->figure[FIGURE_MISFIT_MM] = fmax(heights_mm, edges_mm);
	if (edges_mm <= MAX_MISFIT_PX * pixel_mm * (m == &method_dart ? M_SQRT2 : 1) &&
	    heights_mm <= (path.helix	? MAX_HELIX_WANDER_PX
			   : s->general ? MAX_WANDER_PX
					: MAX_MISFIT_PX) *
				  pixel_mm)
		return;
	if (isnan(edges_mm))
		evidence_doubt(e, DOUBT_INCONSISTENT,
			       "the path could not be checked: too few of the panel's rays lie "
			       "within the grid");
	evidence_doubt(e, DOUBT_INCONSISTENT,
		       "the views lie %.2g mm from where the image puts them: the object moved, or "
		       "%s is not as stated",
		       fmax(heights_mm, edges_mm),
		       path.helix   ? "the helix's rise, its turn or the panel's centre"
		       : s->general ? "its path, the axis's tilt or the panel's centre"
				    : "geometry.axis_tilt_deg or motion.step_z_mm");
}

/* Each point of a helix is seen in one round's share of the views. */
static bool verify_panel(struct verify *v, const struct inspection *job, struct evidence *e)
{
	const struct scan *s = job->scan;
	struct trajectory path = s->general ? trajectory_of(s->vectors, s->views,
							    &v->recipe->rig->geo, &job->image.grid)
					    : (struct trajectory){ 0 };
	int rounds = div_up(s->views, trajectory_views_seeing(&path, s->views)), views[PROBES];
	bool seeks = s->general ? classifier_at(v->recipe->classifier)->sharp : true;
	unsigned spotted = 0; /* a bit for each of the last probes */

	misfit_begin(v->misfit, (float)e->figure[FIGURE_NOISE] / (float)v->factor);
	for (int n = 0; n < rounds * PROBES; n++) {
		for (int k = 0; n % PROBES == 0 && k < PROBES; k++)
			views[k] = (int)((int64_t)(n + k) * s->views / (rounds * PROBES));
		if (inspection_must_stop(job) ||
		    (n % PROBES == 0 && !probes_project(v->probes, job, views)))
			return false;
		struct comparison c = probes_compare(v->probes, s, n % PROBES);

		spotted =
			(spotted << 1 | (misfit_add(v->misfit, &c) > SPOT_SIGMAS)) % (1u << PROBES);
		if (seeks && __builtin_popcount(spotted) > SPOTTED_SHARE * PROBES)
			doubt_spots(e);
	}
	judge_misfit(v, s, path, e);
	return true;
}

static bool is_due(const struct verify *v, const struct inspection *job)
{
	const struct scan *s = job->scan;

	if (s->general)
		return true;
	return job->result->verdict == VERDICT_PASS && seeks_spots(v->recipe) &&
	       !((double)extent_count(job->region.grid.size) > MAX_SURE_VOXELS && s->motion_shows &&
		 !job->result->evidence.corrected);
}

/* On a path that is stated wrongly, the defects that were found mean nothing either. */
static bool finish(void *self, struct inspection *job)
{
	struct verify *v = self;
	struct evidence *e = &job->result->evidence;

	if (!v || !is_due(v, job) || (job->result->verdict == VERDICT_UNKNOWN && !v->recipe->whole))
		return true;
	if (!(v->probes ? verify_panel : verify_line)(v, job, e))
		return inspection_stopped(job);
	if (e->doubt == DOUBT_INCONSISTENT)
		result_doubted(job->result);
	return true;
}

const struct stage stage_reprojection = { TIMER_CLASSIFY, STAGE_READS, create, NULL, NULL, finish };
