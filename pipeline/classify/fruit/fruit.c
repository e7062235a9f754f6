/* Defects anywhere in an apple or a pear, in a slice or in a volume, judged against its own flesh.
 */
#include <stdlib.h>
#include <string.h>

#include "pipeline/base/blobs.h"
#include "pipeline/base/numeric.h"
#include "pipeline/classify/findings.h"
#include "pipeline/classify/fruit/flesh.h"
#include "pipeline/classify/measures.h"
#include "pipeline/image/imageops.h"
#include "pipeline/image/materials.h"

/* For the anatomy and faint patches, voxels are merged to about this size, in a slice and in a
 * volume. */
#define SLICE_VOXEL_MM 0.7
#define VOLUME_VOXEL_MM 2.1
#define TUNNEL_RADIUS_MM 3.6
/* Air and metal are sought in a slice after a blur of this much. */
#define FINE_MM 0.4
/* The blur of an edge reaches this far; nothing faint is believed there. */
#define EDGE_MM 1.2
#define EDGE_PIXELS 2.5
/* No fruit is this thin, in 1/mm. */
#define MIN_FLESH_PER_MM 0.002f
/* The calyx tube and the stalk's strand lie within this share of the radius of the axis, and this
 * share of their distance from the core more. The tube's radius is at most this. */
#define AXIS_SHARE 0.08
#define AXIS_SPREAD 0.17
#define TUBE_RADIUS_MM 2.0
/* The core is this many times as long as it is wide. */
#define CORE_LENGTH 1.25
/* The limit for a faint patch must be this many deviations of the flesh. */
#define PATCH_SIGMAS 1.9
/* Few views leave an overshoot on the skin, where a foreign body must be this many times the limit,
 * or this share of the fruit. */
#define SKIN_LIMITS 2
#define SKIN_SHARE 0.005
/* More noise than this share of the flesh is the edges of something that is no fruit. */
#define MAX_NOISE 0.15f
/* A patch rings with the opposite sign, up to this share of its own contrast. */
#define RINGING_SHARE 0.6
/* Metal draws streaks, through which only a patch of this many times the limit is believed. */
#define STREAKED_LIMITS 2.5
enum { SAMPLES = 1024 };

/* The rows of its tables. */
enum {
	MIN_FRUIT_MM2,
	MAX_FLESH_PER_MM,
	CORE_PERCENT,
	HOLLOW_PERCENT,
	DENT_DEPTH_MM,
	BROWNING_PERCENT,
	WATERCORE_PERCENT,
	CAVITY_PERCENT,
	FOREIGN_PERCENT
};
enum { FOREIGN, CAVITY, BROWNING, WATERCORE, DENT };

struct fruit {
	const struct recipe *recipe;
	const double *setting;
	struct anatomy anatomy;
	struct flesh flesh;
	uint8_t *usable;	 /* on the anatomy's grid */
	float *smooth, *scratch; /* a slice */
	uint8_t *mask;		 /* on the image's */
	int *queue;

	/* Of the fruit in hand: */
	struct image image;
	float level, noise; /* of its flesh; the latter as a share */
	double core_mm;	    /* how far the core's hollows reach */
	struct result *result;
};

/* What a blob's members add up to. Places are in the anatomy's voxels. */
struct patch {
	double voxels; /* of the image */
	double middle[3];
	double depth_mm, change, peak;	     /* the first two are means */
	double core_mm, stray_mm, length_mm; /* its reach from the core; beyond the axis's zone and
						the core; and along the axis */
};

