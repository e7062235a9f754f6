/* The surface of a solid, from an STL file. */
#ifndef TOMOGATE_PIPELINE_IO_MESH_H
#define TOMOGATE_PIPELINE_IO_MESH_H

#include "pipeline/base/arena.h"
#include "pipeline/base/error.h"
#include "pipeline/base/vec3.h"

enum { MAX_TRIANGLES = 10000000 };

struct triangle {
	int corner[3]; /* anticlockwise, as seen from outside the material */
};

/* It is closed: each edge is passed as often one way as the other. Bodies may touch or overlap, and
 * the material is where a ray has entered more often than it has left. */
struct mesh {
	int vertices, triangles;
	struct vec3 *vertex; /* in the file's unit */
	struct triangle *triangle;
	struct {
		int welded, dropped, turned; /* vertices across cracks; triangles; triangles */
	} mended;
};

/* Binary or text, and mended. It lives in the arena. The first names the path in its error. */
int mesh_read(struct mesh *m, const char *path, struct arena *arena, struct error *err);
int mesh_parse(struct mesh *m, const void *bytes, size_t size, struct arena *arena,
	       struct error *err);

/* Make any triangles a closed mesh: join their corners, drop those that repeat or have collapsed,
 * and turn those that face inwards. A surface wholly inside another is a cavity's. Fails, with the
 * place, if there is a hole. */
int mesh_mend(struct mesh *m, struct error *err);

/* Of overlapping bodies, the sum. */
double mesh_volume(const struct mesh *m);
void mesh_bounds(const struct mesh *m, struct vec3 *least, struct vec3 *most);

#endif
