/* The stage that projects the image again before it passes. A round part shows nothing of its
 * motion, so that a pore can be smeared to nothing with no sign but this: it is in the views, and
 * not in the image. For a general path it is the one test of whether that is as stated. */
#include "pipeline/base/numeric.h"
#include "pipeline/classify/classifier.h"
#include "pipeline/evidence/line_misfit.h"
#include "pipeline/evidence/misfit.h"
#include "pipeline/image/imageops.h"
#include "pipeline/pose/sinogram.h"
#include "pipeline/recon/method.h"
#include "pipeline/rig/trajectory.h"

enum { RUN_VIEWS = 3, MIN_VIEWS = 40 };
/* A larger volume is spared it, if its motion was plain to see and as stated. */
#define MAX_SURE_VOXELS 4e6
/* A spot stands out by this many deviations, in this share of the views. Noise does so in one view
 * of a hundred, and so in that share in fewer than one scan of 10^5. */
#define SPOT_SIGMAS 3.8f
#define SPOTTED_SHARE 0.3
/* In a slice whose motion nothing else has borne out, one false alarm in 10^3 is the lesser evil.
 */
#define UNCHECKED_SPOT_SIGMAS 2.9f
/* DART rounds each of a ray's edges to a whole pixel, and takes no account of hardening. That
 * leaves this much in a ray. */
#define DART_ROUGHNESS_PX 0.4f
/* A path is not as stated if its edges lie further off than this many pixels, RMS. Sampling alone
 * moves a sharp edge by up to 1 / sqrt(12) of one, and so does DART's rounding. */
#define MAX_MISFIT_PX 0.3
/* That averages out over whole views. But a helix may see a flat face edge on, and nothing else to
 * tell its height by: then it adds. */
#define MAX_WANDER_PX 0.15
#define MAX_HELIX_WANDER_PX 0.42

struct reprojection {
	const struct recipe *recipe;
	struct geometry geo; /* with cells about as large as the pixels */
	int factor;
	struct probes *probes; /* these two for a panel */
	struct misfit *misfit;
	struct line_misfit *line;
};

static bool seeks_spots(const struct recipe *r)
{
	const struct method *m = method_at(r->method);

	return classifier_at(r->classifier)->sharp && m != &method_nn_hfbp &&
	       (m == &method_dart ? r->rig->geo.rows == 1 : r->rig->views >= MIN_VIEWS) &&
	       (r->rig->geo.rows == 1 || r->grid.size.nz > 1);
}

static void *create(const struct recipe *recipe, struct engine *engine, struct arena *arena)
{
	struct reprojection *v =
		recipe->checks.consistency && (seeks_spots(recipe) || recipe->rig->geo.rows > 1)
			? arena_new(arena, struct reprojection, 1)
			: NULL;
	const struct geometry *geo = &recipe->rig->geo;

	if (!v)
		return NULL;
	*v = (struct reprojection){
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
	v->line = line_misfit_create(geo, v->factor, engine->cpu, arena);
	return v;
}

static void doubt_spots(struct evidence *e)
{
	evidence_doubt(e, DOUBT_INCONSISTENT,
		       "the views show a small flaw that the image does not: the part slipped, "
		       "stalled or turns the other way");
}

/* False if the job must stop. */
static bool verify_line(struct reprojection *v, const struct inspection *job, struct evidence *e)
{
	const struct scan *s = job->scan;
	const double pixel_mm = job->image.grid.pixel_mm, cell_mm = geometry_cell_mm(&v->geo);
	const bool dart = method_at(v->recipe->method) == &method_dart;
	int spotted = 0, views = CLAMP(s->views / MIN_VIEWS, 1, RUN_VIEWS);

	line_misfit_begin(
		v->line, (float)e->figure[FIGURE_NOISE],
		dart ? DART_ROUGHNESS_PX * (float)pixel_mm *
				imageops_peak(job->image.pixels, extent_count(job->image.grid.size))
		     : 0);
	for (int n = 0; n < PROBES && (dart || spotted + PROBES - n > SPOTTED_SHARE * PROBES);
	     n++) {
		if (inspection_must_stop(job))
			return false;
		spotted += line_misfit_add(v->line, job, n * s->views / PROBES, views) >
			   (s->motion_shows ? SPOT_SIGMAS : UNCHECKED_SPOT_SIGMAS);
	}
	double edges_mm = dart ? line_misfit_of_edges(v->line) * cell_mm : 0;

	if (!(edges_mm <= M_SQRT2 * MAX_MISFIT_PX * fmax(pixel_mm, cell_mm)))
		evidence_doubt(e, DOUBT_INCONSISTENT,
			       "the views lie %.2g mm from where the image puts them: the part "
			       "slipped or was bumped, or is not of the materials that DART allows",
			       edges_mm);
	if (spotted > SPOTTED_SHARE * PROBES)
		doubt_spots(e);
	return true;
}

/* A plain path has had other checks, which see all but its heights; and FDK cannot give the edges
 * far from its plane. Nor can an image that still lacks a cone of frequencies. A helix's shades
 * it a little from slice to slice. */
static void judge_misfit(const struct reprojection *v, const struct scan *s, struct trajectory path,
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
static bool verify_panel(struct reprojection *v, const struct inspection *job, struct evidence *e)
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

static bool is_due(const struct reprojection *v, const struct inspection *job)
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
	struct reprojection *v = self;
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
