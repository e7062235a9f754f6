/* Rotations in space, as matrices. */
#ifndef TOMOGATE_PIPELINE_BASE_ROTATION_H
#define TOMOGATE_PIPELINE_BASE_ROTATION_H

#include "pipeline/base/vec3.h"

struct rotation {
	struct vec3 x, y, z; /* its rows */
};

static inline struct vec3 rotation_apply(struct rotation r, struct vec3 a)
{
	return (struct vec3){ vec3_dot(r.x, a), vec3_dot(r.y, a), vec3_dot(r.z, a) };
}

static inline struct vec3 rotation_undo(struct rotation r, struct vec3 a)
{
	return vec3_step(vec3_step(vec3_scaled(r.x, a.x), a.y, r.y), a.z, r.z);
}

static inline struct rotation rotation_inverse(struct rotation r)
{
	return (struct rotation){ { r.x.x, r.y.x, r.z.x },
				  { r.x.y, r.y.y, r.z.y },
				  { r.x.z, r.y.z, r.z.z } };
}

/* `first`, and then `second`. */
static inline struct rotation rotation_after(struct rotation second, struct rotation first)
{
	return (struct rotation){ rotation_undo(first, second.x), rotation_undo(first, second.y),
				  rotation_undo(first, second.z) };
}

/* About this vector, by its length in radians. */
static inline struct rotation rotation_by(struct vec3 turn)
{
	double rad = vec3_length(turn);
	struct vec3 axis = rad > 0 ? vec3_scaled(turn, 1 / rad) : (struct vec3){ 0, 0, 1 };

	return (struct rotation){ vec3_turned((struct vec3){ 1, 0, 0 }, axis, -rad),
				  vec3_turned((struct vec3){ 0, 1, 0 }, axis, -rad),
				  vec3_turned((struct vec3){ 0, 0, 1 }, axis, -rad) };
}

/* The turn that leads from one to the other, if that is under half a circle. */
static inline struct vec3 rotation_between(struct rotation from, struct rotation to)
{
	struct rotation r = rotation_after(to, rotation_inverse(from));
	struct vec3 sine = { (r.z.y - r.y.z) / 2, (r.x.z - r.z.x) / 2, (r.y.x - r.x.y) / 2 };
	double size = vec3_length(sine);

	return size > 0 ? vec3_scaled(sine, atan2(size, (r.x.x + r.y.y + r.z.z - 1) / 2) / size)
			: sine;
}

#endif
