#include "pipeline/classify/taught/variation.h"

#include "pipeline/base/numeric.h"

/* Contrasts within the matter are scaled by up to this many times, either way; and the finest
 * detail, noise included, by up to this share. */
#define CONTRAST_TIMES 1.5
#define DETAIL_SHARE 0.3
/* Between these shares of the usual level an edge becomes matter. */
#define EDGE_SHARE 0.5f
#define MATTER_SHARE 0.85f

void variation_make(float *out, const struct image *image, const struct features *f,
		    struct rng *rng)
{
	const struct extent size = image->grid.size;
	const float stretch = (float)pow(CONTRAST_TIMES, rng_uniform(rng, -1, 1)) - 1,
		    detail = (float)rng_uniform(rng, -DETAIL_SHARE, DETAIL_SHARE), level = f->level;

	for (int row = 0; row < size.ny * size.nz; row++) {
		const int first = features_voxel(f, (int[]){ 0, row % size.ny, row / size.ny });
		const float *own = image->pixels + (size_t)row * size.nx,
			    *fine = f->fine[0] + first, *smooth = f->fine[1] + first;

		for (int i = 0; i < size.nx; i++)
			out[(size_t)row * size.nx + i] =
				own[i] + detail * (own[i] - smooth[i]) +
				stretch * (fine[i] - level) *
					smoothstep((fine[i] / level - EDGE_SHARE) /
						   (MATTER_SHARE - EDGE_SHARE));
	}
}
