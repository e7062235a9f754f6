#include "pipeline/classify/voids/gaps.h"

/* A gap of so many voxels is no noise. Its wall's level is from so many samples. */
enum { SURE_VOXELS = 30, WALL_SAMPLES = 512 };

/* Blur pulls in the outline of a round void by its variance times the curvature. */
static float unshrunk(const struct voids *v, int count, bool sharp)
{
	double variance = OWN_BLUR_PX * OWN_BLUR_PX + (sharp ? 0 : v->blur_px * v->blur_px);

	return (float)(v->grid->size.nz > 1 ? pow(pow(count, 2 / 3.0) +
							  2 * variance * pow(4 * M_PI / 3, 2 / 3.0),
						  1.5)
					    : count + M_PI * variance);
}

/* A void's edge is half way to the material around it, which may be denser than the threshold was
 * set for. Returns the voxels between the two. A thin wall is dim, so the brighter ones count. */
static float beyond_threshold(const struct voids *v, int count)
{
	int step[] = { 1, v->grid->size.nx, v->grid->size.nx * v->grid->size.ny },
	    axes = v->grid->size.nz > 1 ? 3 : 2, faces = 0, stride = stride_over(count);
	float walls[WALL_SAMPLES], rise = 0;

	for (int way = 0; way < 2 * axes; way++) {
		int out = (way % 2 ? -1 : 1) * step[way / 2];

		for (int m = 0; m < count; m += stride) {
			int at = v->queue[m], far = at + RIM_VOXELS * out;

			if (far < 0 || (size_t)far >= v->count || v->voxel[at + out] != VOXEL_SOLID)
				continue;
			walls[faces++ % WALL_SAMPLES] = v->smooth[far];
			rise += v->smooth[at + out] - v->smooth[at];
		}
	}
	if (!(rise > 0))
		return 0;
	float lack = (quantile(walls, MIN(faces, WALL_SAMPLES), 0.75) + v->materials.air) / 2 -
		     v->materials.threshold;

	return CLAMP(lack * (float)faces / rise, 0, 1) * (float)(faces * stride) / (float)axes;
}

/* Where shading brings the material near the threshold, noise makes small gaps. */
static bool is_real(const struct voids *v, const struct pore_search *search, int count)
{
	int lowest = v->queue[0];

	for (int m = 1; count < SURE_VOXELS && m < count; m++)
		lowest = v->smooth[v->queue[m]] < v->smooth[lowest] ? v->queue[m] : lowest;
	return count >= SURE_VOXELS ||
	       (count >= MIN_VOID_VOXELS && pores_score(search, lowest) > PORE_SIGMAS);
}

void gaps_find(struct voids *v, const struct pore_search *search, bool sharp)
{
	struct blobs gaps = bodies_gaps(&v->bodies);

	for (int count; (count = blobs_next(&gaps));) {
		struct pore size =
			voids_sized(v, count, v->materials.lightest, voids_extreme(v, count, -1));

		size.voxels = unshrunk(v, count, sharp) + beyond_threshold(v, count);
		bool real = is_real(v, search, count) &&
			    !(search->streaked && voids_is_ringing(v, count));

		if (real)
			voids_report(v, VOID, count, size);
		for (int m = 0; !real && m < count; m++)
			v->voxel[v->queue[m]] = VOXEL_SOLID;
	}
}
