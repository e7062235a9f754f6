#include "pipeline/classify/taught/planting.h"

#include "pipeline/base/numeric.h"

const char *const flaw_names[FLAWS] = { "stone", "hole", "light patch", "dense patch", "warp" };

/* Sizes and contrasts are drawn evenly in their logarithms. A radius runs from so many widths of
 * the blur, and at least a share of the object's radius, to another share. A hole lacks less than
 * all, since a few iterations do not empty a small one. */
static const struct {
	double least_voxels, least_share, most_share, change[2], softness;
} ranges[FLAWS] = {
	[FLAW_STONE] = { 0.9, 0, 0.16, { 0.6, 6 }, 0 },
	[FLAW_HOLE] = { 1.1, 0, 0.22, { -0.6, -1 }, 0 },
	[FLAW_LIGHT] = { 2.5, 0.1, 0.32, { -0.07, -0.4 }, 0.5 },
	[FLAW_HEAVY] = { 2.5, 0.1, 0.32, { 0.07, 0.4 }, 0.5 },
	[FLAW_WARP] = { 4, 0.08, 0.3, { 0.25, 0.6 }, 0 },
};
/* A reconstructed edge rises over this many widths of the blur. */
#define LEAST_EDGE 1.6
#define MOST_EDGE 3.2
#define MAX_STRETCH 1.7
/* Matter has at least this share of the usual level; a warp is seen where it changes this much. */
#define MATTER_SHARE 0.5f
#define WARP_CHANGE 0.25f
/* Examples are taken within this share of the radius. */
#define CORE_SHARE 0.75
/* Defects lie this share of the object's radius apart. */
#define APART_SHARE 0.15
enum { TRIES = 60, SLICE_PLANTS = 5 };

static double log_uniform(struct rng *rng, double from, double to)
{
	return from * pow(to / from, rng_uniform(rng, 0, 1));
}

static void random_way(double *way, bool in_volume, struct rng *rng)
{
	double z = in_volume ? rng_uniform(rng, -1, 1) : 0, turn = rng_uniform(rng, 0, 2 * M_PI);

	way[0] = sqrt(1 - z * z) * cos(turn), way[1] = sqrt(1 - z * z) * sin(turn), way[2] = z;
}

static bool is_clear(const struct plant *plants, int count, double apart)
{
	const struct plant *p = plants + count;

	for (const struct plant *q = plants; q < p; q++)
		if (hypot(hypot(p->at[0] - q->at[0], p->at[1] - q->at[1]), p->at[2] - q->at[2]) <
		    p->radius + q->radius + apart)
			return false;
	return true;
}

/* A stone may lie in a hollow too. */
static bool find_place(struct plant *plants, int count, const struct features *f, struct rng *rng)
{
	struct plant *p = plants + count;

	for (int n = 0; n < TRIES; n++) {
		int voxel = f->block[rng_int(rng, 0, f->blocks - 1)], place[3];

		voxel += rng_int(rng, 0, BLOCK - 1);
		if (!f->inside[voxel] ||
		    (p->flaw != FLAW_STONE && f->fine[1][voxel] < MATTER_SHARE * f->level))
			continue;
		features_place(f, voxel, place);
		for (int axis = 0; axis < 3; axis++)
			p->at[axis] =
				place[axis] +
				(axis < 2 || f->size.nz > 1 ? rng_uniform(rng, -0.5, 0.5) : 0);
		if (is_clear(plants, count, APART_SHARE * features_radius(f)))
			return true;
	}
	return false;
}

int planting_choose(struct plant *plants, const struct features *f, double blur, int turn,
		    struct rng *rng)
{
	int count = 0;

	for (int n = 0; n < (f->size.nz > 1 ? MAX_PLANTS : SLICE_PLANTS); n++) {
		struct plant *p = plants + count;
		int flaw = (turn + n) % FLAWS;
		double least = fmax(ranges[flaw].least_voxels * blur,
				    ranges[flaw].least_share * features_radius(f));

		*p = (struct plant){ .flaw = flaw, .level = f->level };
		p->radius = log_uniform(rng, least,
					fmax(ranges[flaw].most_share * features_radius(f), least));
		p->change = log_uniform(rng, ranges[flaw].change[0], ranges[flaw].change[1]);
		p->stretch = flaw == FLAW_WARP ? 1 : log_uniform(rng, 1 / MAX_STRETCH, MAX_STRETCH);
		p->edge = blur * rng_uniform(rng, LEAST_EDGE, MOST_EDGE);
		p->edge = hypot(p->edge, p->radius * rng_uniform(rng, 0, ranges[flaw].softness));
		random_way(p->axis, f->size.nz > 1, rng);
		count += find_place(plants, count, f, rng);
	}
	return count;
}

