/* Parts that are not round: bars, plates and angles, of which half have a hole. */
#include <stdio.h>

#include "pipeline/base/numeric.h"
#include "tools/sim/scene.h"

/* The attenuation along its length. */
#define THICKEST 2.0

static struct point placed(struct point middle, double turn, double along, double across)
{
	return scene_polar(scene_polar(middle, along, turn), across, turn + M_PI / 2);
}

static void make_block(struct specimen *s, struct rng *rng, const struct grid *grid)
{
	double width = grid->size.nx * grid->pixel_mm, a = width * rng_uniform(rng, 0.24, 0.3),
	       b = a * rng_uniform(rng, 0.45, 0.9), turn = scene_angle(rng),
	       per_mm = THICKEST / (2 * a),
	       notch = rng_chance(rng, 0.5) ? rng_uniform(rng, 0.3, 0.9) : 0,
	       hole = grid->pixel_mm * rng_uniform(rng, 3, 5), wall = hole + 4 * grid->pixel_mm;
	struct point middle = scene_polar((struct point){ 0 }, width * rng_uniform(rng, 0, 0.05),
					  scene_angle(rng));
	const struct point corners[] = { { -a, -b },
					 { a, -b },
					 { a, b * (1 - notch) },
					 { a * (1 - notch), b * (1 - notch) },
					 { a * (1 - notch), b },
					 { -a, b } };
	struct point outline[COUNT_OF(corners)];
	bool flawed = rng_chance(rng, 0.5);

	for (int n = 0; n < COUNT_OF(corners); n++)
		outline[n] = placed(middle, turn, corners[n].x, corners[n].y);
	phantom_add_polygon(&s->phantom, outline, COUNT_OF(outline), per_mm);

	double along = rng_uniform(rng, wall - a, a * (1 - notch) - wall),
	       across = rng_uniform(rng, wall - b, b - wall);

	if (flawed)
		phantom_add_disc(&s->phantom, placed(middle, turn, along, across), hole, -per_mm);
	snprintf(s->truth, sizeof(s->truth), "%d", flawed);
}

const struct scene scene_block = { "block", "part", "voids", make_block };
