#include <stdlib.h>

#include "pipeline/io/mesh.h"
#include "tests/fuzz/fuzz.h"
#include "tools/sim/posed.h"

enum { SIDE = 8 };

/* Whatever is accepted is closed, so that every ray leaves it again. */
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct arena arena = { 0 };
	struct mesh m;
	struct error err;

	if (!mesh_parse(&m, data, size, &arena, &err)) {
		struct vec3 least, most;
		float view[SIDE * SIDE] = { 0 };

		mesh_bounds(&m, &least, &most);

		struct posed p = { .solid = solid_of_mesh(
					   &m, 1 / vec3_length(vec3_minus(most, least)), 1, &arena),
				   .axis = { { 1, 0, 0 }, { 0, 1, 0 }, { 0, 0, 1 } } };

		posed_project(&p,
			      (struct bundle){ { 0, -3, 0 },
					       { -0.5, 0, 0.5 },
					       { 1.0 / SIDE, 0, 0 },
					       { 0, 0, -1.0 / SIDE },
					       SIDE,
					       SIDE },
			      (struct point){ 0 }, view);
		for (int i = 0; i < SIDE * SIDE; i++)
			if (!(view[i] >= 0 && view[i] <= 1.001))
				abort();
	}
	arena_free(&arena);
	return 0;
}
