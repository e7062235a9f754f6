#include "pipeline/image.h"

#include <string.h>

#include "pipeline/base/numeric.h"

void image_resample(float *slice, const struct grid *grid, int k, const struct image *from)
{
	const struct grid *g = &from->grid;
	size_t count = (size_t)grid->size.nx * grid->size.ny;
	long source_k = lround((grid_z_mm(g, 0) - grid_z_mm(grid, k)) / g->pixel_mm);

	if (source_k < 0 || source_k >= g->size.nz) {
		memset(slice, 0, count * sizeof(float));
		return;
	}
	const float *source = from->pixels + (size_t)source_k * g->size.nx * g->size.ny;

	if (g->size.nx == grid->size.nx && g->size.ny == grid->size.ny &&
	    g->angle_rad == grid->angle_rad && g->x_mm == grid->x_mm && g->y_mm == grid->y_mm &&
	    g->pixel_mm == grid->pixel_mm) {
		memcpy(slice, source, count * sizeof(float));
		return;
	}
	for (int j = 0; j < grid->size.ny; j++) {
		struct point at = grid_from_mm(g, grid_to_mm(grid, 0, j)),
			     next = grid_from_mm(g, grid_to_mm(grid, 1, j));

		for (int i = 0; i < grid->size.nx; i++)
			*slice++ = image_at(source, g->size, (float)(at.x + i * (next.x - at.x)),
					    (float)(at.y + i * (next.y - at.y)));
	}
}