static void *create(const struct recipe *recipe, const double *settings, struct arena *arena)
{
	struct fruit *f = arena_new(arena, struct fruit, 1);
	size_t voxels = extent_count(recipe->grid.size), pixels = recipe_slice_count(recipe);

	if (!f)
		return NULL;
	*f = (struct fruit){ .recipe = recipe,
			     .setting = settings,
			     .smooth = arena_new(arena, float, pixels),
			     .scratch = arena_new(arena, float, pixels),
			     .mask = arena_new(arena, uint8_t, voxels),
			     .queue = arena_new(arena, int, voxels) };
	size_t coarse = anatomy_init(
		&f->anatomy, &recipe->grid,
		(int)fmax(round((recipe->grid.size.nz > 1 ? VOLUME_VOXEL_MM : SLICE_VOXEL_MM) /
				recipe->grid.pixel_mm),
			  1),
		TUNNEL_RADIUS_MM, arena);

	f->flesh = (struct flesh){ .change = arena_new(arena, float, coarse),
				   .weight = arena_new(arena, float, coarse) };
	f->usable = arena_new(arena, uint8_t, coarse);
	return f;
}

static bool in_volume(const struct fruit *f)
{
	return f->image.grid.size.nz > 1;
}

static double edge_mm(const struct fruit *f)
{
	return fmax(fmax(EDGE_MM, EDGE_PIXELS * f->image.grid.pixel_mm), 1.1 * f->anatomy.voxel_mm);
}

static double core_radius_mm(const struct fruit *f)
{
	return f->setting[CORE_PERCENT] / 100 * f->anatomy.radius_mm;
}

/* How far a place lies outside the zone about the axis; infinitely, if there is no axis. */
static double off_axis_mm(const struct anatomy *a, struct point at)
{
	return a->axis[0] != 0 || a->axis[1] != 0 || a->axis[2] != 0
		       ? at.y - AXIS_SHARE * a->radius_mm - AXIS_SPREAD * at.x
		       : INFINITY;
}

static double from_core_mm(struct point at)
{
	return sqrt(at.x * at.x / (CORE_LENGTH * CORE_LENGTH) + at.y * at.y);
}

/* The members are voxels of the image if `fine`, and the anatomy's otherwise. */
static struct patch measure(const struct fruit *f, const int *members, int count, bool fine)
{
	const struct anatomy *a = &f->anatomy;
	struct extent size = fine ? f->image.grid.size : a->size;
	struct patch p = { .stray_mm = -INFINITY };
	double nearest = INFINITY, farthest = 0;

	for (int m = 0; m < count; m++) {
		div_t column = div(members[m], size.nx), row = div(column.quot, size.ny);
		double place[] = { column.rem, row.rem, row.quot },
		       change = fine ? f->image.pixels[members[m]] / f->level - 1
				     : f->flesh.change[members[m]];

		for (int n = 0; fine && n < 2 + in_volume(f); n++)
			place[n] = (place[n] + 0.5) / a->factor - 0.5 + a->border;
		size_t coarse = ((size_t)(place[2] + 0.5) * a->size.ny + (size_t)(place[1] + 0.5)) *
					a->size.nx +
				(size_t)(place[0] + 0.5);
		struct point at = anatomy_locate(a, place);

		for (int n = 0; n < 3; n++)
			p.middle[n] += place[n] / count;
		p.depth_mm += a->depth[coarse] / (double)count;
		p.change += change / count;
		p.peak = MAX(p.peak, fabs(change));
		p.core_mm = MAX(p.core_mm, from_core_mm(at));
		p.stray_mm = fmax(p.stray_mm,
				  fmin(off_axis_mm(a, at), from_core_mm(at) - core_radius_mm(f)));
		nearest = MIN(nearest, at.x), farthest = MAX(farthest, at.x);
	}
	p.length_mm = farthest - nearest + f->image.grid.pixel_mm;
	/* Blur spreads a spot of high contrast far beyond its size, but not beyond half its peak.
	 */
	for (int m = 0; m < count; m++)
		p.voxels += fine ? fabsf(f->image.pixels[members[m]] / f->level - 1) >= p.peak / 2
				 : pow(a->factor, 2 + in_volume(f));
	return p;
}

