/* A body seen from afar: its matter on a coarse grid, and its axes of inertia. That is enough to
 * find its posture roughly, with no first guess. */
#ifndef TOMOGATE_PIPELINE_IMAGE_BULK_H
#define TOMOGATE_PIPELINE_IMAGE_BULK_H

#include "pipeline/image/sampling.h"

enum { BULK_POINTS = 256, BULK_POSTURES = 24, FREEDOMS = 6 };

/* Places and lengths are in the fine image's voxels. */
struct bulk {
	int factor;
	struct image matter, smooth; /* 1 in the body's lightest material, with air all round */
	float *scratch;
	double voxels; /* that it fills */
	struct vec3 middle, axis[3];
	double moment[3]; /* the variance along each axis; a slice's last is z */
	double radius;	  /* RMS */
};

/* With room for a grid, turned or not. The arena holds any failure. */
void bulk_init(struct bulk *b, const struct grid *largest, int factor, struct arena *arena);
/* False if the image holds nothing of about that level. */
bool bulk_measure(struct bulk *b, const struct image *image, float level);
/* A coarse voxel's place. */
struct vec3 bulk_place(const struct bulk *b, size_t index);

/* What is sought. */
struct bulk_pattern {
	struct bulk bulk;
	struct cloud cloud;
	float value[BULK_POINTS];
	float step[FREEDOMS][BULK_POINTS]; /* Gauss-Newton's, per unit of each residual */
};

/* False if there is no body, or the arena fails. */
bool bulk_pattern_init(struct bulk_pattern *p, const struct image *image, float level,
		       struct arena *arena);

/* The postures in which the pattern may lie in the other body, best first and all distinct. A slice
 * is turned over only with `either_side`. Returns how many. */
int bulk_search(struct posture out[BULK_POSTURES], const struct bulk_pattern *p,
		const struct bulk *in, bool either_side);

/* How a motion's six freedoms move a place along `way`: a turn about the body's middle, in voxels
 * at its radius, and a shift. */
void bulk_freedoms(double row[FREEDOMS], const struct bulk *b, struct vec3 at, struct vec3 way);
struct posture bulk_moved(const struct bulk *b, const struct posture *p,
			  const double step[FREEDOMS]);
/* About how far the body's points lie apart in two postures. */
double bulk_distance(const struct bulk *b, const struct posture *p, const struct posture *q);

#endif
