/* Small rigs on general paths, and round parts with voids to put on them. */
#ifndef TOMOGATE_TESTS_SUPPORT_COURSE_H
#define TOMOGATE_TESTS_SUPPORT_COURSE_H

#include "tests/support/lab.h"

/* A panel of 48 cells of 0.5 mm at the axis, on a turntable, for the `voids` classifier. */
#define PANEL_RIG                                                                                  \
	"detector: {cells: 48, pitch_mm: 0.75}\n"                                                  \
	"geometry: {beam: cone, source_to_axis_mm: 120, source_to_detector_mm: 180}\n"             \
	"motion: {views: 60, step_deg: 6}\n"                                                       \
	"reconstruct: {size: 48, slices: 48, pixel_mm: 0.5}\n"                                     \
	"classify: {kind: voids}\n"
/* The same with 48 rows. */
extern const char panel_rig[];

/* Settings for it. The helix has a pitch of 1, and the long one is judged in four slabs. */
#define TILTED "geometry.axis_tilt_deg=20"
#define LAMINOGRAPHY "geometry.axis_tilt_deg=45; reconstruct.slices=24"
#define HELIX "detector.rows=16; motion={views: 240, start_z_mm: -16, step_z_mm: 0.13333}"
#define LONG_HELIX                                                                                 \
	"detector.rows=16; motion={views: 960, start_z_mm: -64, step_z_mm: 0.13333}; "             \
	"reconstruct.slices=240"

#define COURSE_PER_MM 0.06

/* An upright cylinder, whose attenuation is `share` of the usual one. */
void course_add_cylinder(struct lab *l, struct vec3 middle, double radius_mm, double height_mm,
			 double share);
void course_add_ball(struct lab *l, struct vec3 middle, double radius_mm, double share);

/* Start afresh with a cylinder of 8 mm in radius, a little off the axis. */
void course_put_part(struct lab *l, double height_mm);

/* How far the nearest finding lies from there; infinite if there is none. */
double course_miss_mm(const struct result *r, struct vec3 place);

#endif