static size_t index_of(struct extent size, const int *place)
{
	return ((size_t)CLAMP(place[2], 0, size.nz - 1) * size.ny +
		CLAMP(place[1], 0, size.ny - 1)) *
		       size.nx +
	       CLAMP(place[0], 0, size.nx - 1);
}

/* What is there, without most of its noise: a hole keeps that. */
static float smooth_at(const struct image *image, const int *at)
{
	float sum = 0;

	for (int n = 0; n < 6; n++) {
		int place[] = { at[0], at[1], at[2] };

		place[n / 2] += n % 2 ? 1 : -1;
		sum += image->pixels[index_of(image->grid.size, place)];
	}
	return sum / 6;
}

/* From the middle, as if it were a ball of the same volume. */
static double distance_of(const struct plant *p, const int *place, int axes)
{
	double along = 0, square = 0, thinning = axes == 3 ? p->stretch : p->stretch * p->stretch;

	for (int axis = 0; axis < 3; axis++) {
		along += (place[axis] - p->at[axis]) * p->axis[axis];
		square += (place[axis] - p->at[axis]) * (place[axis] - p->at[axis]);
	}
	return sqrt(along * along / (p->stretch * p->stretch) +
		    fmax(square - along * along, 0) * thinning);
}

/* Whole voxels are moved, since interpolation would smooth the noise and so give a warp away. */
static float warped(const struct plant *p, const struct image *sound, const int *place,
		    double distance)
{
	double shift = p->change * p->radius * smoothstep((float)(1 - distance / p->radius));
	int from[3];

	for (int axis = 0; axis < 3; axis++)
		from[axis] = place[axis] + (int)lround(shift * p->axis[axis]);
	return sound->pixels[index_of(sound->grid.size, from)];
}

static float change_at(const struct plant *p, const struct image *sound, const int *place)
{
	double distance = distance_of(p, place, sound->grid.size.nz > 1 ? 3 : 2);
	float share = smoothstep((float)(0.5 + (p->radius - distance) / p->edge));

	if (share == 0)
		return 0;
	if (p->flaw == FLAW_WARP)
		return warped(p, sound, place, distance) -
		       sound->pixels[index_of(sound->grid.size, place)];
	return share * (float)p->change *
	       (p->flaw == FLAW_STONE ? p->level : smooth_at(sound, place));
}

void planting_apply(const struct plant *p, const struct image *sound, float *out)
{
	const struct extent size = sound->grid.size;
	const int sides[] = { size.nx, size.ny, size.nz };
	double reach = (p->radius + p->edge / 2) * fmax(p->stretch, 1 / p->stretch);
	int lo[3], hi[3], at[3];

	for (int axis = 0; axis < 3; axis++) {
		lo[axis] = (int)fmax(ceil(p->at[axis] - reach), 0);
		hi[axis] = (int)fmin(p->at[axis] + reach, sides[axis] - 1);
	}
	for (at[2] = lo[2]; at[2] <= hi[2]; at[2]++)
		for (at[1] = lo[1]; at[1] <= hi[1]; at[1]++)
			for (at[0] = lo[0]; at[0] <= hi[0]; at[0]++)
				out[index_of(size, at)] += change_at(p, sound, at);
}

bool planting_pick(const struct plant *p, const struct image *sound, const float *planted,
		   struct rng *rng, int *place)
{
	const struct extent size = sound->grid.size;
	const int sides[] = { size.nx, size.ny, size.nz }, axes = size.nz > 1 ? 3 : 2;
	double way[3], reach = CORE_SHARE * p->radius * pow(rng_uniform(rng, 0, 1), 1.0 / axes);

	random_way(way, axes == 3, rng);
	for (int axis = 0; axis < 3; axis++)
		place[axis] =
			CLAMP((int)lround(p->at[axis] + reach * way[axis]), 0, sides[axis] - 1);
	size_t at = index_of(size, place);

	if (p->flaw == FLAW_WARP)
		return fabsf(planted[at] - sound->pixels[at]) > WARP_CHANGE * p->level;
	return distance_of(p, place, axes) < p->radius &&
	       (p->flaw == FLAW_STONE || smooth_at(sound, place) > MATTER_SHARE * p->level);
}
