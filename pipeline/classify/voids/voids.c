/* Made parts, in a slice or in a volume: voids that they enclose, pores and cracks, and inclusions.
 */
#include <string.h>

#include "pipeline/backend/cpu/cpu.h"
#include "pipeline/base/numeric.h"
#include "pipeline/classify/findings.h"
#include "pipeline/classify/measures.h"
#include "pipeline/classify/voids/bodies.h"
#include "pipeline/classify/voids/pores.h"
#include "pipeline/image/imageops.h"
#include "pipeline/image/materials.h"
#include "pipeline/rig/trajectory.h"

/* Fewer voxels than this are judged as pores. A wall is judged by so many of its void's. */
enum { MIN_VOID_VOXELS = 4, SURE_VOXELS = 30, WALL_SAMPLES = 512, VOID_SAMPLES = 100000 };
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
/* The smallest pore that is sought has this radius, and a reconstruction blurs it by this much. It
 * must clear the threshold by this many deviations more, so that noise does not hide it. */
#define LEAST_RADIUS_PX 1.5
#define OWN_BLUR_PX 0.6
#define MARGIN_SIGMAS 2.5
/* A dip of this share of a pore's least contrast may be a void that motion has smeared. So may two
 * specks close together. */
#define SMEARED_SHARE 0.55f
#define SMEARED_SIGMAS 6.5f
/* Hardening makes a rim bright, but not this many times as bright as the part. */
#define BRIGHTEST_RIM 2.5f
/* Below that brightness, what fills this share of the parts is their material, or their blur. */
#define MAX_INCLUDED_SHARE 0.15
/* A sharp edge that falls between cells rings by this share of its height, this far, in spots of
 * up to this size. */
#define RINGING_SHARE 0.07f
enum { RINGING_PX = 16, RINGING_VOXELS = 80 };
enum { RIM_VOXELS = 3, AXIS_PX = 3, CROWD_PX = 10 };

/* The rows of its tables. */
enum { PORE_PERCENT, INCLUSION_PERCENT };
enum { VOID, INCLUSION };

struct voids {
	const struct recipe *recipe;
	const double *setting;
	float *smooth, *scratch, *peak; /* the last for each slice of the first */
	uint8_t *dense, *dips;		/* the former is all 0 between images */
	struct bodies bodies;
	uint8_t *voxel; /* these two are the bodies' */
	int *queue;
	float (*share)[2]; /* of each body and kind, in percent */
	/* Of the image in hand: */
	const struct grid *grid;
	size_t count;
	int shares;
	const float *sharp, *values; /* the latter tell air from material */
	struct materials materials;
	struct pore_search search;
	float noise, blur_px; /* of `smooth` */
	/* Its path misses a cone of frequencies, which leaves faint dips of its own. There it is
	 * the reprojection that tells whether a void has been smeared. */
	bool blind;
	double void_voxels;
	struct result *result;
};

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
			     .peak = arena_new(arena, float, recipe->grid.size.nz),
			     .dense = arena_new(arena, uint8_t, n),
			     .dips = arena_new(arena, uint8_t, n / PORE_RUN + 1),
			     .share = arena_alloc(arena, MIN(n / MIN_BODY_VOXELS + 1, BODY_ROWS),
						  sizeof(*v->share)) };
	bodies_init(&v->bodies, recipe->grid.size, arena);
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

static void dips_task(void *arg, int k, int thread)
{
	struct voids *v = arg;
	size_t runs = (v->count + PORE_RUN - 1) / PORE_RUN, slices = v->grid->size.nz;

	(void)thread;
	pores_mark(&v->search, k * runs / slices, (k + 1) * runs / slices);
}

