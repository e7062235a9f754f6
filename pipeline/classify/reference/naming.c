#include "pipeline/classify/reference/naming.h"

#include <stdio.h>

#include "pipeline/base/blobs.h"
#include "pipeline/base/numeric.h"
#include "pipeline/classify/findings.h"

/* Blur carries a flaw this many voxels beyond those that stand out. */
enum { HALO_VOXELS = 2 };
/* Below this share of the level, the reference is not solid. */
#define SOLID_SHARE 0.6f

struct flaw {
	float sign;
	double sum;	 /* of its difference from the reference, in voxels / mm */
	float peak;	 /* of that */
	struct vec3 at;	 /* the middle of the sum */
	float strongest; /* what the scan has where it peaks */
	float level;	 /* the most that the reference has in it */
	bool on_surface;
	uint64_t zones; /* a bit for each that it touches; the lowest for none */
};

struct namer {
	struct result *result;
	const struct recipe *recipe;
	const struct comparison *c;
	const struct flaws *f;
	int *queue;
	struct finding worst[MAX_CALLOUTS]; /* in each zone that has failed */
};

struct finding naming_finding(const struct comparison *c, struct vec3 at, double voxels)
{
	const struct vec3 seen = posture_apply(&c->posture, at),
			  own_mm = voxel_to_mm(&c->model->mean.grid, at);
	struct finding f =
		findings_of_voxels(&c->smooth.grid, (double[]){ seen.x, seen.y, seen.z }, voxels);

	f.in_part = true;
	f.part_mm[0] = (float)own_mm.x, f.part_mm[1] = (float)own_mm.y;
	f.part_mm[2] = isnan(f.z_mm) ? NAN : (float)own_mm.z;
	return f;
}

struct reading_mm *naming_add_reading(struct result *result, const struct callout *callout)
{
	struct reading_mm *r = &result->reading[result->readings++];

	*r = (struct reading_mm){ .value = NAN,
				  .min = callout->min_mm,
				  .max = callout->max_mm,
				  .code = callout->code,
				  .of_zone = callout->kind == CALLOUT_ZONE };
	snprintf(r->name, sizeof(r->name), "%s", callout->name);
	return r;
}

static float left_at(const struct namer *n, const struct flaw *flaw, int at)
{
	return flaw->sign * (n->c->seen[at] - n->c->model->mean.pixels[at]);
}

static void describe(struct flaw *flaw, const struct namer *n, int count)
{
	const struct model *m = n->c->model;

	for (const int *at = n->queue; at < n->queue + count; at++) {
		if (left_at(n, flaw, *at) > flaw->peak)
			flaw->peak = left_at(n, flaw, *at), flaw->strongest = n->c->seen[*at];
		flaw->level = MAX(flaw->level, m->mean.pixels[*at]);
		flaw->on_surface |= n->f->mask[*at] & FLAW_ON_SURFACE ||
				    m->mean.pixels[*at] < SOLID_SHARE * m->level;
		flaw->zones |= UINT64_C(1) << flaws_zone_at(n->f, *at);
		n->f->mask[*at] |= FLAW_COUNTED;
	}
}

/* Add the voxels around it to the queue, unless they are another flaw's. Returns its length. */
static int add_halo(const struct namer *n, int count)
{
	const struct extent size = n->c->model->mean.grid.size;
	const int steps[] = { 1, size.nx, size.nx * size.ny }, end = (int)extent_count(size);
	uint8_t *mask = n->f->mask;

	for (int ring = 0, done = 0; ring < HALO_VOXELS; ring++) {
		for (int last = count; done < last; done++) {
			for (int way = 0; way < 6; way++) {
				int at = n->queue[done] + (way % 2 ? 1 : -1) * steps[way / 2];

				if (at >= 0 && at < end &&
				    !(mask[at] & (FLAW_LACK | FLAW_SURPLUS | FLAW_COUNTED)))
					mask[at] |= FLAW_COUNTED, n->queue[count++] = at;
			}
		}
	}
	return count;
}

