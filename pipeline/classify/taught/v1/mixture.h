/* A mixture of Gaussians over what voxels look like. */
#ifndef TOMOGATE_PIPELINE_CLASSIFY_TAUGHT_V1_MIXTURE_H
#define TOMOGATE_PIPELINE_CLASSIFY_TAUGHT_V1_MIXTURE_H

enum { TRAITS = 8, COMPONENTS = 40, VOXEL_BATCH = 64 };

/* Some voxels, trait by trait. */
struct batch_of_voxels {
	float trait[TRAITS][VOXEL_BATCH];
};

struct mixture {
	struct component {
		float cost; /* minus the logarithm of its weight and its height */
		float mean[TRAITS];
		float whiten[TRAITS * TRAITS]; /* lower triangular */
	} component[COMPONENTS];
};

/* Minus the logarithm of each voxel's density under the component that suits it best. */
void mixture_surprise(const struct mixture *m, const struct batch_of_voxels *voxels,
		      float *surprise);

#endif
