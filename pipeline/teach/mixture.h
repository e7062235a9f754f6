/* A mixture of Gaussians over what voxels look like. */
#ifndef TOMOGATE_PIPELINE_TEACH_MIXTURE_H
#define TOMOGATE_PIPELINE_TEACH_MIXTURE_H

#include "pipeline/base/arena.h"
#include "pipeline/base/rng.h"

enum { TRAITS = 8, COMPONENTS = 40, BATCH = 64 };

/* Some voxels, trait by trait. */
struct batch_of_voxels {
	float trait[TRAITS][BATCH];
};

struct mixture {
	struct component {
		float cost; /* minus the logarithm of its weight and its height */
		float mean[TRAITS];
		float whiten[TRAITS * TRAITS]; /* lower triangular */
	} component[COMPONENTS];
};

/* Minus the logarithm of each voxel's density under the component that suits it best, and which
 * that is; `which` may be NULL. */
void mixture_surprise(const struct mixture *m, const struct batch_of_voxels *voxels,
		      float *surprise, int *which);

/* The same seed gives the same mixture. No trait is taken to vary by less than `least[trait]`. */
void mixture_fit(struct mixture *m, const struct batch_of_voxels *batches, int count,
		 const float *least, struct rng *rng);

#endif