/* Blur keeps the sum, so that this gives the size of a flaw that is finer than the blur too. */
static void weigh(struct flaw *flaw, const struct namer *n, int count)
{
	const struct extent size = n->c->model->mean.grid.size;
	struct vec3 first = { 0 };
	double weights = 0;

	flaw->at = voxel_of_index(size, n->queue[0]);
	for (const int *at = n->queue; at < n->queue + count; at++) {
		const double left = left_at(n, flaw, *at), weight = MAX(left, 0) * left;

		flaw->sum += left;
		if (weight > 0)
			weights += weight,
				first = vec3_step(first, weight, voxel_of_index(size, *at));
	}
	if (weights > 0)
		flaw->at = vec3_scaled(first, 1 / weights);
}

static int kind_of(const struct flaw *flaw, const struct namer *n)
{
	const double densest =
		MAX(flaw->level, n->c->model->level) * (1 + n->f->settings[CONTRAST_PERCENT] / 100);

	if (flaw->sign < 0)
		return flaw->on_surface ? KIND_MISSING : KIND_VOID;
	return !flaw->on_surface || flaw->strongest > densest ? KIND_INCLUSION : KIND_EXCESS;
}

/* Fail each zone whose own limit it breaks. False if it lies wholly in zones that allow it. */
static bool apply_zones(struct namer *n, const struct flaw *flaw, int kind, struct finding *f)
{
	bool counts = flaw->zones & 1;

	for (int i = 0; i < n->f->zones->count; i++) {
		const struct callout *zone = &n->f->zones->at[i];
		const bool inner = kind == KIND_VOID || kind == KIND_INCLUSION;

		if (!(flaw->zones >> (i + 1) & 1) ||
		    (inner && f->diameter_mm <= zone->max_defect_mm))
			continue;
		counts = true;
		f->reading = f->reading ? f->reading : i + 1;
		if (isnan(inner ? zone->max_defect_mm : zone->tolerance_mm))
			continue;
		n->result->reading[i].failed = true;
		if (f->diameter_mm >= n->worst[i].diameter_mm)
			n->worst[i] = *f, n->worst[i].reading = i + 1;
	}
	return counts;
}

static void report_flaw(struct namer *n, float sign, int count)
{
	const struct model *m = n->c->model;
	struct flaw flaw = { .sign = sign };

	describe(&flaw, n, count);
	weigh(&flaw, n, add_halo(n, count));

	const int kind = kind_of(&flaw, n);
	const double voxels = MAX(flaw.sum, flaw.peak) / MAX(m->level, flaw.peak);
	struct finding f = naming_finding(n->c, flaw.at, voxels);

	f.contrast_percent = 100 * sign * flaw.peak / m->level;
	f.share_percent = (float)(100 * voxels / m->pattern.rough.bulk.voxels);
	f.score = flaw.peak / MAX(n->c->noise, 1e-3f * m->level);
	/* What was not all seen, or moved, may differ for that reason. */
	if (n->result->evidence.doubt > DOUBT_QUALITY)
		f.score = MIN(f.score, PLAIN_SCORE - 1);
	if (apply_zones(n, &flaw, kind, &f))
		findings_report(n->result, n->recipe, kind, f);
}

/* A zone reads the deviation of its surface that is largest. */
static void read_zones(struct namer *n)
{
	const struct model *m = n->c->model;

	for (int i = 0; i < n->f->zones->count; i++)
		naming_add_reading(n->result, &n->f->zones->at[i]);
	for (int i = 0; n->f->zone && i < m->surface.count; i++) {
		const int zone = flaws_zone_of(n->f, m, i);
		const double mm = n->f->deviation[i] * m->mean.grid.pixel_mm;

		if (zone && !isnan(mm) && !(fabs(mm) <= fabs(n->result->reading[zone - 1].value)))
			n->result->reading[zone - 1].value = mm;
	}
}

void naming_report(struct result *result, const struct recipe *recipe, const struct comparison *c,
		   const struct flaws *f, int *queue)
{
	struct namer n = { .result = result, .recipe = recipe, .c = c, .f = f, .queue = queue };

	read_zones(&n);
	for (int side = FLAW_LACK; side <= FLAW_SURPLUS; side++) {
		struct blobs blobs = blobs_of(f->mask, c->model->mean.grid.size, true, queue);

		blobs.bit = (uint8_t)side, blobs.kept = (uint8_t)~side;
		for (int count; (count = blobs_next(&blobs));)
			report_flaw(&n, side == FLAW_LACK ? -1 : 1, count);
	}
	for (int i = 0; i < f->zones->count; i++)
		if (result->reading[i].failed)
			findings_report(result, recipe, KIND_ZONE, n.worst[i]);
}
