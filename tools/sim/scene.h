/* The table of things that the simulator can make, each with its right answer. */
#ifndef TOMOGATE_TOOLS_SIM_SCENE_H
#define TOMOGATE_TOOLS_SIM_SCENE_H

#include "pipeline/base/rng.h"
#include "tools/sim/phantom.h"

/* A round defect, and its contrast as a share of what is around it. */
struct planted {
	double x_mm, y_mm, z_mm, radius_mm, change;
};

struct specimen {
	const struct scene *scene;
	struct phantom phantom;
	char truth[16];	       /* a count, or a condition */
	struct planted defect; /* of a whole fruit */
	double diameter_mm;    /* that it rolls by; 0 is the stated one */
};

struct scene {
	const char *name, *noun, *column; /* of objects' ids, and in truth.csv */
	/* Parts are made to suit the grid; living things have their own size. */
	void (*make)(struct specimen *s, struct rng *rng, const struct grid *grid);
};

extern const struct scene scene_pot, scene_stressed, scene_apple, scene_part, scene_solder,
	scene_disc, scene_pore, scene_block, scene_whole, scene_faint, scene_empty, scene_citrus,
	scene_nut, scene_moulding, scene_shaft, scene_board;

/* NULL if there is none. */
const struct scene *scene_named(const char *name);

bool specimen_is_sound(const struct specimen *s);

/* The same seed and index give the same specimen. */
void scene_make(const struct scene *scene, struct specimen *s, uint64_t seed, int64_t index,
		const struct grid *grid);

static inline struct point scene_polar(struct point from, double distance, double angle_rad)
{
	return (struct point){ from.x + distance * cos(angle_rad),
			       from.y + distance * sin(angle_rad) };
}

static inline double scene_angle(struct rng *rng)
{
	return rng_uniform(rng, 0, 2 * M_PI);
}

#endif
