/* Made parts, in a slice or in a volume: voids that they enclose, pores, cracks and porous zones,
 * and inclusions.
 */
#include <string.h>

#include "pipeline/backend/cpu/cpu.h"
#include "pipeline/base/numeric.h"
#include "pipeline/classify/findings.h"
#include "pipeline/classify/measures.h"
#include "pipeline/classify/voids/dips.h"
#include "pipeline/classify/voids/gaps.h"
#include "pipeline/classify/voids/inclusions.h"
#include "pipeline/image/imageops.h"
#include "pipeline/image/materials.h"
#include "pipeline/image/streaks.h"
#include "pipeline/rig/trajectory.h"

/* A pass over a volume is shared among at most so many threads. */
enum { MAX_SHARES = 16 };
/* Noise is smoothed until it is this share of the contrast: by a Gaussian of half a pixel for each
 * time that it is exceeded, up to the most. Pores are sought with at least the least. */
#define QUIET_SHARE 0.08f
/* Up to this share it crosses no threshold half way, and the image is left sharp for that. */
#define SHARP_SHARE 0.12f
/* A small body is mostly edge, which is no noise: that is at most this many times the spread of the
 * levels themselves. */
#define MAX_NOISE_SPREADS 1.5f
#define LEAST_BLUR_PX 0.7f
#define MAX_BLUR_PX 2
/* Metal's outline lies at this share of its peak, and above any rim's brightness. */
#define METAL_SHARE 0.15f

static void *create(const struct recipe *recipe, const double *settings, struct arena *arena)
{
	struct voids *v = arena_new(arena, struct voids, 1);
	size_t n = extent_count(recipe->grid.size);

	if (!v)
		return NULL;
	*v = (struct voids){ .recipe = recipe,
			     .setting = settings,
			     .smooth = arena_new(arena, float, n),
			     .scratch = arena_new(arena, float,
						  2 * recipe_slice_count(recipe) *
							  MIN(recipe->grid.size.nz, MAX_SHARES)),
			     .mended = arena_new(arena, float, n),
			     .streaks = streaks_create(arena),
			     .peak = arena_new(arena, float, recipe->grid.size.nz),
			     .dense = arena_new(arena, uint8_t, n),
			     .dips = arena_new(arena, uint8_t, n / PORE_RUN + 1),
			     .share = arena_alloc(arena, MIN(n / MIN_BODY_VOXELS + 1, BODY_ROWS),
						  sizeof(*v->share)) };
	bodies_init(&v->bodies, recipe->grid.size, arena);
	zones_init(&v->zones, recipe->grid.size, arena);
	v->voxel = v->bodies.voxel, v->queue = v->bodies.queue;
	return v;
}

static void blur_task(void *arg, int share, int thread)
{
	struct voids *v = arg;
	struct extent size = v->grid->size;
	size_t pixels = (size_t)size.nx * size.ny;

	(void)thread;
	for (int k = share * size.nz / v->shares; k < (share + 1) * size.nz / v->shares; k++) {
		imageops_blur_slice(v->smooth + k * pixels, v->sharp, k,
				    v->scratch + 2 * pixels * share, size, v->blur_px);
		v->peak[k] = imageops_peak(v->smooth + k * pixels, pixels);
	}
}

static void threshold_task(void *arg, int k, int thread)
{
	struct voids *v = arg;

	(void)thread;
	bodies_threshold(&v->bodies, v->values, k, v->materials.threshold);
}

/* Smooth so far that this contrast stands out of the noise, and find the materials. */
static void smooth_for(struct voids *v, struct backend *cpu, struct materials sharp, float noise,
		       float contrast)
{
	float excess = noise / (QUIET_SHARE * contrast),
	      sought = (float)(findings_least_radius_mm(v->recipe, "void", v->grid->size.nz > 1) /
			       v->grid->pixel_mm),
	      blur_px = CLAMP(excess > 1 ? 0.5f * excess : 0,
			      CLAMP(sought / 3, LEAST_BLUR_PX, MAX_BLUR_PX), MAX_BLUR_PX);

	if (blur_px == v->blur_px)
		return;
	v->blur_px = blur_px;
	cpu_share(cpu, blur_task, v, v->shares, (double)v->count);
	v->materials = materials_find(v->smooth, v->grid->size);
	/* Smoothing lowers the level of a small part. */
	if (sharp.found && sharp.threshold < 1.3f * v->materials.threshold)
		v->materials = sharp;
}

/* Air is told from material by the sharp values, if it can be. */
static void denoise(struct voids *v, const struct image *image, struct backend *cpu)
{
	struct split split = imageops_split(image->pixels, v->count);
	struct materials sharp = materials_find(image->pixels, v->grid->size);
	float noise = fminf(imageops_noise(image->pixels, v->count),
			    sharp.found ? MAX_NOISE_SPREADS * sharp.spread : INFINITY);

	v->sharp = image->pixels, v->blur_px = 0;
	v->shares = MIN(MIN(cpu_threads(cpu), MAX_SHARES), v->grid->size.nz);
	smooth_for(v, cpu, sharp, noise, split.high - split.low);
	float contrast = v->materials.lightest - v->materials.air;

	/* That was a dense insert's contrast, which says nothing of how well the part shows. */
	if (v->materials.found && split.high - split.low > BRIGHTEST_RIM * contrast)
		smooth_for(v, cpu, sharp, noise, contrast);
	v->values = noise > SHARP_SHARE * contrast ? v->smooth : image->pixels;
}

