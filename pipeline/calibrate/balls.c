#include "pipeline/calibrate/balls.h"

#include "pipeline/base/blobs.h"
#include "pipeline/base/numeric.h"
#include "pipeline/image/imageops.h"

enum { LEAST_BALLS = 3, LEAST_SIGHTINGS = 8, RECENTRINGS = 3 };
/* A ball's radius is at most this share of the grid's width. */
#define MAX_RADIUS_SHARE 0.12
/* Its shadow is sought this many cells beyond its rough outline. */
#define MARGIN_CELLS 2.0

struct sighting {
	int ball, view;
	struct point at;
};

struct balls {
	struct geometry geo;
	int balls, count;
	struct vec3 place[MAX_BALLS];
	double radius_mm[MAX_BALLS];
	struct sighting *sighting; /* ball by ball */
};

static bool find_places(struct balls *b, const struct image *rough, struct arena *arena)
{
	const struct grid *g = &rough->grid;
	const struct extent columns = { g->size.nz, g->size.nx, g->size.ny };
	size_t voxels = extent_count(columns);
	uint8_t *mask = arena_new(arena, uint8_t, voxels);
	int *queue = arena_new(arena, int, voxels);
	struct blobs blobs = blobs_of(mask, columns, true, queue);

	if (arena->failed)
		return false;
	imageops_threshold(mask, rough->pixels, voxels, imageops_peak(rough->pixels, voxels) / 3);
	for (int count; (count = blobs_next(&blobs)); b->balls++) {
		double middle[3], radius = cbrt(count * 0.75 / M_PI);

		if (b->balls == MAX_BALLS || radius > MAX_RADIUS_SHARE * g->size.nx)
			return false;
		blobs_middle(middle, columns, queue, count);
		struct point at = grid_to_mm(g, middle[1], middle[2]);

		b->place[b->balls] = (struct vec3){ at.x, at.y, grid_z_mm(g, middle[0]) };
		b->radius_mm[b->balls] = radius * g->pixel_mm;
	}
	return b->balls >= LEAST_BALLS;
}

/* The cell and the row that a point lands on, and the cells to a mm there. */
static struct vec3 shadow_of(const struct geometry *geo, const struct vectors *v, struct vec3 point)
{
	struct pinhole p = vectors_pinhole(v, geo);
	struct vec3 ray = vec3_minus(point, v->source);
	double nearness = 1 / vec3_dot(p.depth, ray);

	return (struct vec3){ vec3_dot(p.cell, ray) * nearness, vec3_dot(p.row, ray) * nearness,
			      nearness / fmin(vec3_length(v->cell), vec3_length(v->row)) };
}

/* Move `at` to the middle of the attenuation around it. False if that reaches beyond the panel. */
static bool recentre(struct point *at, double radius, const float *view, const struct geometry *geo)
{
	double sum = 0, across = 0, down = 0;

	if (!(at->x > radius && at->y > radius && at->x < geo->cells - 1 - radius &&
	      at->y < geo->rows - 1 - radius))
		return false;
	for (int row = (int)(at->y - radius); row <= at->y + radius; row++) {
		for (int cell = (int)(at->x - radius); cell <= at->x + radius; cell++) {
			double value = view[row * geo->cells + cell] *
				       CLAMP(radius - hypot(cell - at->x, row - at->y), 0, 1);

			sum += value, across += value * cell, down += value * row;
		}
	}
	*at = (struct point){ across / sum, down / sum };
	return sum > 0;
}

static bool sight(const struct balls *b, struct sighting *s, const struct vectors *v,
		  const float *view)
{
	struct vec3 own = shadow_of(&b->geo, v, b->place[s->ball]);
	double radius = own.z * b->radius_mm[s->ball] + MARGIN_CELLS;
	bool clear = true;

	for (int n = 0; n < b->balls; n++) {
		struct vec3 other = shadow_of(&b->geo, v, b->place[n]);

		clear &= n == s->ball || hypot(other.x - own.x, other.y - own.y) >
						 radius + other.z * b->radius_mm[n] + 1;
	}
	s->at = (struct point){ own.x, own.y };
	for (int n = 0; clear && n < RECENTRINGS; n++)
		clear = recentre(&s->at, radius, view, &b->geo);
	return clear;
}

struct balls *balls_find(const struct image *rough, const struct scan *s,
			 const struct geometry *geo, const struct vectors *path,
			 struct arena *arena)
{
	struct balls *b = arena_new(arena, struct balls, 1);
	int seen = 0;

	if (!b || !find_places(b, rough, arena) ||
	    !(b->sighting = arena_new(arena, struct sighting, (size_t)b->balls * s->views)))
		return NULL;
	b->geo = *geo;
	for (int ball = 0, first = 0; ball < b->balls; ball++, first = b->count) {
		for (int view = 0; view < s->views; view++) {
			b->sighting[b->count] = (struct sighting){ .ball = ball, .view = view };
			b->count +=
				s->state[view] == VIEW_GOOD &&
				sight(b, b->sighting + b->count, path + view, scan_view(s, view));
		}
		b->count = b->count - first < LEAST_SIGHTINGS ? first : b->count;
		seen += b->count > first;
	}
	return seen >= LEAST_BALLS ? b : NULL;
}

size_t balls_count(const struct balls *b)
{
	return 2 * (size_t)b->count;
}

/* Each ray is two planes, and the point is fitted to all of them. */
static struct vec3 crossing(const struct balls *b, const struct sighting *s,
			    const struct sighting *end, const struct vectors *path)
{
	struct fit fit = { .terms = 3 };

	for (; s < end; s++) {
		const struct vectors *v = path + s->view;
		struct vec3 ray = vectors_ray(v, &b->geo, s->at.x, s->at.y);

		for (int n = 0; n < 2; n++) {
			struct vec3 normal = vec3_unit(vec3_cross(ray, n ? v->cell : v->row));

			fit_add(&fit, (double[]){ normal.x, normal.y, normal.z },
				vec3_dot(normal, vec3_step(v->source, 1, ray)));
		}
	}
	return fit_solve(&fit) ? b->place[end[-1].ball]
			       : (struct vec3){ fit.x[0], fit.x[1], fit.x[2] };
}

double balls_remainder(const struct balls *b, const struct vectors *path, float *left)
{
	const struct sighting *s = b->sighting, *end = s, *last = s + b->count;
	double squares = 0;

	while (s < last) {
		while (end < last && end->ball == s->ball)
			end++;
		for (struct vec3 place = crossing(b, s, end, path); s < end; s++, left += 2) {
			struct vec3 at = shadow_of(&b->geo, path + s->view, place);

			left[0] = (float)(s->at.x - at.x), left[1] = (float)(s->at.y - at.y);
			squares += left[0] * left[0] + left[1] * left[1];
		}
	}
	return squares;
}
