/* Three tests, each blind to what a sound part's scan has anyway:
 *
 * - A patch of surface lies too far from its place. Neither shading nor blur moves it.
 * - A voxel is far lighter or denser than anything within a voxel of it in the reference.
 * - A spot or a sheet stands out from the difference around it. A surface that is displaced or
 *   blurred makes a sheet some voxels thick, but a spot only on its very slope; so a pore close
 *   under it still shows. */
#include "pipeline/classify/reference/flaws.h"

#include <stdatomic.h>
#include <string.h>

#include "pipeline/backend/cpu/cpu.h"
#include "pipeline/base/numeric.h"

/* Noise alone is to reject one sound part in so many. */
#define FALSE_ALARM_PARTS 1e4
/* With no tolerance stated: halfway from a sound surface to one that is a voxel off. */
#define TOLERANCE_VOXELS 0.5f
/* A point counts as at most so many voxels beyond its tolerance, so that one alone makes no flaw of
 * its patch. One that was not found counts as that. */
#define BEYOND_VOXELS 1.5f
/* A faint or a sharp feature has few points, and its patch counts as at least so many: half of a
 * flat face's. */
enum { LEAST_PATCH = 5, LEAST_PATCH_IN_SLICE = 2 };
/* The share of an edge's height that a surface makes as a sheet when it is TOLERANCE_VOXELS off and
 * twice as blurred: 0.2 and 0.16, for a blur of one voxel. */
#define EDGE_SHEET_SHARE 0.36f
/* The noise of a voxel less the mean of two others, over its own: the root of 1.5. */
#define CONTRAST_NOISE 1.22f
/* Away from the part, a voxel with this share of the level holds a body, and no streak. */
#define BODY_SHARE 0.5f

/* A voxel's bits that only this file uses: a tolerated surface explains its lack or its surplus. */
enum { EXCUSED_SHIFT = 4 };
/* A spot is compared with what lies about three voxels away, in so many directions and their
 * opposites; the first four lie in a slice. */
enum { WAYS = 13, WAYS_IN_SLICE = 4, SPOT_REACH = 3 };
static const int ways[WAYS][3] = { { 1, 0, 0 },	 { 0, 1, 0 }, { 1, 1, 0 },  { 1, -1, 0 },
				   { 0, 0, 1 },	 { 1, 0, 1 }, { 1, 0, -1 }, { 0, 1, 1 },
				   { 0, 1, -1 }, { 1, 1, 1 }, { 1, 1, -1 }, { 1, -1, 1 },
				   { 1, -1, -1 } };

static int find_zone(const struct flaws *f, const struct grid *g, struct vec3 voxel)
{
	const struct vec3 at_mm = voxel_to_mm(g, voxel);

	for (int n = 0; n < f->zones->count; n++)
		if (callout_holds(&f->zones->at[n], at_mm, g->size.nz == 1))
			return n + 1;
	return 0;
}

static void paint_zones(struct flaws *f, const struct grid *g)
{
	for (size_t i = 0; i < extent_count(g->size); i++)
		f->zone[i] = (uint8_t)find_zone(f, g, voxel_of_index(g->size, i));
}

static size_t voxel_of_point(const struct model *m, int point)
{
	return (size_t)voxel_index(m->mean.grid.size, m->surface.point[point].at, 0);
}

int flaws_zone_of(const struct flaws *f, const struct model *m, int point)
{
	return f->zone ? f->zone[voxel_of_point(m, point)] : 0;
}

/* In voxels; NAN if none is stated. */
static float stated_tolerance(const struct flaws *f, const struct model *m, int point)
{
	const int zone = flaws_zone_of(f, m, point);
	const double own_mm = zone ? f->zones->at[zone - 1].tolerance_mm : NAN;

	return (float)((isnan(own_mm) ? f->settings[TOLERANCE_MM] : own_mm) /
		       m->mean.grid.pixel_mm);
}

