#include "pipeline/io/picture.h"

#include <string.h>

#include "pipeline/base/numeric.h"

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

void picture_shade(struct picture *p, const float *values)
{
	size_t pixels = (size_t)p->width * p->height, shown = 0, seen = 0;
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
	float scale = high > 0 ? 255 / (high - low) : 0;

	for (size_t i = 0; i < pixels; i++)
		memset(p->pixels + i * p->channels, (int)CLAMP((values[i] - low) * scale, 0, 255),
		       p->channels);
}

static void plot(struct picture *p, struct point at, const uint8_t *colour)
{
	long i = lround(at.x), j = lround(at.y);

	if (i >= 0 && i < p->width && j >= 0 && j < p->height)
		memcpy(p->pixels + 3 * (j * p->width + i), colour, 3);
}

void picture_mark(struct picture *p, const struct grid *grid, const struct result *result)
{
	const struct grid *r = &result->region;
	bool whole = r->size.nx == grid->size.nx && r->size.ny == grid->size.ny;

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
		struct point c = grid_from_mm(grid, (struct point){ f->x_mm, f->y_mm });
		double radius = f->diameter_mm / 2 / grid->pixel_mm + RING_GAP_PX;
		int steps = (int)(8 * radius);

		for (int k = 0; k < steps; k++)
			plot(p,
			     (struct point){ c.x + radius * cos(2 * M_PI * k / steps),
					     c.y + radius * sin(2 * M_PI * k / steps) },
			     f->kind->tolerated ? harmless_colour : defect_colour);
	}
}

int picture_best_slice(const struct grid *grid, const struct result *result)
{
	if (!result->findings || isnan(result->finding[0].z_mm))
		return grid->size.nz / 2;
	long k = lround((grid_z_mm(grid, 0) - result->finding[0].z_mm) / grid->pixel_mm);
	return (int)CLAMP(k, 0, grid->size.nz - 1);
}
