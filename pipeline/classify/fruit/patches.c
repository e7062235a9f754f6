#include "pipeline/classify/fruit/patches.h"

#include <stdlib.h>

#include "pipeline/base/numeric.h"

/* An edge's blur, at the least. */
#define EDGE_MM 1.2
#define EDGE_PIXELS 2.5
/* The calyx tube and the stalk's strand lie within this share of the radius of the axis, and this
 * share of their distance from the core more. */
#define AXIS_SHARE 0.08
#define AXIS_SPREAD 0.17

double fruit_edge_mm(const struct fruit *f)
{
	return fmax(fmax(EDGE_MM, EDGE_PIXELS * f->image.grid.pixel_mm), 1.1 * f->anatomy.voxel_mm);
}

double fruit_core_radius_mm(const struct fruit *f)
{
	return f->setting[CORE_PERCENT] / 100 * f->anatomy.radius_mm;
}

double fruit_off_axis_mm(const struct anatomy *a, struct point at)
{
	return a->axis[0] != 0 || a->axis[1] != 0 || a->axis[2] != 0
		       ? at.y - AXIS_SHARE * a->radius_mm - AXIS_SPREAD * at.x
		       : INFINITY;
}

double fruit_from_core_mm(struct point at)
{
	return sqrt(at.x * at.x / (CORE_LENGTH * CORE_LENGTH) + at.y * at.y);
}

struct patch fruit_measure(const struct fruit *f, const int *members, int count, bool fine)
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

		for (int n = 0; fine && n < 2 + fruit_in_volume(f); n++)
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
		p.core_mm = MAX(p.core_mm, fruit_from_core_mm(at));
		p.stray_mm =
			fmax(p.stray_mm, fmin(fruit_off_axis_mm(a, at),
					      fruit_from_core_mm(at) - fruit_core_radius_mm(f)));
		nearest = MIN(nearest, at.x), farthest = MAX(farthest, at.x);
	}
	p.length_mm = farthest - nearest + f->image.grid.pixel_mm;
	/* Blur spreads a spot of high contrast far beyond its size, but not beyond half its peak.
	 */
	for (int m = 0; m < count; m++)
		p.voxels += fine ? fabsf(f->image.pixels[members[m]] / f->level - 1) >= p.peak / 2
				 : pow(a->factor, 2 + fruit_in_volume(f));
	return p;
}

void fruit_report(const struct fruit *f, int kind, struct patch p, double score)
{
	const struct anatomy *a = &f->anatomy;
	double place[3];

	anatomy_to_image(a, p.middle, place);
	struct finding found = findings_of_voxels(&f->image.grid, place, p.voxels);

	found.depth_mm = (float)p.depth_mm;
	found.share_percent = (float)fmin(
		100 * p.voxels / pow(a->factor, 2 + fruit_in_volume(f)) / a->voxels, 100);
	found.contrast_percent = (float)(100 * p.change);
	/* A rig in doubt shades the flesh, so that no faint patch is plain. */
	found.score =
		(float)(kind > CAVITY && f->result->evidence.doubt ? fmin(score, PLAIN_SCORE - 1)
								   : score);
	findings_report(f->result, f->recipe, kind, found);
}

VECTORISED void fruit_mark_beyond(uint8_t *restrict mask, const float *values, const float *depth,
				  size_t count, float level, float sign, float least_depth)
{
	for (size_t i = 0; i < count; i++)
		mask[i] = (sign * (values[i] - level) > 0) & (depth[i] > least_depth);
}
