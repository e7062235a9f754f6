/* Made things: a plate with holes, Chen's 2 x 2 array of solder balls, a plain disc, and a round
 * part with a pore. */
#include <stdio.h>

#include "tools/sim/scene.h"

/* Materials are scaled so that the thickest path attenuates by about this much. */
#define THICKEST 1.5
enum { MAX_HOLES = 6, OUTLINE = 96 };

static double width_of(const struct grid *g)
{
	return g->size.nx * g->pixel_mm;
}

static bool is_clear(const struct phantom *p, struct point at, double radius, double gap)
{
	for (const struct shape *s = p->shape + 1; s < p->shape + p->shapes; s++)
		if (hypot(s->x - at.x, s->y - at.y) < s->a + radius + gap)
			return false;
	return true;
}

static void make_part(struct specimen *s, struct rng *rng, const struct grid *grid)
{
	double radius = width_of(grid) * rng_uniform(rng, 0.34, 0.38),
	       per_mm = THICKEST / (2 * radius);
	double oval = rng_uniform(rng, 0, 0.08), turn = scene_angle(rng);
	struct point middle = scene_polar((struct point){ 0 }, radius * 0.05, scene_angle(rng)),
		     outline[OUTLINE];
	int holes = rng_chance(rng, 0.25) ? 0 : rng_int(rng, 1, MAX_HOLES);

	for (int k = 0; k < OUTLINE; k++)
		outline[k] = scene_polar(middle, radius * (1 + oval * cos(4 * M_PI * k / OUTLINE)),
					 turn + 2 * M_PI * k / OUTLINE);
	phantom_add_polygon(&s->phantom, outline, OUTLINE, per_mm);
	for (int tries = 0; s->phantom.shapes <= holes && tries < 200; tries++) {
		double a = radius * rng_uniform(rng, 0.1, 0.22), b = a * rng_uniform(rng, 0.6, 1);
		struct point at =
			scene_polar(middle, (0.8 * radius - a) * sqrt(rng_uniform(rng, 0, 1)),
				    scene_angle(rng));

		if (is_clear(&s->phantom, at, a, 0.12 * radius))
			phantom_add(&s->phantom, (struct shape){ .per_mm = -per_mm,
								 .x = at.x,
								 .y = at.y,
								 .a = a,
								 .b = b,
								 .angle_rad = scene_angle(rng) });
	}
	snprintf(s->truth, sizeof(s->truth), "%d", s->phantom.shapes - 1);
}

static void make_solder(struct specimen *s, struct rng *rng, const struct grid *grid)
{
	double pitch = 0.44 * width_of(grid), radius = 0.17 * width_of(grid),
	       per_mm = THICKEST / (4 * radius);
	int faulty = rng_chance(rng, 0.5) ? rng_int(rng, 0, 3) : -1;

	for (int i = 0; i < 4; i++) {
		struct shape ball = { .per_mm = per_mm,
				      .x = (i & 1 ? 0.5 : -0.5) * pitch,
				      .y = (i & 2 ? 0.5 : -0.5) * pitch,
				      .a = radius,
				      .b = radius,
				      .c = radius };

		phantom_add(&s->phantom, ball);
		if (i != faulty)
			continue;
		double size = radius * rng_uniform(rng, 0.28, 0.4);
		struct point at = scene_polar((struct point){ ball.x, ball.y },
					      radius * rng_uniform(rng, 0, 0.25), scene_angle(rng));

		phantom_add(&s->phantom,
			    (struct shape){ .per_mm = -per_mm,
					    .x = at.x,
					    .y = at.y,
					    .z = radius * rng_uniform(rng, -0.15, 0.15),
					    .a = size,
					    .b = size,
					    .c = size });
	}
	snprintf(s->truth, sizeof(s->truth), "%d", faulty >= 0);
}

static void make_disc(struct specimen *s, struct rng *rng, const struct grid *grid)
{
	phantom_add_disc(&s->phantom,
			 scene_polar((struct point){ 0 }, 0.03 * width_of(grid), scene_angle(rng)),
			 0.4 * width_of(grid), THICKEST / width_of(grid));
	snprintf(s->truth, sizeof(s->truth), "0");
}

/* The hardest case for the checks: nothing but the pore itself may show that the part has turned.
 */
static void make_pore(struct specimen *s, struct rng *rng, const struct grid *grid)
{
	bool ball = grid->size.nz > 1, flawed = rng_chance(rng, 0.5);
	double room = ball ? fmin(width_of(grid), grid->size.nz * grid->pixel_mm) : width_of(grid),
	       radius = room * rng_uniform(rng, 0.25, 0.34),
	       size = grid->pixel_mm * rng_uniform(rng, 2, 3.5),
	       reach = (0.9 * radius - size - 2 * grid->pixel_mm) * sqrt(rng_uniform(rng, 0, 1)),
	       rise = ball ? rng_uniform(rng, -0.9, 0.9) : 0;
	struct point middle =
			     scene_polar((struct point){ 0 },
					 rng_chance(rng, 0.3) ? 0 : room * rng_uniform(rng, 0, 0.1),
					 scene_angle(rng)),
		     at = scene_polar(middle, reach * sqrt(1 - rise * rise), scene_angle(rng));
	struct shape part = { .per_mm = THICKEST / (2 * radius),
			      .x = middle.x,
			      .y = middle.y,
			      .a = radius,
			      .b = radius * (rng_chance(rng, 0.5) ? 1 : rng_uniform(rng, 0.9, 1)),
			      .c = ball ? radius : 0,
			      .angle_rad = scene_angle(rng) };

	phantom_add(&s->phantom, part);
	if (flawed)
		phantom_add(&s->phantom, (struct shape){ .per_mm = -part.per_mm,
							 .x = at.x,
							 .y = at.y,
							 .z = reach * rise,
							 .a = size,
							 .b = size,
							 .c = ball ? size : 0 });
	snprintf(s->truth, sizeof(s->truth), "%d", flawed);
}

const struct scene scene_pore = { "pore", "part", "voids", make_pore };
const struct scene scene_part = { "part", "part", "voids", make_part };
const struct scene scene_solder = { "solder", "array", "voids", make_solder };
const struct scene scene_disc = { "disc", "disc", "voids", make_disc };
