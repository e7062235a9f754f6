/* One geometry for every machine: a rig, a list of poses, and a grid. docs/geometry.md draws it. */
#ifndef TOMOGATE_PIPELINE_RIG_GEOMETRY_H
#define TOMOGATE_PIPELINE_RIG_GEOMETRY_H

#include <stdbool.h>

#include "pipeline/backend/backend.h"

/* From this arc on, an offset detector's long side counts towards the field. */
#define FULL_TURN_DEG 330
/* And from this one on, the views have seen an object from all sides. */
#define HALF_TURN_DEG 170
/* A turntable's whole arc, if this short, was given in radians. */
#define RADIANS_BELOW_DEG 6.6
/* The axis is followed over this share of the detector. More is a fault of the rig. */
#define MAX_SHIFT_SHARE 0.05

enum beam { BEAM_PARALLEL, BEAM_FAN, BEAM_CONE };

struct geometry {
	int beam;
	int cells, rows;
	double pitch_mm, center_cell, center_row;
	double source_to_axis_mm, source_to_detector_mm;
	double row_aspect; /* the rows' pitch over the cells'; 0 is 1 */
};

/* How the object stood for one view. */
struct pose {
	double angle_deg, position_mm;
};

struct point {
	double x, y;
};

/* A box of voxels, centred on (x, y, z) in the object's frame and turned about z. */
struct grid {
	struct extent size;
	double pixel_mm, x_mm, y_mm, z_mm, angle_rad;
};

/* A ray in the plane: the points p with normal . p = offset. Higher cells lie on the positive side.
 */
struct ray_line {
	struct point normal;
	double offset_mm;
};

/* The width of a cell, scaled to the axis. */
double geometry_cell_mm(const struct geometry *geo);

/* And the height of a row. */
double geometry_row_mm(const struct geometry *geo);

/* The angle of a cell's ray from the central ray; 0 for parallel rays. */
double geometry_fan_rad(const struct geometry *geo, double cell);

struct ray_line geometry_ray(const struct geometry *geo, struct pose at, double cell);

/* The cell that a point in the object's frame lands on. */
double geometry_cell_of(const struct geometry *geo, struct pose at, struct point p);

/* The direction from which the axis is seen: the angle, less the tilt that a belt position adds. */
double geometry_bearing_rad(const struct geometry *geo, struct pose at);

/* The same rig with cells, and a panel's rows, merged `factor` at a time; leftovers are dropped. */
struct geometry geometry_binned(const struct geometry *geo, int factor);

bool poses_equal(const struct pose *a, const struct pose *b, int views);
bool poses_on_belt(const struct pose *poses, int views);

/* The angle between the extreme bearings, and one mean step more. */
double poses_arc_deg(const struct geometry *geo, const struct pose *poses, int views);

/* True if the detector's two sides differ, and the poses make the full turn that its long one
 * needs. */
bool geometry_is_offset(const struct geometry *geo, const struct pose *poses, int views);

/* The radius within which a turntable measures every line; infinite on a belt. */
double poses_field_mm(const struct geometry *geo, const struct pose *poses, int views);

struct point grid_to_mm(const struct grid *g, double i, double j);
struct point grid_from_mm(const struct grid *g, struct point p);
double grid_z_mm(const struct grid *g, double k);

/* The same box in voxels `factor` times as large. */
struct grid grid_coarser(const struct grid *g, int factor);

/* Describe these views of the grid to a back end, filling `maps`. */
struct projection geometry_project(const struct geometry *geo, const struct pose *poses, int views,
				   const struct grid *g, double field_mm, struct view_map *maps);

/* The same from maps that are made, in which a row is `row_mm` high at a depth of 1. */
struct projection projection_of(const struct view_map *maps, int views, struct sino_shape sino,
				const struct grid *g, double row_mm, double field_mm);

/* Count the view's cells and rows from these on. */
void view_map_crop(struct view_map *m, int first_cell, int first_row);

#endif