void flaws_set_tolerances(struct flaws *f, const struct model *m)
{
	const struct surface *s = &m->surface;
	const float *scatter = m->usual.scatter;
	double squares = 0;

	for (int i = 0; i < s->count; i++)
		squares += scatter[s->point[i].cell] * scatter[s->point[i].cell];

	/* A few parts cannot show that one place varies less than the whole does. */
	const float least = (float)sqrt(squares / s->count);

	for (int i = 0; i < s->count; i++) {
		float stated = stated_tolerance(f, m, i),
		      usual = f->sigmas * MAX(scatter[s->point[i].cell], least);

		f->tolerance[i] = isnan(stated) ? MAX(TOLERANCE_VOXELS, usual) : stated;
	}
}

void flaws_init(struct flaws *f, struct comparison *c, const double *settings,
		const struct callouts *zones, struct arena *arena)
{
	const struct model *m = c->model;
	const size_t voxels = extent_count(m->mean.grid.size);

	*f = (struct flaws){ settings,
			     zones,
			     zones->count ? arena_new(arena, uint8_t, voxels) : NULL,
			     (float)sqrt(2 * log((double)voxels * FALSE_ALARM_PARTS)),
			     arena_new(arena, uint8_t, voxels),
			     arena_new(arena, float, m->surface.count),
			     arena_new(arena, float, m->surface.count),
			     arena_new(arena, float, m->surface.count) };
	if (arena->failed)
		return;
	if (f->zone)
		paint_zones(f, &m->mean.grid);
	flaws_set_tolerances(f, m);
	for (int i = 0; i < m->surface.count; i++)
		c->reach[i] =
			(uint8_t)MIN(SURFACE_REACH + floorf(f->tolerance[i]), SURFACE_MAX_REACH);
}

void flaws_measure_surface(struct flaws *f, const struct comparison *c)
{
	const struct model *m = c->model;
	const int least = m->mean.grid.size.nz > 1 ? LEAST_PATCH : LEAST_PATCH_IN_SLICE;

	for (int i = 0; i < m->surface.count; i++) {
		const float most = f->tolerance[i] + BEYOND_VOXELS;
		float offset = c->offset[i];

		if (isnan(offset)) {
			size_t at = voxel_of_point(m, i);

			offset = copysignf(most, c->seen[at] - m->mean.pixels[at]);
		}
		f->own[i] = isinf(most) ? NAN : CLAMP(offset, -most, most);
	}
	for (int i = 0; i < m->surface.count; i++)
		f->deviation[i] =
			isnan(f->own[i]) ? NAN : surface_patch_mean(&m->surface, f->own, i, least);
}

static void paint_ball(uint8_t *mask, struct extent n, struct vec3 at, double radius, uint8_t bits)
{
	for (int k = MAX((int)ceil(at.z - radius), 0); k <= MIN(at.z + radius, n.nz - 1); k++) {
		for (int j = MAX((int)ceil(at.y - radius), 0); j <= MIN(at.y + radius, n.ny - 1);
		     j++) {
			double half = sqrt(radius * radius - (k - at.z) * (k - at.z) -
					   (j - at.y) * (j - at.y));
			uint8_t *row = mask + ((size_t)k * n.ny + j) * n.nx;

			if (isnan(half))
				continue;
			for (int i = MAX((int)ceil(at.x - half), 0),
				 last = (int)MIN(at.x + half, n.nx - 1);
			     i <= last; i++)
				row[i] |= bits;
		}
	}
}

/* A ball of a cell's side joins each point to its neighbours. */
static size_t mark_surface(struct flaws *f, const struct model *m)
{
	size_t flawed = 0;

	for (int i = 0; i < m->surface.count; i++) {
		const struct surface_point *p = &m->surface.point[i];
		const float far = fabsf(f->deviation[i]);
		const uint8_t side = f->deviation[i] < 0 ? FLAW_LACK : FLAW_SURPLUS;

		if (far > f->tolerance[i])
			flawed++, paint_ball(f->mask, m->mean.grid.size, p->at, SURFACE_CELL,
					     side | FLAW_ON_SURFACE);
		else if (far > TOLERANCE_VOXELS)
			paint_ball(f->mask, m->mean.grid.size, p->at, far + SURFACE_CELL,
				   side << EXCUSED_SHIFT);
	}
	return flawed;
}

