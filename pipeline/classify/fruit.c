/* Internal defects of fruit, judged against each fruit's own flesh. */
#include <string.h>

#include "pipeline/base/blobs.h"
#include "pipeline/base/numeric.h"
#include "pipeline/classify/findings.h"
#include "pipeline/classify/imageops.h"

/* Air and metal are sought in a slightly smoothed slice, and faint patches in a much smoother one.
 */
#define FINE_MM 0.4
#define COARSE_MM 1.3
/* The blur of an edge reaches this far; nothing faint is believed there. */
#define EDGE_MM 1.2
#define EDGE_PIXELS 2.5
/* No fruit is this thin, in 1/mm. */
#define MIN_FLESH_PER_MM 0.002f
enum { SAMPLES = 2048 };
/* Below this share of flesh around it, a pixel's average is not scaled up any further. */
#define MIN_FLESH_WEIGHT 0.01f

/* The rows of its tables. */
enum {
	MIN_FRUIT_MM2,
	CORE_PERCENT,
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
	float *change; /* from the flesh, as a share of it */
	float *depth, *weight, *scratch;
	uint8_t *body, *mask;
	int *queue;

	/* Of the fruit in hand, in pixels: */
	const struct grid *grid;
	int pixels, area;
	struct point middle;
	double core_radius;
	struct result *result;
};

/* What a blob's members add up to. */
struct patch {
	int count;
	struct point middle;
	double reach, depth, change; /* the first is its farthest from the fruit's middle; the
					others are means */
};

static void *create(const struct recipe *recipe, const double *settings, struct arena *arena)
{
	struct fruit *f = arena_new(arena, struct fruit, 1);
	size_t n = recipe_slice_count(recipe);

	if (f)
		*f = (struct fruit){ .recipe = recipe,
				     .setting = settings,
				     .change = arena_new(arena, float, n),
				     .depth = arena_new(arena, float, n),
				     .weight = arena_new(arena, float, n),
				     .scratch = arena_new(arena, float, n),
				     .body = arena_new(arena, uint8_t, n),
				     .mask = arena_new(arena, uint8_t, n),
				     .queue = arena_new(arena, int, n) };
	return f;
}

static struct blobs blobs_of(const struct fruit *f)
{
	return (struct blobs){
		f->mask, { f->grid->size.nx, f->grid->size.ny, 1 }, false, f->queue, 0
	};
}

static float edge_pixels(const struct fruit *f)
{
	return (float)fmax(EDGE_MM / f->grid->pixel_mm, EDGE_PIXELS);
}

static void blur(const struct fruit *f, float *dst, const float *src, double sigma_mm)
{
	imageops_blur(dst, src, f->scratch, f->grid->size.nx, f->grid->size.ny,
		      (float)(sigma_mm / f->grid->pixel_mm));
}

static struct patch measure(const struct fruit *f, int count)
{
	struct patch p = { .count = count };

	for (int m = 0; m < count; m++) {
		int at = f->queue[m], row = at / f->grid->size.nx;
		double x = at - row * f->grid->size.nx - f->middle.x, y = row - f->middle.y;

		p.middle = (struct point){ p.middle.x + x, p.middle.y + y };
		p.reach = MAX(p.reach, x * x + y * y);
		p.depth += f->depth[at];
		p.change += f->change[at];
	}
	return (struct patch){ count,
			       { f->middle.x + p.middle.x / count,
				 f->middle.y + p.middle.y / count },
			       sqrt(p.reach),
			       p.depth / count,
			       p.change / count };
}

/* The largest thing in the slice, with whatever it encloses. */
static bool find_body(struct fruit *f)
{
	struct split split = imageops_split(f->change, f->pixels);
	struct blobs parts = blobs_of(f);

	if (split.high - split.low < fmaxf(MIN_FLESH_PER_MM, SPLIT_SEPARATION * split.spread))
		return false;
	imageops_threshold(f->body, f->change, f->pixels, split.threshold);
	imageops_enclosed(f->mask, f->body, parts.size, false, f->queue);
	for (int i = 0; i < f->pixels; i++)
		f->mask[i] |= f->body[i];
	f->area = 0;
	for (int count; (count = blobs_next(&parts));) {
		if (count <= f->area)
			continue;
		f->area = count;
		f->middle = measure(f, count).middle;
		memset(f->body, 0, f->pixels);
		for (int m = 0; m < count; m++)
			f->body[f->queue[m]] = 1;
	}
	return f->area > 0 &&
	       f->area * f->grid->pixel_mm * f->grid->pixel_mm >= f->setting[MIN_FRUIT_MM2];
}

static float flesh_level(const struct fruit *f)
{
	float samples[SAMPLES + 1];
	int count = 0;

	for (int i = 0; i < f->pixels; i += (f->pixels / SAMPLES + 1) | 1)
		if (f->body[i])
			samples[count++] = f->change[i];
	return count ? quantile(samples, count, 0.5) : 0;
}

static void report(const struct fruit *f, int kind, struct patch p)
{
	double pixel_mm = f->grid->pixel_mm;
	struct finding found =
		findings_at(f->grid, p.middle.x, p.middle.y, p.count * pixel_mm * pixel_mm);

	found.depth_mm = (float)(p.depth * pixel_mm);
	found.share_percent = 100 * (float)p.count / (float)f->area;
	found.contrast_percent = (float)(100 * p.change);
	findings_report(f->result, f->recipe, kind, found);
}

