#include "pipeline/io/picture.h"

#include <string.h>

#include "pipeline/base/numeric.h"
#include "pipeline/image/surface.h"

enum { SAMPLES = 8192 };
/* White is this much above that quantile, and black this share of white below 0, so that noise
 * shows. */
#define WHITE_QUANTILE 0.997
#define WHITE_HEADROOM 1.1f
#define BLACK_SHARE 0.04f
/* A finding's ring clears it by this much. */
#define RING_GAP_PX 1.5

static const uint8_t region_colour[3] = { 86, 180, 233 }, harmless_colour[3] = { 40, 220, 150 },
		     defect_colour[3] = { 255, 110, 50 };

struct shading picture_shading(const float *values, size_t pixels)
{
	size_t shown = 0, seen = 0;
	float samples[SAMPLES + 1] = { 0 };
	int count = 0;

	/* Pixels outside the region are exactly 0, and would drown a small one. */
	for (size_t i = 0; i < pixels; i++)
		shown += values[i] != 0;
	for (size_t i = 0; i < pixels; i++)
		if (values[i] != 0 && isfinite(values[i]) && seen++ % (shown / SAMPLES + 1) == 0)
			samples[count++] = values[i];
	float high = WHITE_HEADROOM * quantile(samples, MAX(count, 1), WHITE_QUANTILE),
	      low = -BLACK_SHARE * high;
	return (struct shading){ low, high > 0 ? 255 / (high - low) : 0 };
}

static inline uint8_t grey_of(float value, struct shading s)
{
	float grey = MAX((value - s.low) * s.scale, 0);

	return (uint8_t)MIN(grey, 255);
}

VECTORISED void picture_shade_row(uint8_t *restrict grey, const float *values, int count, int step,
				  struct shading shading)
{
	for (int i = 0; i < count; i++)
		grey[i] = grey_of(values[i * step], shading);
}

void picture_shade(struct picture *p, const float *values)
{
	size_t pixels = (size_t)p->width * p->height;
	struct shading shading = picture_shading(values, pixels);

	for (size_t i = 0; i < pixels; i++)
		memset(p->pixels + i * p->channels, grey_of(values[i], shading), p->channels);
}

static void plot(struct picture *p, struct point at, const uint8_t *colour)
{
	long i = lround(at.x), j = lround(at.y);

	if (i >= 0 && i < p->width && j >= 0 && j < p->height)
		memcpy(p->pixels + 3 * (j * p->width + i), colour, 3);
}

static void ring(struct picture *p, struct point c, const struct finding *f, double pixel_mm)
{
	double radius = f->diameter_mm / 2 / pixel_mm + RING_GAP_PX;
	int steps = (int)(8 * radius);

	for (int k = 0; k < steps; k++)
		plot(p,
		     (struct point){ c.x + radius * cos(2 * M_PI * k / steps),
				     c.y + radius * sin(2 * M_PI * k / steps) },
		     f->kind->tolerated ? harmless_colour : defect_colour);
}

void picture_widen(struct picture *p)
{
	for (size_t i = (size_t)p->width * p->height; i--;)
		memset(p->pixels + 3 * i, p->pixels[i], 3);
	p->channels = 3;
}

static void tint_of(uint8_t *colour, float share)
{
	static const float scale[][3] = { { 40, 80, 255 },
					  { 60, 200, 230 },
					  { 40, 170, 90 },
					  { 245, 210, 50 },
					  { 255, 40, 40 } };
	const float at = 2 * (1 + CLAMP(share, -1.0f, 1.0f));
	const int below = MIN((int)at, COUNT_OF(scale) - 2);

	for (int i = 0; i < 3; i++)
		colour[i] = (uint8_t)(scale[below][i] + (at - (float)below) * (scale[below + 1][i] -
									       scale[below][i]));
}

/* What is out of tolerance is drawn last, over the rest. */
void picture_tint(struct picture *p, const struct grid *grid, struct cut cut,
		  const struct result *result)
{
	for (int n = 0; n < 2 * result->deviations; n++) {
		const struct deviation *d = &result->deviation[n % result->deviations];
		uint8_t colour[3];

		if ((fabsf(d->share) > 1) != (n >= result->deviations))
			continue;
		const struct vec3 v =
			voxel_from_mm(grid, (struct vec3){ d->x_mm, d->y_mm, d->z_mm });
		const double at[] = { v.x, v.y, v.z };

		if (fabs(at[3 - cut.across - cut.down] - cut.through) > SURFACE_CELL / 2.0)
			continue;
		tint_of(colour, d->share);
		for (int corner = 0; corner < 4; corner++)
			plot(p,
			     (struct point){ cut.left + floor((at[cut.across] + corner % 2) /
							      cut.step_across),
					     floor((at[cut.down] + (corner > 1)) / cut.step_down) },
			     colour);
	}
}

