/* From a user's file to a solid of the right size and attenuation. */
#ifndef TOMOGATE_TOOLS_SIM_OWN_FILE_H
#define TOMOGATE_TOOLS_SIM_OWN_FILE_H

#include "tools/sim/solid.h"

/* What the user says of it. What is not given is NAN. */
struct own_file {
	const char *path;
	double voxel_mm, spacing_mm, scale, per_mm;
};

/* It lives in the arena. Detail below `fine_mm` need not be kept. `summary` says what was read, for
 * the user to check. */
int own_file_read(struct solid **out, const struct own_file *f, double fine_mm, struct arena *arena,
		  struct error *summary, struct error *err);

#endif
