#include "pipeline/image/surface.h"

#include "pipeline/base/numeric.h"

/* A cone beam blurs a level face far from its plane up to about three times as widely as the rest.
 * An edge with less than this share of the slope that was expected is another, or is noise. */
#define LEAST_SLOPE_SHARE 0.25f
/* Points of one patch face within 60 degrees of each other. */
#define PATCH_COSINE 0.5
/* Voxels at the image's sides, where no profile fits. */
enum { BORDER = 2 };

/* Of a Gaussian through three slopes, where they allow one. */
static float peak_between(const float *slope)
{
	if (MIN(slope[-1], slope[1]) <= 0.1f * slope[0])
		return (float)parabola_peak(slope[-1], slope[0], slope[1]);
	return (float)parabola_peak(logf(slope[-1] / slope[0]), 0, logf(slope[1] / slope[0]));
}

float surface_seek(const struct image *image, struct vec3 at, struct vec3 normal, float fall,
		   int reach)
{
	float profile[2 * SURFACE_MAX_REACH + 4], slopes[2 * SURFACE_MAX_REACH + 3], best = NAN;
	const float *slope = slopes + reach + 1, least = LEAST_SLOPE_SHARE * fall / 2;

	sample_line(profile, image, vec3_step(at, -reach - 1.5, normal), normal, 2 * reach + 4);
	for (int i = 0; i < 2 * reach + 3; i++)
		slopes[i] = profile[i] - profile[i + 1];
	for (int n = 0; n <= 2 * reach && isnan(best); n++) {
		int t = n % 2 ? (n + 1) / 2 : -n / 2;

		if (slope[t] > least && slope[t] >= slope[t - 1] && slope[t] >= slope[t + 1])
			best = (float)t + peak_between(slope + t);
	}
	return best;
}

float surface_offset(const struct image *image, const struct posture *p,
		     const struct surface_point *point, float gain, int reach)
{
	return surface_seek(image, posture_apply(p, point->at),
			    rotation_apply(p->turn, point->normal), gain * point->fall, reach);
}

static float fall_at(const struct image *image, const struct surface_point *p)
{
	return sample_at(image, vec3_minus(p->at, p->normal)) -
	       sample_at(image, vec3_step(p->at, 1, p->normal));
}

/* Follow the slope from a voxel to its steepest place. False if that is another voxel's. */
static bool settle(struct surface_point *p, const struct image *image, struct vec3 voxel,
		   float least_fall)
{
	p->at = voxel;
	for (int round = 0; round < 2; round++) {
		p->normal = vec3_scaled(vec3_unit(sample_slope(image, p->at)), -1);
		p->at = vec3_step(p->at, surface_seek(image, p->at, p->normal, least_fall, 0),
				  p->normal);
		if (isnan(p->at.x))
			return false;
	}
	p->fall = fall_at(image, p);
	return p->fall >= least_fall;
}

static bool is_steep(const struct image *image, ptrdiff_t at, float least_fall)
{
	const struct extent n = image->grid.size;
	const ptrdiff_t slice = n.nz > 1 ? (ptrdiff_t)n.nx * n.ny : 0;
	const float *v = image->pixels + at, x = v[1] - v[-1], y = v[n.nx] - v[-n.nx],
		    z = v[slice] - v[-slice];

	return x * x + y * y + z * z > 0.5f * least_fall * least_fall;
}

/* The point that is nearest to the cell's middle. */
static bool find_in_cell(struct surface_point *best, const struct surface *s, int cell,
			 const struct image *image, float least_fall)
{
	const bool flat = image->grid.size.nz == 1;
	const struct vec3 corner = vec3_scaled(voxel_of_index(s->cells, cell), SURFACE_CELL),
			  middle = vec3_step(corner, 0.5, (struct vec3){ 1, 1, !flat });
	double nearest = INFINITY;

	for (int n = 0; n < (flat ? 4 : 8); n++) {
		struct vec3 voxel =
			vec3_step(corner, 1, (struct vec3){ n & 1, n >> 1 & 1, n >> 2 });
		ptrdiff_t at = voxel_index(image->grid.size, voxel, BORDER);
		struct surface_point p = { .cell = cell };

		if (at < 0 || !is_steep(image, at, least_fall) ||
		    !settle(&p, image, voxel, least_fall))
			continue;
		double distance = vec3_length(vec3_minus(p.at, middle));

		if (distance < nearest)
			nearest = distance, *best = p;
	}
	return isfinite(nearest);
}

void surface_extract(struct surface *s, const struct image *image, float least_fall,
		     struct arena *arena)
{
	struct surface_point unused;

	*s = (struct surface){ .cells = grid_coarser(&image->grid, SURFACE_CELL).size };

	const int cells = (int)extent_count(s->cells);

	s->in_cell = arena_new(arena, int, cells);
	for (int cell = 0; s->in_cell && cell < cells; cell++)
		if (find_in_cell(&unused, s, cell, image, least_fall))
			s->in_cell[cell] = ++s->count;
	s->point = arena_new(arena, struct surface_point, s->count + 1);
	s->count *= s->point != NULL;
	for (int cell = 0; s->count && cell < cells; cell++)
		if (s->in_cell[cell])
			find_in_cell(&s->point[s->in_cell[cell] - 1], s, cell, image, least_fall);
}

/* The border leaves a cell on each side of any point's. */
float surface_patch_mean(const struct surface *s, const float *values, int index, int least)
{
	const struct surface_point *p = &s->point[index];
	const int deep = s->cells.nz > 1;
	float sum = 0;
	int count = 0;

	for (int k = -deep; k <= deep; k++) {
		for (int j = -1; j <= 1; j++) {
			const int *row = s->in_cell + p->cell + (k * s->cells.ny + j) * s->cells.nx;

			for (int i = -1; i <= 1; i++)
				if (row[i] && !isnan(values[row[i] - 1]) &&
				    vec3_dot(p->normal, s->point[row[i] - 1].normal) > PATCH_COSINE)
					sum += values[row[i] - 1], count++;
		}
	}
	return count ? sum / (float)MAX(count, least) : NAN;
}
