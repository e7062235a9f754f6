/* Any view, as an upright panel that faces the axis would have seen it from the same source.
 *
 * The kernels are fast because a column of voxels lands on one column of cells. Moving a view to
 * such a panel is a homography, and changes no ray. */
#ifndef TOMOGATE_PIPELINE_RIG_UPRIGHT_H
#define TOMOGATE_PIPELINE_RIG_UPRIGHT_H

#include "pipeline/rig/vectors.h"

/* At this angle to the slices a ray skips two of every three that it crosses. */
#define MAX_ELEVATION_DEG 70

/* Stands for a ray that the panel did not see. */
#define UNSEEN (-1e30f)

/* A part of the panel's plane: across from the axis, and in height. */
struct pane {
	double left_mm, right_mm, bottom_mm, top_mm;
};

struct upright {
	struct point along;		 /* from the source to the axis, of length 1 */
	double distance_mm, source_z_mm; /* of the source from the axis; and its height */
	double depth_mm;		 /* of the panel from the source */
	double cell_mm, row_mm;
	struct pane pane; /* cell 0 of row 0 is at its left and top */
};

/* False if the view looks too nearly along the axis, or its source is over the grid. */
bool upright_exists(const struct vectors *v, const struct grid *g);

/* The panel at that depth, or with 0 through the axis, that has the real one's sharpness and covers
 * it. */
struct upright upright_of(const struct vectors *v, const struct geometry *geo, double depth_mm);

/* Drop the cells and rows that no part of the grid lands on. False if that leaves none. */
bool upright_crop(struct upright *u, const struct grid *g);

/* All three in one: the part of a view that can be compared with the grid's projection. `open` is
 * NULL, or a grid around it beyond whose ends the object may go on: rays that leave through them
 * are dropped too. False if there is no such part. */
bool upright_within(struct upright *u, const struct vectors *v, const struct geometry *geo,
		    const struct grid *g, const struct grid *open);

/* In place of a view that has none. */
struct upright upright_nowhere(void);

/* The heights at which a ray through the panel at `z_mm` enters and leaves this radius. */
void upright_ray_heights(const struct upright *u, double z_mm, double radius_mm, double *low_mm,
			 double *high_mm);

/* The cell and the row at which a ray from the source meets it. */
struct point upright_place(const struct upright *u, struct vec3 ray);

int upright_cells(const struct upright *u);
int upright_rows(const struct upright *u);

/* Take its cells and rows further apart, if need be, so that there are at most so many. */
void upright_fit(struct upright *u, int cells, int rows);

/* Fill out[rows][cells] from the view as it was read. Where there is no reading it is `outside`, or
 * with NAN the nearest one. */
void upright_warp(float *out, int cells, int rows, const struct upright *u, const struct vectors *v,
		  const struct geometry *geo, const float *view, float outside);

/* As geometry_project(). The depth w is over `depth_mm` only in views that have the first one's
 * `row_mm`. */
struct projection upright_project(const struct upright *u, int views, struct sino_shape sino,
				  const struct grid *g, double field_mm, struct view_map *maps);

#endif