static void report(const struct fruit *f, int kind, struct patch p)
{
	const struct anatomy *a = &f->anatomy;
	double place[3];

	anatomy_to_image(a, p.middle, place);
	struct finding found = findings_of_voxels(&f->image.grid, place, p.voxels);

	found.depth_mm = (float)p.depth_mm;
	found.share_percent =
		(float)fmin(100 * p.voxels / pow(a->factor, 2 + in_volume(f)) / a->voxels, 100);
	found.contrast_percent = (float)(100 * p.change);
	/* A rig in doubt shades the flesh, so that no faint patch is plain. */
	found.score =
		(float)(kind <= CAVITY ? p.peak / f->noise
				       : fmin(p.peak / f->flesh.noise,
					      f->result->evidence.doubt ? PLAIN_SCORE - 1 : 1e4));
	findings_report(f->result, f->recipe, kind, found);
}

/* Mask the image's voxels that are beyond `level` within one of the anatomy's. */
static void mask_within(struct fruit *f, int coarse, float level, float sign)
{
	const struct anatomy *a = &f->anatomy;
	struct extent size = f->image.grid.size;
	div_t column = div(coarse, a->size.nx), row = div(column.quot, a->size.ny);
	int x = (column.rem - a->border) * a->factor, y = (row.rem - a->border) * a->factor,
	    z = in_volume(f) ? (row.quot - a->border) * a->factor : 0;

	for (int k = MAX(z, 0); k < MIN(z + a->factor, size.nz); k++) {
		for (int j = MAX(y, 0); j < MIN(y + a->factor, size.ny); j++) {
			for (int i = MAX(x, 0); i < MIN(x + a->factor, size.nx); i++) {
				size_t at = ((size_t)k * size.ny + j) * size.nx + i;

				f->mask[at] = sign * (f->image.pixels[at] - level) > 0;
			}
		}
	}
}

VECTORISED static void mark_beyond(uint8_t *restrict mask, const float *values, const float *depth,
				   size_t count, float level, float sign, float least_depth)
{
	for (size_t i = 0; i < count; i++)
		mask[i] = (sign * (values[i] - level) > 0) & (depth[i] > least_depth);
}

/* Blobs of the image beyond a share of the flesh, and deep enough. They are no flesh. */
static struct blobs extremes(struct fruit *f, double share, double least_depth_mm)
{
	struct anatomy *a = &f->anatomy;
	float level = f->level * (float)(1 + share), sign = share > 0 ? 1 : -1;
	size_t n = extent_count(a->size);

	mark_beyond(a->mask, share > 0 ? a->most : a->least, a->depth, n, level, sign,
		    (float)least_depth_mm);
	for (const uint8_t *at = a->mask; (at = memchr(at, 1, a->mask + n - at)); at++) {
		mask_within(f, (int)(at - a->mask), level, sign);
		f->usable[at - a->mask] = 0;
	}
	return blobs_of(f->mask, f->image.grid.size, false, f->queue);
}

static void find_foreign(struct fruit *f)
{
	struct blobs dense = extremes(f, f->setting[FOREIGN_PERCENT] / 100, -1);

	for (int count; (count = blobs_next(&dense));) {
		struct patch p = measure(f, f->queue, count, true);

		if (p.depth_mm > edge_mm(f) ||
		    p.peak > SKIN_LIMITS * f->setting[FOREIGN_PERCENT] / 100 ||
		    p.voxels > SKIN_SHARE * f->anatomy.voxels *
				       pow(f->anatomy.factor, 2 + in_volume(f)))
			report(f, FOREIGN, p);
	}
}

static bool is_calyx_tube(const struct fruit *f, struct patch p)
{
	double pixel_mm = f->image.grid.pixel_mm, section = p.voxels *
							    pow(pixel_mm, 2 + in_volume(f)) /
							    fmax(p.length_mm, 2 * TUBE_RADIUS_MM);

	return p.stray_mm < 0 &&
	       section < (in_volume(f) ? M_PI * TUBE_RADIUS_MM : 2) * TUBE_RADIUS_MM;
}

