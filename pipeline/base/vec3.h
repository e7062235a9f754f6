/* Points and directions in space. */
#ifndef TOMOGATE_PIPELINE_BASE_VEC3_H
#define TOMOGATE_PIPELINE_BASE_VEC3_H

#include <math.h>

struct vec3 {
	double x, y, z;
};

/* a + times * b */
static inline struct vec3 vec3_step(struct vec3 a, double times, struct vec3 b)
{
	return (struct vec3){ a.x + times * b.x, a.y + times * b.y, a.z + times * b.z };
}

static inline struct vec3 vec3_minus(struct vec3 a, struct vec3 b)
{
	return vec3_step(a, -1, b);
}

static inline struct vec3 vec3_scaled(struct vec3 a, double times)
{
	return (struct vec3){ times * a.x, times * a.y, times * a.z };
}

static inline double vec3_dot(struct vec3 a, struct vec3 b)
{
	return a.x * b.x + a.y * b.y + a.z * b.z;
}

static inline struct vec3 vec3_cross(struct vec3 a, struct vec3 b)
{
	return (struct vec3){ a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x };
}

static inline double vec3_length(struct vec3 a)
{
	return sqrt(vec3_dot(a, a));
}

static inline struct vec3 vec3_unit(struct vec3 a)
{
	return vec3_scaled(a, 1 / vec3_length(a));
}

/* Turned about an axis of length 1, anticlockwise as seen from its tip (Rodrigues). */
static inline struct vec3 vec3_turned(struct vec3 a, struct vec3 axis, double rad)
{
	return vec3_step(vec3_step(vec3_scaled(a, cos(rad)), sin(rad), vec3_cross(axis, a)),
			 (1 - cos(rad)) * vec3_dot(axis, a), axis);
}

#endif
