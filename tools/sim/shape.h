/* One piece of a phantom. */
#ifndef TOMOGATE_TOOLS_SIM_SHAPE_H
#define TOMOGATE_TOOLS_SIM_SHAPE_H

/* A blur ends this many deviations out. */
#define BLUR_REACH 4.0

enum shape_kind { SHAPE_ELLIPSOID, SHAPE_BLUR, SHAPE_POLYGON, SHAPE_TURNED };

/* Attenuations add up. A blur is a Gaussian whose deviations are the semi-axes. With `c` 0 either
 * is a cylinder, and so is a polygon, which else is a plate of that half height. `a` points along
 * `angle_rad`, raised by `rise_rad`. A turned body has that for its axis, and its vertices are its
 * outline from one pole to the other, along the axis and away from it; `b` is the depth of five
 * lobes around it, as a share. */
struct shape {
	int kind;
	double per_mm, x, y, z, a, b, c, angle_rad;
	int first, vertices;
	double rise_rad;
	int stem; /* from 1, if it is part of a stem or a leaf that sways by itself */
};

#endif
