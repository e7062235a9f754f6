/* Made things for other paths: a long shaft for a helix, and a board of solder balls for
 * laminography. */
#include <stdio.h>

#include "pipeline/base/numeric.h"
#include "tools/sim/scene.h"

/* The thickest path through a shaft, and through one ball, attenuates by this much. */
#define SHAFT_THICKEST 1.5
#define BALL_THICKEST 0.9
/* Glass and epoxy against solder, at 100 kV. */
#define BOARD_SHARE 0.02
enum { SHAFT_STEPS = 4, BALLS_ACROSS = 4 };

static void add_ball(struct phantom *p, struct point at, double z_mm, double radius_mm,
		     double per_mm)
{
	phantom_add(p, (struct shape){ .per_mm = per_mm,
				       .x = at.x,
				       .y = at.y,
				       .z = z_mm,
				       .a = radius_mm,
				       .b = radius_mm,
				       .c = radius_mm });
}

/* Turned to a few diameters, with a chamfer at each change. */
static void make_shaft(struct specimen *s, struct rng *rng, const struct grid *grid)
{
	double width = grid->size.nx * grid->pixel_mm, thinnest = 0.24 * width,
	       chamfer = 0.04 * width,
	       length = fmax(grid->size.nz * grid->pixel_mm - 0.3 * width, 0.5 * width),
	       per_mm = SHAFT_THICKEST / (0.68 * width);
	struct point middle = scene_polar((struct point){ 0 }, width * rng_uniform(rng, 0.02, 0.06),
					  scene_angle(rng)),
		     outline[2 * SHAFT_STEPS + 4] = { { -length / 2, 0 },
						      { -length / 2, thinnest - chamfer } };
	int count = 2, voids = rng_chance(rng, 0.5) ? rng_int(rng, 1, 2) : 0;

	for (int step = 0; step < SHAFT_STEPS; step++) {
		double radius = thinnest + width * rng_uniform(rng, 0, 0.1);

		outline[count++] =
			(struct point){ length * ((double)step / SHAFT_STEPS - 0.5) + chamfer,
					radius };
		outline[count++] =
			(struct point){ length * ((step + 1.0) / SHAFT_STEPS - 0.5) - chamfer,
					radius };
	}
	outline[count++] = (struct point){ length / 2, thinnest - chamfer };
	outline[count++] = (struct point){ length / 2, 0 };
	/* An outline runs down its axis. */
	for (int n = 0; n < count; n++)
		outline[n].x *= -1;
	phantom_add_turned(
		&s->phantom,
		(struct shape){
			.per_mm = per_mm, .x = middle.x, .y = middle.y, .rise_rad = M_PI / 2 },
		outline, count);
	/* Each has its own stretch of the shaft. */
	for (int n = 0; n < voids; n++) {
		double size = grid->pixel_mm * rng_uniform(rng, 2, 3.5),
		       wall = size + 3 * grid->pixel_mm, stretch = length / voids;

		add_ball(&s->phantom,
			 scene_polar(middle,
				     fmax(thinnest - chamfer - wall, 0) *
					     sqrt(rng_uniform(rng, 0, 1)),
				     scene_angle(rng)),
			 n * stretch - length / 2 + rng_uniform(rng, wall, stretch - wall), size,
			 -per_mm);
	}
	snprintf(s->truth, sizeof(s->truth), "%d", voids);
}

/* A ball grid array between its board and its package. */
static void make_board(struct specimen *s, struct rng *rng, const struct grid *grid)
{
	double width = grid->size.nx * grid->pixel_mm, pitch = 0.135 * width, radius = 0.32 * pitch,
	       per_mm = BALL_THICKEST / (2 * radius), turn = scene_angle(rng), thick = 0.5 * radius;
	struct point middle = scene_polar((struct point){ 0 }, width * rng_uniform(rng, 0, 0.02),
					  scene_angle(rng)),
		     corners[4];
	int faulty = rng_chance(rng, 0.5) ? rng_int(rng, 0, BALLS_ACROSS * BALLS_ACROSS - 1) : -1;

	for (int n = 0; n < 4; n++)
		corners[n] = scene_polar(middle, pitch * (BALLS_ACROSS + 0.3) / M_SQRT2,
					 turn + (n + 0.5) * M_PI / 2);
	for (int side = -1; side <= 1; side += 2) {
		phantom_add_polygon(&s->phantom, corners, 4, BOARD_SHARE * per_mm);
		s->phantom.shape[s->phantom.shapes - 1].z = side * (radius + thick / 2);
		s->phantom.shape[s->phantom.shapes - 1].c = thick / 2;
	}
	for (int n = 0; n < BALLS_ACROSS * BALLS_ACROSS; n++) {
		int column = n % BALLS_ACROSS, row = n / BALLS_ACROSS;
		struct point at = scene_polar(
			scene_polar(middle, pitch * (column - (BALLS_ACROSS - 1) / 2.0), turn),
			pitch * (row - (BALLS_ACROSS - 1) / 2.0), turn + M_PI / 2);

		add_ball(&s->phantom, at, 0, radius, per_mm);
		if (n != faulty)
			continue;
		double size = radius * rng_uniform(rng, 0.3, 0.45),
		       off = (0.85 * radius - size) * cbrt(rng_uniform(rng, 0, 1)),
		       rise = rng_uniform(rng, -1, 1);

		add_ball(&s->phantom,
			 scene_polar(at, off * sqrt(1 - rise * rise), scene_angle(rng)), off * rise,
			 size, -per_mm);
	}
	snprintf(s->truth, sizeof(s->truth), "%d", faulty >= 0);
}

const struct scene scene_shaft = { "shaft", "shaft", "voids", make_shaft };
const struct scene scene_board = { "board", "board", "voids", make_board };