/* Air is told from material by the sharp values, if it can be. */
static void denoise(struct voids *v, const struct image *image, struct backend *cpu)
{
	struct split split = imageops_split(image->pixels, v->count);
	struct materials sharp = materials_find(image->pixels, v->grid->size);
	float noise = fminf(imageops_noise(image->pixels, v->count),
			    sharp.found ? MAX_NOISE_SPREADS * sharp.spread : INFINITY),
	      excess = noise / (QUIET_SHARE * (split.high - split.low)),
	      sought = (float)(findings_least_radius_mm(v->recipe, "void", v->grid->size.nz > 1) /
			       v->grid->pixel_mm);

	v->blur_px = CLAMP(excess > 1 ? 0.5f * excess : 0,
			   CLAMP(sought / 3, LEAST_BLUR_PX, MAX_BLUR_PX), MAX_BLUR_PX);
	v->sharp = image->pixels;
	v->shares = MIN(MIN(cpu_threads(cpu), MAX_SHARES), v->grid->size.nz);
	cpu_share(cpu, blur_task, v, v->shares, (double)v->count);
	v->materials = materials_find(v->smooth, v->grid->size);
	/* Smoothing lowers the level of a small part. */
	if (sharp.found && sharp.threshold < 1.3f * v->materials.threshold)
		v->materials = sharp;
	v->values = noise > SHARP_SHARE * (v->materials.lightest - v->materials.air)
			    ? v->smooth
			    : image->pixels;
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

/* Whether the dip in the queue is no more than the undershoot of something dense close by. */
static bool is_ringing(const struct voids *v, int count)
{
	const int n[] = { v->grid->size.nx, v->grid->size.ny };
	int at = v->queue[count / 2], x = at % n[0], y = at / n[0] % n[1];
	const float *slice = v->smooth + at - (ptrdiff_t)y * n[0] - x;
	float peak = 0;

	for (int j = MAX(y - RINGING_PX, 0); j <= MIN(y + RINGING_PX, n[1] - 1); j++)
		for (int i = MAX(x - RINGING_PX, 0); i <= MIN(x + RINGING_PX, n[0] - 1); i++)
			peak = MAX(peak, slice[j * n[0] + i]);
	return count < RINGING_VOXELS && peak > BRIGHTEST_RIM * v->materials.usual &&
	       v->materials.usual - v->smooth[at] < RINGING_SHARE * (peak - v->materials.usual);
}

/* Of the voxels in the queue. */
static void report(struct voids *v, int kind, int count, struct pore size)
{
	double place[3];
	int row = bodies_row_of(&v->bodies, v->queue[0]);

	blobs_middle(place, v->grid->size, v->queue, count);
	struct finding f = findings_of_voxels(v->grid, place, size.voxels);

	f.share_percent = 100 * size.voxels / (float)v->bodies.at[row].voxels;
	f.contrast_percent = -100 * size.share;
	f.score = size.score;
	v->void_voxels += kind == VOID ? size.voxels : 0;
	if (!findings_report(v->result, v->recipe, kind, f))
		return;
	v->share[row][kind] += f.share_percent;
	if (kind == VOID && row <= MAX_PARTS)
		v->result->part[row - 1].void_percent = v->share[row][kind];
}

static int stride_over(int count)
{
	return count > VOID_SAMPLES ? (int)sample_stride(count, VOID_SAMPLES) : 1;
}

static float extreme(const struct voids *v, int count, float sign)
{
	float most = -INFINITY;

	for (int m = 0, stride = stride_over(count); m < count; m += stride)
		most = MAX(most, sign * v->smooth[v->queue[m]]);
	return sign * most;
}

static struct pore sized(const struct voids *v, int count, float from, float to)
{
	return (struct pore){ count, (float)count, 1 - to / from,
			      fabsf(from - to) / MAX(v->noise, 1e-4f * from), false };
}

/* Blur pulls in the outline of a round void by its variance times the curvature. */
static float unshrunk(const struct voids *v, int count, bool sharp)
{
	double variance = OWN_BLUR_PX * OWN_BLUR_PX + (sharp ? 0 : v->blur_px * v->blur_px);

	return (float)(v->grid->size.nz > 1 ? pow(pow(count, 2 / 3.0) +
							  2 * variance * pow(4 * M_PI / 3, 2 / 3.0),
						  1.5)
					    : count + M_PI * variance);
}

/* A void's edge is half way to the material around it, which may be denser than the threshold was
 * set for. Returns the voxels between the two. A thin wall is dim, so the brighter ones count. */
static float beyond_threshold(const struct voids *v, int count)
{
	int step[] = { 1, v->grid->size.nx, v->grid->size.nx * v->grid->size.ny },
	    axes = v->grid->size.nz > 1 ? 3 : 2, faces = 0, stride = stride_over(count);
	float walls[WALL_SAMPLES], rise = 0;

	for (int way = 0; way < 2 * axes; way++) {
		int out = (way % 2 ? -1 : 1) * step[way / 2];

		for (int m = 0; m < count; m += stride) {
			int at = v->queue[m], far = at + RIM_VOXELS * out;

			if (far < 0 || (size_t)far >= v->count || v->voxel[at + out] != VOXEL_SOLID)
				continue;
			walls[faces++ % WALL_SAMPLES] = v->smooth[far];
			rise += v->smooth[at + out] - v->smooth[at];
		}
	}
	if (!(rise > 0))
		return 0;
	float lack = (quantile(walls, MIN(faces, WALL_SAMPLES), 0.75) + v->materials.air) / 2 -
		     v->materials.threshold;

	return CLAMP(lack * (float)faces / rise, 0, 1) * (float)(faces * stride) / (float)axes;
}

/* Where shading brings the material near the threshold, noise makes small gaps. */
static bool is_real(const struct voids *v, const struct pore_search *search, int count)
{
	int lowest = v->queue[0];

	for (int m = 1; count < SURE_VOXELS && m < count; m++)
		lowest = v->smooth[v->queue[m]] < v->smooth[lowest] ? v->queue[m] : lowest;
	return count >= SURE_VOXELS ||
	       (count >= MIN_VOID_VOXELS && pores_score(search, lowest) > PORE_SIGMAS);
}

static void find_voids(struct voids *v, const struct pore_search *search, bool sharp)
{
	struct blobs gaps = bodies_gaps(&v->bodies);

	for (int count; (count = blobs_next(&gaps));) {
		struct pore size = sized(v, count, v->materials.lightest, extreme(v, count, -1));

		size.voxels = unshrunk(v, count, sharp) + beyond_threshold(v, count);
		bool real =
			is_real(v, search, count) && !(search->streaked && is_ringing(v, count));

		if (real)
			report(v, VOID, count, size);
		for (int m = 0; !real && m < count; m++)
			v->voxel[v->queue[m]] = VOXEL_SOLID;
	}
}

static struct point place_of(const struct voids *v, int count)
{
	double place[3];

	blobs_middle(place, v->grid->size, v->queue, count);
	return grid_to_mm(v->grid, place[0], place[1]);
}

/* A measured slice has specks below its resolution. And every cell's error draws a ring, of which
 * those near the axis are spots. */
static bool may_be_artefact(const struct voids *v, struct pore p, struct point at)
{
	if (hypot(at.x, at.y) < AXIS_PX * v->grid->pixel_mm && p.voxels < 2 * MIN_VOID_VOXELS &&
	    p.share < 0.5f)
		return true;
	return p.voxels < MIN_VOID_VOXELS - 1 && p.score < 2 * PORE_SIGMAS;
}

static void find_pores(struct voids *v, struct pore_search *search, struct backend *cpu)
{
	float least = (float)v->setting[PORE_PERCENT] / 100;
	double sought = findings_least_radius_mm(v->recipe, "void", v->grid->size.nz > 1) /
			v->grid->pixel_mm;

	struct point last = { INFINITY, INFINITY };

	search->least_share = SMEARED_SHARE * least;
	cpu_share(cpu, dips_task, v, v->grid->size.nz, (double)v->count);
	for (struct pore p; pores_next(search, &p);) {
		if (search->streaked && is_ringing(v, p.count))
			continue;
		struct point at = place_of(v, p.count);

		bool speck = may_be_artefact(v, p, at) && p.count < 3 * MIN_VOID_VOXELS,
		     sure = p.share >= least && !p.vague,
		     crowded = speck &&
			       hypot(at.x - last.x, at.y - last.y) < CROWD_PX * v->grid->pixel_mm &&
			       hypot(at.x, at.y) > CROWD_PX * v->grid->pixel_mm,
		     large = p.count > M_PI * pow(MAX(sought, LEAST_RADIUS_PX), 2) ||
			     (p.score > 2 * PORE_SIGMAS && sought < LEAST_RADIUS_PX);

		last = speck ? at : last;
		if (!speck && sure)
			report(v, VOID, p.count, p);
		else if (v->recipe->checks.quality &&
			 !(v->blind && v->recipe->checks.consistency) &&
			 (speck ? crowded && sought < LEAST_RADIUS_PX
				: large && p.score > SMEARED_SIGMAS))
			evidence_doubt(
				&v->result->evidence, DOUBT_QUALITY,
				"a dip of %.0f%% near (%.1f, %.1f) may be a void that is smeared: "
				"the object moved, or the rig needs tomogate calibrate",
				100 * p.share, at.x, at.y);
		/* A wide dip that is let go must not hide a deeper place in it. */
		for (int m = 0; !speck && !sure && !v->result->evidence.doubt && m < p.count; m++)
			v->voxel[v->queue[m]] = VOXEL_SOLID;
	}
}

static bool lies_on_rim(const struct voids *v, int count)
{
	int near = 0, total = (int)v->count,
	    step[] = { 1, v->grid->size.nx, v->grid->size.nx * v->grid->size.ny };

	for (int m = 0; m < count; m++) {
		bool found = false;

		for (int n = 0; n < (v->grid->size.nz > 1 ? 6 : 4); n++) {
			int at = v->queue[m] + (n % 2 ? -RIM_VOXELS : RIM_VOXELS) * step[n / 2];

			found |= at < 0 || at >= total || v->voxel[at] != VOXEL_SOLID;
		}
		near += found;
	}
	return 3 * near > count;
}

static void find_inclusions(struct voids *v)
{
	float usual = v->materials.usual,
	      level = usual + MAX(usual * (float)v->setting[INCLUSION_PERCENT] / 100,
				  PORE_SIGMAS * v->noise);
	struct blobs dense = blobs_of(v->dense, v->grid->size, true, v->queue);
	size_t pixels = v->count / v->grid->size.nz, bright = 0;

	for (size_t k = 0, at = 0; at < v->count; k++, at += pixels) {
		if (v->peak[k] <= level)
			continue;
		imageops_threshold(v->dense + at, v->smooth + at, pixels, level);
		for (size_t i = at; i < at + pixels; i++)
			bright += v->dense[i];
	}

	bool bulk = (double)bright > MAX_INCLUDED_SHARE * v->bodies.voxels;

	for (int count; bright && (count = blobs_next(&dense));) {
		float peak = extreme(v, count, 1);
		int core = 0;

		for (int m = 0; m < count; m++)
			core += v->smooth[v->queue[m]] > (peak + usual) / 2;
		if (v->voxel[v->queue[0]] != VOXEL_OUTSIDE &&
		    (peak > BRIGHTEST_RIM * usual || (!bulk && !lies_on_rim(v, count))))
			report(v, INCLUSION, count, sized(v, core, usual, peak));
	}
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
	if (!find_parts(v, job->cpu))
		return findings_none(v->result);
	if (inspection_must_stop(job))
		return inspection_stopped(job);
	v->search = (struct pore_search){ v->smooth,
					  v->voxel,
					  size,
					  .lightest = v->materials.lightest,
					  .streaked = imageops_peak(v->peak, size.nz) >
						      BRIGHTEST_RIM * v->materials.usual,
					  .members = v->queue,
					  .dips = v->dips };
	v->search.noise = v->noise =
		pores_noise(&v->search, (int[]){ 0, 0, 0 }, (int[]){ size.nx, size.ny, size.nz });
	check_quality(v, v->noise);
	find_voids(v, &v->search, v->values != v->smooth);
	find_pores(v, &v->search, job->cpu);
	find_inclusions(v);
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