static bool has_metal(const struct voids *v)
{
	return imageops_peak(v->peak, v->grid->size.nz) > BRIGHTEST_RIM * v->materials.usual;
}

static void mend_streaks(struct voids *v)
{
	const struct extent size = v->grid->size;
	const size_t pixels = (size_t)size.nx * size.ny;

	memcpy(v->mended, v->sharp, v->count * sizeof(float));
	v->values = v->values == v->sharp ? v->mended : v->values;
	v->sharp = v->mended;
	for (int k = 0; k < size.nz; k++) {
		struct streak_levels levels = { v->materials.threshold, v->materials.usual,
						fmaxf(BRIGHTEST_RIM * v->materials.usual,
						      METAL_SHARE * v->peak[k]) };

		if (v->peak[k] > levels.metal &&
		    streaks_find(v->streaks, v->smooth + k * pixels, size, levels)) {
			streaks_add(v->streaks, v->smooth + k * pixels, 1);
			streaks_add(v->streaks, v->mended + k * pixels, 1);
		}
	}
}

static bool find_parts(struct voids *v, struct backend *cpu)
{
	struct bodies *b = &v->bodies;
	struct result *r = v->result;

	b->size = v->grid->size;
	cpu_share(cpu, threshold_task, v, b->size.nz, (double)v->count);
	bodies_find(b, v->blind ? v->dense : NULL);
	memset(v->share, 0, (b->count + 1) * sizeof(*v->share));
	for (int row = 1; row <= MIN(b->count, MAX_PARTS); row++) {
		struct finding f = findings_of_voxels(v->grid, b->at[row].place, b->at[row].voxels);

		r->part[r->parts++] =
			(struct part_found){ f.x_mm, f.y_mm, f.z_mm, f.diameter_mm, 0 };
	}
	return b->count;
}

/* How far the smallest void that is sought would stand out in the lightest material. */
static void check_quality(const struct voids *v, float noise)
{
	bool volume = v->grid->size.nz > 1;
	double radius =
		       fmax(findings_least_radius_mm(v->recipe, "void", volume) / v->grid->pixel_mm,
			    LEAST_RADIUS_PX),
	       x = radius / hypot(v->blur_px, OWN_BLUR_PX), left = exp(-x * x / 2),
	       share = volume ? erf(x * M_SQRT1_2) - sqrt(M_2_PI) * x * left : 1 - left,
	       contrast = v->materials.lightest - v->materials.air;

	findings_check_quality(v->result, v->recipe, "void",
			       share * contrast / fmax(noise, 1e-4 * contrast),
			       PORE_SIGMAS + MARGIN_SIGMAS);
}

static void sum_up(struct voids *v, const struct image *image)
{
	struct result *r = v->result;

	for (int kind = VOID; kind <= INCLUSION; kind++) {
		r->tally[kind].part_percent = 0;
		for (int row = 1; row <= v->bodies.count; row++)
			r->tally[kind].part_percent =
				MAX(r->tally[kind].part_percent, v->share[row][kind]);
		r->plain[kind].part_percent =
			MIN(r->plain[kind].percent, r->tally[kind].part_percent);
	}
	measures_take(r, image, v->voxel);
	r->measure[MEASURE_POROSITY_PERCENT] = 100 * v->void_voxels / v->bodies.voxels;
}

static bool run(void *self, struct inspection *job)
{
	struct voids *v = self;
	struct extent size = job->image.grid.size;

	v->grid = &job->image.grid;
	v->count = extent_count(size);
	v->result = job->result;
	v->void_voxels = 0;
	v->blind = job->scan->general &&
		   trajectory_is_blind(trajectory_of(job->scan->vectors, job->scan->views,
						     &v->recipe->rig->geo, v->grid));
	denoise(v, &job->image, job->cpu);

	if (!v->materials.found) {
		if (job->scan->shaded)
			check_quality(v, v->materials.spread);
		return findings_none(v->result);
	}
	if (inspection_must_stop(job))
		return inspection_stopped(job);
	if (has_metal(v) && !v->blind)
		mend_streaks(v);
	if (!find_parts(v, job->cpu))
		return findings_none(v->result);
	if (inspection_must_stop(job))
		return inspection_stopped(job);
	v->search = (struct pore_search){ v->smooth,
					  v->sharp,
					  v->voxel,
					  size,
					  .lightest = v->materials.lightest,
					  .streaked = has_metal(v),
					  .members = v->queue,
					  .dips = v->dips };
	v->search.noise = v->noise =
		pores_noise(&v->search, (int[]){ 0, 0, 0 }, (int[]){ size.nx, size.ny, size.nz });
	check_quality(v, v->noise);
	gaps_find(v, &v->search, v->values != v->smooth);
	if (!v->blind)
		dips_find_zones(v, job->cpu);
	dips_find_pores(v, &v->search, job->cpu);
	inclusions_find(v);
	sum_up(v, &job->image);
	job->voxels = v->voxel;
	return true;
}

const struct classifier classifier_voids = {
	.name = "voids",
	.measures = BODY_MEASURES | 1u << MEASURE_POROSITY_PERCENT,
	.whole = true,
	.sharp = true,
	.in_slabs = true,
	.settings = { [PORE_PERCENT] = { "pore_percent", "15", 1, 100 },
		      [INCLUSION_PERCENT] = { "inclusion_percent", "50", 1, 1e5 } },
	.kinds = { [VOID] = { "void", 8, false, "0", "0", false },
		   [INCLUSION] = { "inclusion", 21, true, "0", "0", true } },
	.create = create,
	.run = run,
};
