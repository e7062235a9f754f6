/* The geometry of rays and of the field, as all CPU kernels see it. */
#ifndef TOMOGATE_PIPELINE_BACKEND_CPU_RAYS_H
#define TOMOGATE_PIPELINE_BACKEND_CPU_RAYS_H

#include "pipeline/backend/cpu/kernels.h"
#include "pipeline/base/numeric.h"

/* A view as seen by rays that take one step per image row, in the upright image or, where they run
 * more across than down, in the transposed one. */
struct walk {
	struct view_map map;
	int transposed, across, steps;
};

static inline struct walk walk_of(const struct projection *p, int view, int cell)
{
	struct view_map m = p->maps[view];
	float middle = (float)(cell - cell % RAY_BLOCK) + 0.5f * (RAY_BLOCK - 1);

	/* The bias keeps rounding from deciding at exactly 45 degrees. */
	if (1.001f * fabsf(m.ux - middle * m.wx) >= fabsf(m.uy - middle * m.wy))
		return (struct walk){ m, 0, p->size.nx, p->size.ny };
	return (struct walk){
		{ m.u0, m.uy, m.ux, m.w0, m.wy, m.wx, m.v0, m.vy, m.vx }, 1, p->size.ny, p->size.nx
	};
}

/* At step s the ray is at start + slope * s across the image. */
struct ray {
	float start, slope;
};

static inline struct ray ray_of(const struct view_map *m, float cell)
{
	float scale = -1 / (m->ux - cell * m->wx);

	return (struct ray){ (m->u0 - cell * m->w0) * scale, (m->uy - cell * m->wy) * scale };
}

/* At step s a ray's depth is w0 + dw s, and it meets row r in slice (r w - v0 - dv s) / row_step.
 */
struct climb {
	float w0, dw, v0, dv;
};

static inline struct climb climb_of(const struct view_map *m, struct ray r)
{
	return (struct climb){ m->w0 + m->wx * r.start, m->wy + m->wx * r.slope,
			       m->v0 + m->vx * r.start, m->vy + m->vx * r.slope };
}

struct range {
	int lo, hi;
};

/* Covers the steps in [0, steps) at which start + slope * step lies between `from` and `to`. */
static inline struct range ray_range(struct ray r, float from, float to, int steps)
{
	if (fabsf(r.slope) < 1e-6f)
		return (struct range){ 0, r.start > from && r.start < to ? steps : 0 };

	float a = (from - r.start) / r.slope, b = (to - r.start) / r.slope;
	float lo = MIN(a, b), hi = MAX(a, b) + 1;

	return (struct range){ (int)CLAMP(lo, 0, (float)steps), (int)CLAMP(hi, 0, (float)steps) };
}

/* The pixels of row j that lie in the field. */
static inline struct range field_range(const struct projection *p, int j)
{
	float dy = (float)j - p->field_j, room = p->field_r * p->field_r - dy * dy;

	if (room < 0)
		return (struct range){ 0, 0 };

	float half = sqrtf(room), nx = (float)p->size.nx;
	float lo = ceilf(p->field_i - half), hi = floorf(p->field_i + half) + 1;

	return (struct range){ (int)CLAMP(lo, 0, nx), (int)CLAMP(hi, 0, nx) };
}

/* The slices of a column that matter. */
static inline struct range hull_range(const struct projection *p, int i, int j)
{
	return p->hull ? (struct range){ p->hull[j * p->size.nx + i].lo,
					 p->hull[j * p->size.nx + i].hi }
		       : (struct range){ 0, p->size.nz };
}

static inline float depth_weight(float inverse_w, int power)
{
	return power == 3   ? inverse_w * inverse_w * inverse_w
	       : power == 2 ? inverse_w * inverse_w
	       : power == 1 ? inverse_w
			    : 1;
}

#endif