/* The core's chambers are judged together, since their walls are too thin to show. */
static void find_cavities(struct fruit *f)
{
	double share = f->setting[CAVITY_PERCENT] / 100;
	struct blobs hollows = extremes(
		f, -(f->result->tally[FOREIGN].count ? (1 + share) / 2 : share), edge_mm(f));
	struct patch core = { .depth_mm = f->anatomy.deepest_mm };

	f->core_mm = 0;
	for (int count; (count = blobs_next(&hollows));) {
		struct patch p = measure(f, f->queue, count, true);
		bool from_core = p.stray_mm < 0 && p.core_mm - p.length_mm < core_radius_mm(f) &&
				 p.depth_mm > f->anatomy.deepest_mm - core_radius_mm(f);

		if (p.core_mm < core_radius_mm(f) || from_core) {
			f->core_mm = fmax(f->core_mm, fmin(p.core_mm, core_radius_mm(f)));
			core.voxels += p.voxels, core.peak = fmax(core.peak, p.peak),
						 core.change = fmin(core.change, p.change);
		} else if (!is_calyx_tube(f, p)) {
			report(f, CAVITY, p);
		}
	}
	memcpy(core.middle, f->anatomy.core, sizeof(core.middle));
	if (core.voxels >
	    f->anatomy.voxels *
		    pow(f->setting[HOLLOW_PERCENT] / 100 * f->anatomy.factor, 2 + in_volume(f)))
		report(f, CAVITY, core);
}