struct tester {
	struct flaws *flaws;
	const struct comparison *c;
	int ways;
	ptrdiff_t near[WAYS], far[WAYS];
	float spot_share, contrast_share;
	atomic_size_t flawed;
};

/* Nothing attenuates less than air, so a dark streak there is no missing material. */
static float seen_at(const struct tester *t, size_t at)
{
	return MAX(t->c->seen[at], 0.0f);
}

/* `sign` is that of the voxel's difference from the reference. */
static bool is_gross(const struct tester *t, size_t at, float sign)
{
	const struct model *m = t->c->model;
	const float *mean = m->mean.pixels + at;
	float nearest = sign * mean[0], level = MAX(m->level, mean[0]);

	for (int n = 0; n < t->ways; n++) {
		float a = mean[t->near[n]], b = mean[-t->near[n]];

		nearest = MAX(nearest, MAX(sign * a, sign * b));
		level = MAX(level, MAX(a, b));
	}
	return sign * seen_at(t, at) - nearest >
	       MAX(t->contrast_share * level,
		   t->flaws->sigmas * MAX(t->c->noise, m->usual.spread[at]));
}

/* Per voxel. */
static float slope_at(const struct tester *t, const float *mean)
{
	const struct extent n = t->c->model->mean.grid.size;
	const ptrdiff_t slice = n.nz > 1 ? (ptrdiff_t)n.nx * n.ny : 0;
	const float x = mean[1] - mean[-1], y = mean[n.nx] - mean[-n.nx],
		    z = mean[slice] - mean[-slice];

	return sqrtf(x * x + y * y + z * z) / 2;
}

static bool stands_out(const struct tester *t, size_t at, float sign)
{
	const struct model *m = t->c->model;
	const float *mean = m->mean.pixels + at, *seen = t->c->seen + at,
		    own = sign * (seen_at(t, at) - mean[0]);
	float spot = own, sheet = 0, low = mean[0], high = mean[0];

	for (int n = 0; n < t->ways; n++) {
		const ptrdiff_t way = t->far[n];
		float a = sign * (seen[way] - mean[way]), b = sign * (seen[-way] - mean[-way]);

		spot = MIN(spot, own - (a + b) / 2);
		sheet = MAX(sheet, own - MAX(a, b));
		low = MIN(low, MIN(mean[way], mean[-way]));
		high = MAX(high, MAX(mean[way], mean[-way]));
	}
	return MAX(spot - TOLERANCE_VOXELS * slope_at(t, mean),
		   sheet - EDGE_SHEET_SHARE * (high - low)) >
	       MAX(t->spot_share * MAX(m->level, mean[0]),
		   t->flaws->sigmas * CONTRAST_NOISE * MAX(t->c->noise, m->usual.grain[at]));
}

static bool is_ignored(const struct flaws *f, int zone)
{
	return zone && isinf(f->zones->at[zone - 1].tolerance_mm);
}

VECTORISED static bool any_beyond(const float *a, const float *b, int count, float least)
{
	int any = 0;

	for (int i = 0; i < count; i++)
		any |= fabsf(a[i] - b[i]) > least;
	return any;
}

static void test_band(void *tester, int band, int thread)
{
	struct tester *t = tester;
	const struct model *m = t->c->model;
	const struct extent n = m->mean.grid.size;
	const int ends = n.nz > 1 ? SPOT_REACH : 0, tall = n.ny - 2 * SPOT_REACH,
		  rows = tall * (n.nz - 2 * ends);
	const float *seen = t->c->seen, *mean = m->mean.pixels,
		    least = MAX(MIN(t->spot_share, t->contrast_share) * m->level,
				t->flaws->sigmas * t->c->noise);
	uint8_t *mask = t->flaws->mask;
	size_t flawed = 0;

	(void)thread;
	for (int row = band * rows / BANDS; row < (band + 1) * rows / BANDS; row++) {
		const size_t first =
			((size_t)(row / tall + ends) * n.ny + row % tall + SPOT_REACH) * n.nx;

		if (!any_beyond(seen + first, mean + first, n.nx, least))
			continue;
		for (size_t at = first + SPOT_REACH; at < first + n.nx - SPOT_REACH; at++) {
			const float left = seen_at(t, at) - mean[at], sign = copysignf(1, left);
			const uint8_t side = left < 0 ? FLAW_LACK : FLAW_SURPLUS;

			if (fabsf(left) > least && !(mask[at] & side << EXCUSED_SHIFT) &&
			    !is_ignored(t->flaws, flaws_zone_at(t->flaws, at)) &&
			    (is_gross(t, at, sign) || stands_out(t, at, sign)))
				flawed++, mask[at] |= side;
		}
	}
	t->flawed += flawed;
}

