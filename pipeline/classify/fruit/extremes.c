#include "pipeline/classify/fruit/extremes.h"

#include <stdlib.h>

#include "pipeline/base/blobs.h"
#include "pipeline/base/numeric.h"

/* The calyx tube's radius is at most this. */
#define TUBE_RADIUS_MM 2.0
/* Few views leave an overshoot on the skin, where a foreign body must be this many times the limit,
 * or this share of the fruit. */
#define SKIN_LIMITS 2
#define SKIN_SHARE 0.005

/* Mask the image's voxels that are beyond `level` within one of the anatomy's. */
static void mask_within(struct fruit *f, int coarse, float level, float sign)
{
	const struct anatomy *a = &f->anatomy;
	struct extent size = f->image.grid.size;
	div_t column = div(coarse, a->size.nx), row = div(column.quot, a->size.ny);
	int x = (column.rem - a->border) * a->factor, y = (row.rem - a->border) * a->factor,
	    z = fruit_in_volume(f) ? (row.quot - a->border) * a->factor : 0;

	for (int k = MAX(z, 0); k < MIN(z + a->factor, size.nz); k++) {
		for (int j = MAX(y, 0); j < MIN(y + a->factor, size.ny); j++) {
			for (int i = MAX(x, 0); i < MIN(x + a->factor, size.nx); i++) {
				size_t at = ((size_t)k * size.ny + j) * size.nx + i;

				f->mask[at] = sign * (f->image.pixels[at] - level) > 0;
			}
		}
	}
}

/* Blobs of the image beyond a share of the flesh, and deep enough. They are no flesh. */
static struct blobs extremes(struct fruit *f, double share, double least_depth_mm)
{
	struct anatomy *a = &f->anatomy;
	float level = f->level * (float)(1 + share), sign = share > 0 ? 1 : -1;
	size_t n = extent_count(a->size);

	fruit_mark_beyond(a->mask, share > 0 ? a->most : a->least, a->depth, n, level, sign,
			  (float)least_depth_mm);
	for (const uint8_t *at = a->mask; (at = memchr(at, 1, a->mask + n - at)); at++) {
		mask_within(f, (int)(at - a->mask), level, sign);
		f->usable[at - a->mask] = 0;
	}
	return blobs_of(f->mask, f->image.grid.size, false, f->queue);
}

void fruit_find_foreign(struct fruit *f)
{
	struct blobs dense = extremes(f, f->setting[FOREIGN_PERCENT] / 100, -1);

	for (int count; (count = blobs_next(&dense));) {
		struct patch p = fruit_measure(f, f->queue, count, true);

		if (p.depth_mm > fruit_edge_mm(f) ||
		    p.peak > SKIN_LIMITS * f->setting[FOREIGN_PERCENT] / 100 ||
		    p.voxels > SKIN_SHARE * f->anatomy.voxels *
				       pow(f->anatomy.factor, 2 + fruit_in_volume(f)))
			fruit_report(f, FOREIGN, p, p.peak / f->noise);
	}
}

static bool is_calyx_tube(const struct fruit *f, struct patch p)
{
	double pixel_mm = f->image.grid.pixel_mm, section = p.voxels *
							    pow(pixel_mm, 2 + fruit_in_volume(f)) /
							    fmax(p.length_mm, 2 * TUBE_RADIUS_MM);

	return p.stray_mm < 0 &&
	       section < (fruit_in_volume(f) ? M_PI * TUBE_RADIUS_MM : 2) * TUBE_RADIUS_MM;
}

/* The core's chambers are judged together, since their walls are too thin to show. */
void fruit_find_cavities(struct fruit *f)
{
	double share = f->setting[CAVITY_PERCENT] / 100;
	struct blobs hollows = extremes(
		f, -(f->result->tally[FOREIGN].count ? (1 + share) / 2 : share), fruit_edge_mm(f));
	struct patch core = { .depth_mm = f->anatomy.deepest_mm };

	f->core_mm = 0;
	for (int count; (count = blobs_next(&hollows));) {
		struct patch p = fruit_measure(f, f->queue, count, true);
		bool from_core = p.stray_mm < 0 &&
				 p.core_mm - p.length_mm < fruit_core_radius_mm(f) &&
				 p.depth_mm > f->anatomy.deepest_mm - fruit_core_radius_mm(f);

		if (p.core_mm < fruit_core_radius_mm(f) || from_core) {
			f->core_mm = fmax(f->core_mm, fmin(p.core_mm, fruit_core_radius_mm(f)));
			core.voxels += p.voxels, core.peak = fmax(core.peak, p.peak),
						 core.change = fmin(core.change, p.change);
		} else if (!is_calyx_tube(f, p)) {
			fruit_report(f, CAVITY, p, p.peak / f->noise);
		}
	}
	memcpy(core.middle, f->anatomy.core, sizeof(core.middle));
	if (core.voxels >
	    f->anatomy.voxels * pow(f->setting[HOLLOW_PERCENT] / 100 * f->anatomy.factor,
				    2 + fruit_in_volume(f)))
		fruit_report(f, CAVITY, core, core.peak / f->noise);
}
