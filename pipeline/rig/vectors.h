/* A view of any path: where its source and its panel are, in the object's frame. docs/geometry.md
 * draws it. */
#ifndef TOMOGATE_PIPELINE_RIG_VECTORS_H
#define TOMOGATE_PIPELINE_RIG_VECTORS_H

#include "pipeline/base/vec3.h"
#include "pipeline/rig/geometry.h"

enum { VECTOR_NUMBERS = 12 };

/* In mm. Parallel rays come from a source that is very far off. */
struct vectors {
	struct vec3 source, middle; /* the latter of the panel */
	struct vec3 cell, row;	    /* the steps to the next */
};

/* How the axis and the panel stand to the central ray. All 0 is square. */
struct mounting {
	double axis_tilt_deg, tilt_deg, slant_deg;
};

/* A ray's direction d meets the panel at cell . d / depth . d, and likewise for its row. */
struct pinhole {
	struct vec3 cell, row, depth;
};

struct vectors vectors_of_pose(const struct geometry *geo, struct mounting mounting, struct pose at,
			       double z_mm);

/* The view that was taken at `from`, had it been taken at `to` and that much higher. */
struct vectors vectors_moved(const struct vectors *v, struct pose from, struct pose to,
			     double rise_mm);

/* From ASTRA's twelve numbers, whose first three are the rays' direction if those are parallel.
 * Returns NULL, or why they are no view. */
const char *vectors_read(struct vectors *v, const struct geometry *geo, const double *numbers);
void vectors_write(const struct vectors *v, const struct geometry *geo, double *numbers);

/* The most that the source, or a corner of the panel, differs between two views. */
double vectors_apart_mm(const struct vectors *a, const struct vectors *b,
			const struct geometry *geo);

/* The turntable's pose that has its source on the same bearing. */
struct pose vectors_pose(const struct vectors *v);

/* The height at which the ray to the panel's middle passes the axis. */
double vectors_height_mm(const struct vectors *v);

/* From the source to a place on the panel. */
struct vec3 vectors_ray(const struct vectors *v, const struct geometry *geo, double cell,
			double row);

/* Its depth is 1 on the panel. */
struct pinhole vectors_pinhole(const struct vectors *v, const struct geometry *geo);

/* The same view on the panel that geometry_binned() makes. */
struct vectors vectors_binned(const struct vectors *v, const struct geometry *geo, int factor);

/* Give `geo` the pitches, the distances and the centre that these views have on average. */
void vectors_summarise(struct geometry *geo, const struct vectors *v, int views);

#endif
