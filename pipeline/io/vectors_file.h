/* The file behind `motion.vectors`: a view a line, as twelve numbers. */
#ifndef TOMOGATE_PIPELINE_IO_VECTORS_FILE_H
#define TOMOGATE_PIPELINE_IO_VECTORS_FILE_H

#include "pipeline/base/arena.h"
#include "pipeline/rig/vectors.h"

/* Return the number of views, or a negative errno. The views live in the arena. */
int vectors_parse(struct vectors **out, char *text, const struct geometry *geo, struct arena *arena,
		  struct error *err);
int vectors_load(struct vectors **out, const char *path, const struct geometry *geo,
		 struct arena *arena, struct error *err);

int vectors_save(const char *path, const struct vectors *v, int views, const struct geometry *geo,
		 struct error *err);

#endif