/* Mask the pixels that are deep enough, and beyond `limit` on its side of 0. */
VECTORISED static void mask_beyond(uint8_t *restrict mask, const float *change, const float *depth,
				   int count, float limit, float min_depth)
{
	for (int i = 0; i < count; i++)
		mask[i] = (change[i] * limit > limit * limit) & (depth[i] > min_depth);
}

/* Blur spreads a spot of high contrast far beyond its size, but not beyond half its peak. */
static int count_beyond_half(const struct fruit *f, int count)
{
	float peak = 0;
	int beyond = 0;

	for (int m = 0; m < count; m++)
		peak = fmaxf(peak, fabsf(f->change[f->queue[m]]));
	for (int m = 0; m < count; m++)
		beyond += fabsf(f->change[f->queue[m]]) >= peak / 2;
	return beyond;
}

/* Metal anywhere, and air outside the core. Both are taken out of `body`, which is then the flesh.
 */
static void find_high_contrast(struct fruit *f, int kind, double limit)
{
	double allowed = f->setting[CORE_PERCENT] / 100 * sqrt(f->area / M_PI);
	struct blobs blobs = blobs_of(f);

	mask_beyond(f->mask, f->change, f->depth, f->pixels, (float)limit,
		    kind == CAVITY ? edge_pixels(f) : 0);
	for (int count; (count = blobs_next(&blobs));) {
		struct patch p = measure(f, count);

		p.count = count_beyond_half(f, count);
		if (kind == CAVITY && p.reach < allowed)
			f->core_radius = fmax(f->core_radius, p.reach);
		else
			report(f, kind, p);
		for (int m = 0; m < count; m++)
			f->body[f->queue[m]] = 0;
	}
}

/* Average the flesh with flesh alone, so that skin, core and holes do not bleed into it. */
static void smooth_flesh(struct fruit *f)
{
	int nx = f->grid->size.nx;
	float edge = edge_pixels(f), core = (float)f->core_radius + edge;

	imageops_depth(f->weight, f->body, f->queue, nx, f->grid->size.ny);
	for (int j = 0; j < f->grid->size.ny; j++) {
		float *weight = f->weight + j * nx, *change = f->change + j * nx,
		      y = (float)(j - f->middle.y), x0 = (float)f->middle.x;

		for (int i = 0; i < nx; i++) {
			weight[i] =
				(float)((weight[i] > edge) &
					(((float)i - x0) * ((float)i - x0) + y * y > core * core));
			change[i] *= weight[i];
		}
	}
	imageops_threshold(f->body, f->weight, f->pixels, 0.5f);
	blur(f, f->change, f->change, COARSE_MM);
	blur(f, f->weight, f->weight, COARSE_MM);
	for (int i = 0; i < f->pixels; i++)
		f->change[i] =
			(float)f->body[i] * f->change[i] / MAX(f->weight[i], MIN_FLESH_WEIGHT);
}

static void find_low_contrast(struct fruit *f, int kind, double limit)
{
	struct blobs blobs = blobs_of(f);

	mask_beyond(f->mask, f->change, f->depth, f->pixels, (float)limit, 0);
	for (int count; (count = blobs_next(&blobs));) {
		struct patch p = measure(f, count);
		bool shallow = p.depth * f->grid->pixel_mm < f->setting[DENT_DEPTH_MM];

		/* A bright band under the skin is beam hardening. */
		if (!shallow || kind == BROWNING)
			report(f, shallow ? DENT : kind, p);
	}
}

static bool run(void *self, struct inspection *job)
{
	struct fruit *f = self;
	const struct image *image = &job->image;

	f->grid = &image->grid;
	f->pixels = f->grid->size.nx * f->grid->size.ny;
	f->core_radius = 0;
	f->result = job->result;
	blur(f, f->change, image->pixels + (size_t)(f->grid->size.nz / 2) * f->pixels, FINE_MM);
	float flesh = find_body(f) ? flesh_level(f) : 0;

	if (flesh < MIN_FLESH_PER_MM)
		return findings_none(f->result);
	imageops_depth(f->depth, f->body, f->queue, f->grid->size.nx, f->grid->size.ny);
	for (int i = 0; i < f->pixels; i++)
		f->change[i] = f->change[i] * (1 / flesh) - 1;
	find_high_contrast(f, FOREIGN, f->setting[FOREIGN_PERCENT] / 100);
	find_high_contrast(f, CAVITY, -f->setting[CAVITY_PERCENT] / 100);
	smooth_flesh(f);
	find_low_contrast(f, BROWNING, -f->setting[BROWNING_PERCENT] / 100);
	find_low_contrast(f, WATERCORE, f->setting[WATERCORE_PERCENT] / 100);
	return true;
}

const struct classifier classifier_fruit = {
	.name = "fruit",
	.whole = true,
.settings = {
[MIN_FRUIT_MM2] = { "min_fruit_mm2", "300", 0, 1e9 },
[CORE_PERCENT] = { "core_percent", "36", 0, 90 },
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
