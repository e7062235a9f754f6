#include "pipeline/classify/voids/inclusions.h"

#include "pipeline/image/imageops.h"

/* Below a rim's greatest brightness, what fills this share of the parts is their material, or their
 * blur. */
#define MAX_INCLUDED_SHARE 0.15

static bool lies_on_rim(const struct voids *v, int count)
{
	int near = 0, total = (int)v->count,
	    step[] = { 1, v->grid->size.nx, v->grid->size.nx * v->grid->size.ny };

	for (int m = 0; m < count; m++) {
		bool found = false;

		for (int n = 0; n < (v->grid->size.nz > 1 ? 6 : 4); n++) {
			int at = v->queue[m] + (n % 2 ? -RIM_VOXELS : RIM_VOXELS) * step[n / 2];

			found |= at < 0 || at >= total || v->voxel[at] != VOXEL_SOLID;
		}
		near += found;
	}
	return 3 * near > count;
}

/* Of the material just beyond what is in the queue and over `level`; 0 if there is none. */
static float level_beyond(const struct voids *v, int count, float level)
{
	int step[] = { 1, v->grid->size.nx, v->grid->size.nx * v->grid->size.ny }, found = 0;
	double sum = 0;

	for (int m = 0, stride = stride_over(count); m < count; m += stride) {
		for (int n = 0; n < (v->grid->size.nz > 1 ? 6 : 4); n++) {
			int out = (n % 2 ? -1 : 1) * step[n / 2],
			    at = v->queue[m] + RIM_VOXELS * out;

			if (at >= 0 && (size_t)at < v->count && v->voxel[at] == VOXEL_SOLID &&
			    MAX(v->smooth[at], v->smooth[v->queue[m] + out]) <= level)
				sum += v->smooth[at], found++;
		}
	}
	return found ? (float)(sum / found) : 0;
}

/* One must be that much denser than what is around it too: a wide cone shades the rest. */
void inclusions_find(struct voids *v)
{
	float usual = v->materials.usual,
	      level = usual + MAX(usual * (float)v->setting[INCLUSION_PERCENT] / 100,
				  PORE_SIGMAS * v->noise);
	struct blobs dense = blobs_of(v->dense, v->grid->size, true, v->queue);
	size_t pixels = v->count / v->grid->size.nz, bright = 0;

	for (size_t k = 0, at = 0; at < v->count; k++, at += pixels) {
		if (v->peak[k] <= level)
			continue;
		imageops_threshold(v->dense + at, v->smooth + at, pixels, level);
		for (size_t i = at; i < at + pixels; i++)
			bright += v->dense[i];
	}

	bool bulk = (double)bright > MAX_INCLUDED_SHARE * v->bodies.voxels;

	for (int count; bright && (count = blobs_next(&dense));) {
		float peak = voids_extreme(v, count, 1);
		int core = 0;

		for (int m = 0; m < count; m++)
			core += v->smooth[v->queue[m]] > (peak + usual) / 2;
		if (v->voxel[v->queue[0]] != VOXEL_OUTSIDE &&
		    peak > level_beyond(v, count, level) *
				    (1 + v->setting[INCLUSION_PERCENT] / 100) &&
		    (peak > BRIGHTEST_RIM * usual || (!bulk && !lies_on_rim(v, count))))
			voids_report(v, INCLUSION, count, voids_sized(v, core, usual, peak));
	}
}
