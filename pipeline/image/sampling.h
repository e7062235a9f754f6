/* A slice or a volume between its voxels, and rigid motions from one to another. Places are a
 * column, a row and a slice; in a single slice the last is not looked at. */
#ifndef TOMOGATE_PIPELINE_IMAGE_SAMPLING_H
#define TOMOGATE_PIPELINE_IMAGE_SAMPLING_H

#include <stdbool.h>

#include "pipeline/base/arena.h"
#include "pipeline/base/rotation.h"
#include "pipeline/image.h"

/* A place p goes to turn * p + shift. */
struct posture {
	struct rotation turn;
	struct vec3 shift;
};

#define POSTURE_SAME ((struct posture){ { { 1, 0, 0 }, { 0, 1, 0 }, { 0, 0, 1 } }, { 0, 0, 0 } })

static inline struct vec3 posture_apply(const struct posture *p, struct vec3 at)
{
	return vec3_step(p->shift, 1, rotation_apply(p->turn, at));
}

static inline struct vec3 posture_undo(const struct posture *p, struct vec3 at)
{
	return rotation_undo(p->turn, vec3_minus(at, p->shift));
}

/* The same posture, after a turn about `pivot` and then a shift. */
struct posture posture_moved(const struct posture *p, struct vec3 pivot, struct vec3 turn,
			     struct vec3 shift);

/* Between a grid's voxels and mm. Both are right-handed. */
struct vec3 voxel_to_mm(const struct grid *g, struct vec3 voxel);
struct vec3 voxel_from_mm(const struct grid *g, struct vec3 mm);
struct vec3 voxel_of_index(struct extent size, size_t index);
/* Is the nearest voxel at least `border` from the sides? */
bool voxel_is_within(struct extent size, struct vec3 at, int border);
/* Its index if so, and else -1. */
ptrdiff_t voxel_index(struct extent size, struct vec3 at, int border);

/* A posture between two grids' voxels, as one between their mm; with no `from`, from voxels to mm.
 * That one's `turn` scales too. */
struct posture posture_in_mm(const struct posture *p, const struct grid *from,
			     const struct grid *to);

struct cloud {
	int count;
	float *x, *y, *z;
};

/* Empty, with room for so many. The arena holds any failure. */
struct cloud cloud_create(int room, struct arena *arena);
void cloud_add(struct cloud *c, struct vec3 at);

/* All interpolate linearly, and give 0 outside the image. */
float sample_at(const struct image *image, struct vec3 at);
void sample_line(float *out, const struct image *image, struct vec3 from, struct vec3 step,
		 int count);
void sample_cloud(float *out, const struct image *image, const struct posture *p,
		  const struct cloud *c);
/* By central differences, per voxel. */
struct vec3 sample_slope(const struct image *image, struct vec3 at);

#endif
