#include "pipeline/classify/voids/search.h"

/* A sharp edge that falls between cells rings by this share of its height, this far, in spots of
 * up to this size. */
#define RINGING_SHARE 0.07f
enum { RINGING_PX = 16, RINGING_VOXELS = 80 };

bool voids_is_ringing(const struct voids *v, int count)
{
	const int n[] = { v->grid->size.nx, v->grid->size.ny };
	int at = v->queue[count / 2], x = at % n[0], y = at / n[0] % n[1];
	const float *slice = v->smooth + at - (ptrdiff_t)y * n[0] - x;
	float peak = 0;

	for (int j = MAX(y - RINGING_PX, 0); j <= MIN(y + RINGING_PX, n[1] - 1); j++)
		for (int i = MAX(x - RINGING_PX, 0); i <= MIN(x + RINGING_PX, n[0] - 1); i++)
			peak = MAX(peak, slice[j * n[0] + i]);
	return count < RINGING_VOXELS && peak > BRIGHTEST_RIM * v->materials.usual &&
	       v->materials.usual - v->smooth[at] < RINGING_SHARE * (peak - v->materials.usual);
}

void voids_report(struct voids *v, int kind, int count, struct pore size)
{
	double place[3];
	int row = bodies_row_of(&v->bodies, v->queue[0]);

	blobs_middle(place, v->grid->size, v->queue, count);
	struct finding f = findings_of_voxels(v->grid, place, size.voxels);

	f.share_percent = 100 * size.voxels / (float)v->bodies.at[row].voxels;
	f.contrast_percent = -100 * size.share;
	f.score = size.score;
	v->void_voxels += kind == VOID ? size.voxels : 0;
	if (!findings_report(v->result, v->recipe, kind, f))
		return;
	v->share[row][kind] += f.share_percent;
	if (kind == VOID && row <= MAX_PARTS)
		v->result->part[row - 1].void_percent = v->share[row][kind];
}

float voids_extreme(const struct voids *v, int count, float sign)
{
	float most = -INFINITY;

	for (int m = 0, stride = stride_over(count); m < count; m += stride)
		most = MAX(most, sign * v->smooth[v->queue[m]]);
	return sign * most;
}

struct pore voids_sized(const struct voids *v, int count, float from, float to)
{
	return (struct pore){ count, (float)count, 1 - to / from,
			      fabsf(from - to) / MAX(v->noise, 1e-4f * from), false };
}