void picture_mark(struct picture *p, const struct grid *grid, const struct result *result)
{
	const struct grid *r = &result->region;
	bool whole = r->size.nx == grid->size.nx && r->size.ny == grid->size.ny;

	picture_tint(p, grid, (struct cut){ 0, 1, picture_best_slice(grid, result), 1, 1, 0 },
		     result);
	for (int side = 0; side < 2 && !whole; side++) {
		for (int i = 0; i < r->size.nx; i++)
			plot(p, grid_from_mm(grid, grid_to_mm(r, i, side * (r->size.ny - 1))),
			     region_colour);
		for (int j = 0; j < r->size.ny; j++)
			plot(p, grid_from_mm(grid, grid_to_mm(r, side * (r->size.nx - 1), j)),
			     region_colour);
	}
	for (const struct finding *f = result->finding; f < result->finding + result->findings;
	     f++) {
		ring(p, grid_from_mm(grid, (struct point){ f->x_mm, f->y_mm }), f, grid->pixel_mm);
	}
}

const struct finding *picture_worst(const struct result *result)
{
	const struct finding *worst = NULL;

	for (int kind = 0; !worst && kind < result->kinds; kind++)
		for (const struct finding *f = result->finding;
		     f < result->finding + result->findings; f++)
			if (f->kind == result->tally[kind].kind &&
			    (!worst || f->area_mm2 > worst->area_mm2))
				worst = f;
	return worst;
}

int picture_best_slice(const struct grid *grid, const struct result *result)
{
	const struct finding *f = picture_worst(result);

	return f && isfinite(f->z_mm)
		       ? (int)CLAMP(lround((grid_z_mm(grid, 0) - f->z_mm) / grid->pixel_mm), 0,
				    grid->size.nz - 1)
		       : grid->size.nz / 2;
}

struct picture picture_planes_size(const struct grid *grid, int step)
{
	struct extent n = grid->size;

	return (struct picture){ 2 * div_up(n.nx, step) + div_up(n.ny, step),
				 div_up(MAX(n.ny, n.nz), step), 3, NULL };
}

void picture_planes(struct picture *p, float *values, const struct image *image, int step,
		    const struct result *result)
{
	const struct grid *g = &image->grid;
	const struct finding *f = picture_worst(result);
	struct point at = f ? grid_from_mm(g, (struct point){ f->x_mm, f->y_mm })
			    : (struct point){ g->size.nx / 2.0, g->size.ny / 2.0 };
	const int size[] = { g->size.nx, g->size.ny, g->size.nz },
		  axes[3][2] = { { 0, 1 }, { 0, 2 }, { 1, 2 } },
		  through[] = { (int)CLAMP(lround(at.x), 0, size[0] - 1),
				(int)CLAMP(lround(at.y), 0, size[1] - 1),
				picture_best_slice(g, result) };

	memset(values, 0, (size_t)p->width * p->height * sizeof(float));
	for (int plane = 0; plane < 3; plane++) {
		int across = axes[plane][0], down = axes[plane][1], voxel[3];

		memcpy(voxel, through, sizeof(voxel));
		for (voxel[down] = 0; voxel[down] < size[down]; voxel[down] += step)
			for (voxel[across] = 0; voxel[across] < size[across]; voxel[across] += step)
				values[voxel[down] / step * p->width +
				       plane * div_up(size[0], step) + voxel[across] / step] =
					image->pixels[((size_t)voxel[2] * size[1] + voxel[1]) *
							      size[0] +
						      voxel[0]];
	}
	picture_shade(p, values);
	for (int plane = 0; plane < 3; plane++)
		picture_tint(p, g,
			     (struct cut){ axes[plane][0], axes[plane][1], through[2 - plane], step,
					   step, plane * div_up(size[0], step) },
			     result);
	for (int plane = 0; f && plane < 3; plane++)
		ring(p,
		     (struct point){ plane * div_up(size[0], step) +
					     (double)through[axes[plane][0]] / step,
				     (double)through[axes[plane][1]] / step },
		     f, step * g->pixel_mm);
}
