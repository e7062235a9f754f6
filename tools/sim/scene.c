#include "tools/sim/scene.h"

#include <string.h>

#include "pipeline/base/numeric.h"

static const struct scene *const scenes[] = {
	&scene_pot,	 &scene_stressed, &scene_apple, &scene_part,  &scene_solder, &scene_disc,
	&scene_pore,	 &scene_whole,	  &scene_faint, &scene_empty, &scene_citrus, &scene_nut,
	&scene_moulding, &scene_shaft,	  &scene_board, &scene_block
};

const struct scene *scene_named(const char *name)
{
	for (int i = 0; i < COUNT_OF(scenes); i++)
		if (!strcmp(scenes[i]->name, name))
			return scenes[i];
	return NULL;
}

void scene_make(const struct scene *scene, struct specimen *s, uint64_t seed, int64_t index,
		const struct grid *grid)
{
	struct rng rng = rng_stream(seed, index);

	s->phantom.shapes = s->phantom.vertices = s->phantom.stems = 0;
	s->diameter_mm = 0;
	s->phantom.moved = (struct point){ 0 };
	s->scene = scene;
	scene->make(s, &rng, grid);
}

bool specimen_is_sound(const struct specimen *s)
{
	return !strcmp(s->truth, "0") || !strcmp(s->truth, "sound");
}
