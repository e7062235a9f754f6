/* What a part should be: its image in its own frame, and how good parts differ from that. */
#ifndef TOMOGATE_PIPELINE_CLASSIFY_REFERENCE_MODEL_H
#define TOMOGATE_PIPELINE_CLASSIFY_REFERENCE_MODEL_H

#include "pipeline/image/registration.h"
#include "pipeline/recipe.h"

/* A scan is blurred by this many voxels before it is compared. Less leaves the error of
 * interpolation above the noise; more drowns a pore of two voxels. */
#define SMOOTH_VOXELS 0.6f
/* Voxels of air around the part, in which what is attached to it shows. */
enum { REFERENCE_MARGIN = 7 };
enum { MATERIAL_SAMPLES = 2048 };

/* RMS over the good scans. All are 0 in a reference from a mesh alone. */
struct variation {
	float *spread;	/* per voxel, in 1/mm */
	float *grain;	/* the same of fine detail only */
	float *scatter; /* per cell of the surface: of its place, in voxels */
};

struct model {
	struct image mean; /* in the part's frame, and as smooth as a scan that is compared */
	struct variation usual;
	float level; /* of the lightest material, in 1/mm */
	int scans;   /* with none, the level is 1 and each scan has its own */

	/* What model_prepare() derives: */
	struct surface surface;
	struct pattern pattern;
	struct cloud material; /* voxels well within it */
};

/* The box around those corners, with the margin. */
struct grid model_grid(struct vec3 least_mm, struct vec3 most_mm, const struct grid *scans);

/* Give it that grid, and zeros. All of a model lives in the arena. */
int model_allocate(struct model *m, const struct grid *grid, struct arena *arena,
		   struct error *err);
/* Once the mean and the level are set. The model must not move afterwards. */
int model_prepare(struct model *m, struct arena *arena, struct error *err);

int reference_model_save(const struct model *m, const struct recipe *recipe, const char *path,
			 struct error *err);
/* Prepared, and refused unless it suits the recipe's grid. `hash` is of what was read. */
int reference_model_load(struct model *m, uint32_t *hash, const struct recipe *recipe,
			 const char *path, struct arena *arena, struct error *err);

#endif
