/* Within a slice the walls do show. So a pocket is air that each of its slices encloses, and its
 * shape tells a void from what was made on purpose. */
#include "pipeline/classify/voids/pockets.h"

#include "pipeline/base/blobs.h"
#include "pipeline/base/numeric.h"
#include "pipeline/image/imageops.h"

/* A ball of which half shows is half as deep as it is wide, less a slice for the face's blur. A
 * recess is shallower than that, and a bore more than twice as deep as a whole ball. */
#define LEAST_DEPTH 0.3
#define MOST_DEPTH 2.0
/* A hole that is open at both ends, and this many times as large inside, is no drill's. */
#define UNDERCUT 1.5
/* A longer pocket's ends are not looked at. */
enum { MAX_SLICES = 256 };

static bool may_be_void(const uint8_t *voxel, struct extent size, const int *members, int count)
{
	const int pixels = size.nx * size.ny;
	int area[MAX_SLICES] = { 0 }, top = size.nz, end = 0, widest = 0;
	int open[2] = { 0 }; /* voxels of its first and last slices with air beyond */

	for (int m = 0; m < count; m++)
		top = MIN(top, members[m] / pixels), end = MAX(end, members[m] / pixels + 1);
	if (end - top > MAX_SLICES)
		return false;
	for (int m = 0; m < count; m++) {
		int at = members[m], k = at / pixels;

		area[k - top]++;
		widest = area[k - top] > area[widest] ? k - top : widest;
		open[0] += k == top && (k == 0 || !voxel[at - pixels]);
		open[1] += k == end - 1 && (end == size.nz || !voxel[at + pixels]);
	}
	int neck[] = { area[widest], area[widest] };

	for (int k = 0; k < end - top; k++)
		neck[k > widest] = MIN(neck[k > widest], area[k]);
	double depth = (end - top) / sqrt(area[widest] * 4 / M_PI);

	if (open[0] && open[1])
		return area[widest] > UNDERCUT * MAX(neck[0], neck[1]);
	return area[widest] > UNDERCUT * neck[open[1] > 0] ||
	       (depth > LEAST_DEPTH && depth < MOST_DEPTH);
}

void pockets_close(uint8_t *voxel, uint8_t mark, struct extent size, uint8_t *mask, int *queue)
{
	const size_t pixels = (size_t)size.nx * size.ny;
	struct blobs pockets = blobs_of(mask, size, false, queue);

	for (int k = 0; k < size.nz; k++)
		imageops_enclosed(mask + k * pixels, voxel + k * pixels,
				  (struct extent){ size.nx, size.ny, 1 }, false, queue);
	for (int count; (count = blobs_next(&pockets));) {
		bool closed = may_be_void(voxel, size, queue, count);

		for (int m = 0; closed && m < count; m++)
			voxel[queue[m]] = mark;
	}
}
