/* The file behind `motion.angles`: a view a line, its angle and optionally its position. */
#ifndef TOMOGATE_IO_ANGLES_H
#define TOMOGATE_IO_ANGLES_H

#include "pipeline/base/arena.h"
#include "pipeline/rig/geometry.h"

/* Return the number of views, or a negative errno. The poses live in the arena. */
int angles_parse(struct pose **poses, char *text, struct arena *arena, struct error *err);
int angles_load(struct pose **poses, const char *path, struct arena *arena, struct error *err);

int angles_save(const char *path, const struct pose *poses, int views, struct error *err);

#endif
