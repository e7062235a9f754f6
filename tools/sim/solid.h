/* A user's own object, as rays meet it: a mesh of one material, or a volume. Its middle is at 0,
 * and lengths are in mm. */
#ifndef TOMOGATE_TOOLS_SIM_SOLID_H
#define TOMOGATE_TOOLS_SIM_SOLID_H

#include "pipeline/io/mesh.h"
#include "pipeline/io/stack.h"

/* Ray (i, j) runs from the source through first + i * cell + j * row. */
struct bundle {
	struct vec3 source, first, cell, row;
	int cells, rows;
};

/* The points from + s * way. The bundle's plane is at s = 1. */
struct bundle_ray {
	int index; /* j * cells + i */
	struct vec3 from, way;
};

/* A point p, taken from the source, lies at s = p . depth on the ray (p . cell / s, p . row / s).
 */
struct bundle_map {
	struct vec3 cell, row, depth;
};

static inline struct bundle_map bundle_map_of(const struct bundle *b)
{
	struct vec3 way = vec3_minus(b->first, b->source), normal = vec3_cross(b->cell, b->row);
	double per_volume = 1 / vec3_dot(way, normal);

	return (struct bundle_map){ vec3_scaled(vec3_cross(b->row, way), per_volume),
				    vec3_scaled(vec3_cross(way, b->cell), per_volume),
				    vec3_scaled(normal, per_volume) };
}

struct solid {
	/* Optional. Get ready for these rays, with all of the solid in front of their source. */
	void (*aim)(struct solid *s, const struct bundle *b);
	/* From any thread: the attenuation along one of them, integrated over s between those two.
	 */
	double (*integral)(const struct solid *s, const struct bundle_ray *r, double near,
			   double far);
	/* Is that ball all material? */
	bool (*holds)(struct solid *s, struct vec3 middle, double radius_mm);
	struct vec3 half_mm; /* of the box around it */
	double radius_mm;    /* of the ball around it */
	bool endless;  /* it is one slice, which goes on up and down; both of those are flat */
	double per_mm; /* of its usual material */
	bool failed;   /* memory ran out, and some integrals are wrong */
};

/* Both live in the arena, and are NULL if that fails. The first moves and scales the mesh, and
 * keeps it. */
struct solid *solid_of_mesh(struct mesh *m, double unit_mm, double per_mm, struct arena *arena);
/* Voxels are merged for as long as they stay within `fine_mm`. `per_mm` is what the usual material
 * is scaled to, or NAN. The result's is 0 if there is none. */
struct solid *solid_of_volume(const struct stack *s, struct vec3 voxel_mm, double fine_mm,
			      double per_mm, struct arena *arena);

#endif