/* Flesh is what is clear of the skin, of all that was found, of the core, and of the axis. */
static void mark_flesh(struct fruit *f)
{
	struct anatomy *a = &f->anatomy;
	size_t n = extent_count(a->size);
	double edge = edge_mm(f),
	       core_mm = fmax(f->core_mm + edge,
			      0.85 * core_radius_mm(f) * (in_volume(f) || f->core_mm > 0));

	imageops_distances(f->flesh.weight, f->usable, a->scratch, a->size,
			   (int)(edge / a->voxel_mm) + 1);
	mark_beyond(f->usable, f->flesh.weight, a->depth, n, (float)pow(edge / a->voxel_mm, 2), 1,
		    (float)(edge - (in_volume(f) ? 0 : a->voxel_mm / 2)));
	for (int row = 0; row < a->size.ny * a->size.nz; row++) {
		int j = row % a->size.ny, k = row / a->size.ny;

		/* Both zones are convex, and no step can come nearer to them than its own length.
		 */
		for (int i = 0; i < a->size.nx; i++) {
			struct point at = anatomy_locate(a, (double[]){ i, j, k });
			double clear_mm = fmin(from_core_mm(at) - core_mm, off_axis_mm(a, at));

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

static void find_patches(struct fruit *f, int kind, double limit)
{
	struct anatomy *a = &f->anatomy;
	struct blobs patches = blobs_of(a->mask, a->size, false, a->queue);
	float sign = limit > 0 ? 1 : -1;
	double ringing = NAN;

	limit *= f->result->tally[FOREIGN].count ? STREAKED_LIMITS : 1;
	mark_beyond(a->mask, f->flesh.change, a->depth, extent_count(a->size), (float)limit, sign,
		    0);
	for (int count; (count = blobs_next(&patches));) {
		struct patch p = measure(f, a->queue, count, false);
		bool shallow = p.depth_mm < f->setting[DENT_DEPTH_MM];

		ringing = isnan(ringing) ? RINGING_SHARE * strongest(f, -sign) : ringing;
		/* A bright band under the skin is beam hardening. */
		if ((!shallow || kind == BROWNING) &&
		    (kind == WATERCORE || p.peak > ringing || !f->result->tally[WATERCORE].count))
			report(f, shallow ? DENT : kind, p);
	}
}

/* The level of the flesh, whatever denser thing is in it. False if all is too dense. */
static bool find_level(struct fruit *f, float threshold)
{
	float samples[SAMPLES + 1], steps[SAMPLES + 1], most = (float)f->setting[MAX_FLESH_PER_MM];
	size_t n = extent_count(f->image.grid.size);
	int count = 0, dense = 0;

	for (size_t i = 0, stride = sample_stride(n, SAMPLES); i + 3 < n; i += stride) {
		const float *v = f->image.pixels + i;

		dense += *v > most;
		if (MIN(v[0], v[3]) > MIN(threshold, most / 3) && *v <= most)
			steps[count] = v[3] - v[0], samples[count++] = *v;
	}
	f->level = count > dense / 4 ? quantile(samples, count, 0.5) : most / 2;
	f->noise = count ? robust_sigma(steps, count) * (float)M_SQRT1_2 / f->level : 0;
	f->noise = CLAMP(f->noise, 1e-3f, dense > count ? MAX_NOISE : INFINITY);
	return f->level >= MIN_FLESH_PER_MM;
}

static void check_quality(const struct fruit *f)
{
	double faintest = fmin(f->setting[BROWNING_PERCENT], f->setting[WATERCORE_PERCENT]) / 100;

	findings_check_quality(f->result, f->recipe, "patch of browning or watercore",
			       faintest / fmax(f->flesh.noise, 1e-4), PATCH_SIGMAS);
}

static void take_measures(const struct fruit *f)
{
	const struct anatomy *a = &f->anatomy;

	measures_take(f->result,
		      &(struct image){ { .size = a->size, .pixel_mm = a->voxel_mm }, a->mean },
		      a->body);
}

static bool run(void *self, struct inspection *job)
{
	struct fruit *f = self;
	struct anatomy *a = &f->anatomy;

	f->image = job->image;
	f->result = job->result;
	if (!in_volume(f)) {
		imageops_blur(f->smooth, job->image.pixels, f->scratch, f->image.grid.size.nx,
			      f->image.grid.size.ny, (float)(FINE_MM / f->image.grid.pixel_mm));
		f->image.pixels = f->smooth;
	}
	anatomy_shrink(a, &f->image);
	struct materials found = materials_find(a->mean, a->size);
	double least_mm = sqrt(f->setting[MIN_FRUIT_MM2] / M_PI);

	if (!found.found || !find_level(f, found.threshold) ||
	    !anatomy_find_body(a, f->level / 2, least_mm))
		return findings_none(f->result);
	if (inspection_must_stop(job))
		return inspection_stopped(job);
	anatomy_find_core(a, least_mm);
	memset(f->usable, 1, extent_count(a->size));
	find_foreign(f);
	if (a->others) {
		evidence_doubt(&f->result->evidence, DOUBT_COVERAGE,
			       "there are %d fruit on the carrier, and only one can be inspected",
			       a->others + 1);
		return true;
	}
	find_cavities(f);
	mark_flesh(f);
	flesh_measure(&f->flesh, a, f->usable, f->level);
	check_quality(f);
	find_patches(f, WATERCORE, f->setting[WATERCORE_PERCENT] / 100);
	find_patches(f, BROWNING, -f->setting[BROWNING_PERCENT] / 100);
	take_measures(f);
	return true;
}

const struct classifier classifier_fruit = {
	.name = "fruit",
	.measures = BODY_MEASURES,
	.whole = true,
	.settings = {
		[MIN_FRUIT_MM2] = { "min_fruit_mm2", "300", 0, 1e9 },
		[MAX_FLESH_PER_MM] = { "max_flesh_per_mm", "0.05", 0.005, 1e3 },
		[CORE_PERCENT] = { "core_percent", "36", 0, 90 },
		[HOLLOW_PERCENT] = { "hollow_percent", "25", 0, 100 },
		[DENT_DEPTH_MM] = { "dent_depth_mm", "5", 0, 1e3 },
		[BROWNING_PERCENT] = { "browning_percent", "4.5", 0.1, 100 },
		[WATERCORE_PERCENT] = { "watercore_percent", "4.5", 0.1, 1e3 },
		[CAVITY_PERCENT] = { "cavity_percent", "35", 0.1, 100 },
		[FOREIGN_PERCENT] = { "foreign_percent", "45", 0.1, 1e4 },
	},
	.kinds = {
		[FOREIGN] = { "foreign", 6, false, "0", "0", false },
		[CAVITY] = { "cavity", 4, false, "2", "0", false },
		[BROWNING] = { "browning", 3, false, "20", "0", false },
		[WATERCORE] = { "watercore", 5, false, "20", "0", false },
		[DENT] = { "dent", 7, true, "10", "0", false },
	},
	.create = create,
	.run = run,
};