size_t flaws_mark(struct flaws *f, const struct comparison *c, struct backend *cpu)
{
	const struct extent n = c->model->mean.grid.size;
	struct tester t = { f, c, n.nz > 1 ? WAYS : WAYS_IN_SLICE,
			    .spot_share = (float)f->settings[SPOT_PERCENT] / 100,
			    .contrast_share = (float)f->settings[CONTRAST_PERCENT] / 100 };

	for (int i = 0; i < t.ways; i++) {
		const int *way = ways[i];
		const bool straight = way[0] * way[0] + way[1] * way[1] + way[2] * way[2] == 1;

		t.near[i] = ((ptrdiff_t)way[2] * n.ny + way[1]) * n.nx + way[0];
		t.far[i] = t.near[i] * (straight ? SPOT_REACH : SPOT_REACH - 1);
	}
	memset(f->mask, 0, extent_count(n));
	t.flawed = mark_surface(f, c->model);
	cpu_share(cpu, test_band, &t, BANDS, (double)extent_count(n));
	return t.flawed;
}

/* Has the part's surface come out as far as that? `point` is the one that last had, and is likely
 * to again. */
static bool is_stock(const struct flaws *f, const struct surface *s, struct vec3 at, int *point)
{
	for (int n = 0; n < s->count; n++, *point = (*point + 1) % s->count)
		if (vec3_length(vec3_minus(at, s->point[*point].at)) <=
		    f->deviation[*point] + SURFACE_CELL)
			return true;
	return false;
}

/* Streaks are taken to be as strong as in the reference's nearest voxel. */
static bool is_body(const struct flaws *f, const struct comparison *c, struct vec3 at, float seen)
{
	const struct model *m = c->model;
	const struct extent n = m->mean.grid.size;
	const ptrdiff_t nearest =
		voxel_index(n,
			    (struct vec3){ CLAMP(at.x, 0, n.nx - 1), CLAMP(at.y, 0, n.ny - 1),
					   CLAMP(at.z, 0, n.nz - 1) },
			    0);

	return nearest >= 0 && seen > MAX(BODY_SHARE * m->level,
					  f->sigmas * MAX(c->noise, m->usual.spread[nearest]));
}

/* Only the coarse voxels that hold some matter are looked into. */
bool flaws_lie_beyond(const struct flaws *f, const struct comparison *c)
{
	const struct model *m = c->model;
	const struct grid *g = &m->mean.grid;
	const int side = c->bulk.factor, deep = g->size.nz > 1;
	const struct extent block = { side, side, deep ? side : 1 };
	int point = 0;

	for (size_t i = 0; i < extent_count(c->bulk.matter.grid.size); i++) {
		if (c->bulk.matter.pixels[i] == 0)
			continue;
		const struct vec3 middle = bulk_place(&c->bulk, i),
				  corner = vec3_step(middle, (1 - side) / 2.0,
						     (struct vec3){ 1, 1, deep });

		if (voxel_is_within(g->size, posture_undo(&c->posture, middle), SPOT_REACH + side))
			continue;
		for (size_t n = 0; n < extent_count(block); n++) {
			const struct vec3 voxel = vec3_step(corner, 1, voxel_of_index(block, n)),
					  at = posture_undo(&c->posture, voxel);
			const ptrdiff_t index = voxel_index(c->smooth.grid.size, voxel, 0);

			if (index >= 0 && !voxel_is_within(g->size, at, SPOT_REACH) &&
			    is_body(f, c, at, c->smooth.pixels[index] / c->gain) &&
			    !is_ignored(f, find_zone(f, g, at)) &&
			    !is_stock(f, &m->surface, at, &point))
				return true;
		}
	}
	return false;
}
