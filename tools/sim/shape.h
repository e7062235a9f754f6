/* One piece of a phantom. */
#ifndef TOMOGATE_TOOLS_SIM_SHAPE_H
#define TOMOGATE_TOOLS_SIM_SHAPE_H

enum shape_kind { SHAPE_ELLIPSOID, SHAPE_BLUR, SHAPE_POLYGON, SHAPE_TURNED };

/* Attenuations add up. A blur is a Gaussian whose deviations are the semi-axes. With `c` 0 either
 * is a cylinder, as a polygon always is. `a` points along `angle_rad`, raised by `rise_rad`. A
 * turned body has that for its axis, and its vertices are its outline from one pole to the other,
 * along the axis and away from it; `b` is the depth of five lobes around it, as a share. */
struct shape {
	int kind;
	double per_mm, x, y, z, a, b, c, angle_rad;
	int first, vertices;
	double rise_rad;
};

#endif
