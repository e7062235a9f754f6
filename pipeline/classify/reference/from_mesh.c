/* Rays along z give each voxel its share of material, exactly in that direction. */
#include "pipeline/classify/reference/from_mesh.h"

#include <stdlib.h>

#include "pipeline/base/numeric.h"
#include "pipeline/image/imageops.h"
#include "pipeline/io/stack.h"

/* Rays across a voxel. They form a slanted lattice, so that a face along the grid is placed to the
 * square of this. */
enum { RAYS = 5 };
/* No edge of a mesh in round numbers passes through a ray that is moved by this many voxels. */
#define NUDGE_X 1.2345e-5
#define NUDGE_Y 2.7183e-5
/* The blur of an edge in cells of the detector, with the backprojection's interpolation; and in
 * voxels, that of resampling a scan (1/6) less a voxel's own width (1/12), as a variance. */
#define DETECTOR_BLUR_CELLS 0.55
#define RESAMPLING_VARIANCE (1.0 / 12)

struct crossing {
	int64_t ray;
	float z;
	int turn; /* 1 into the material, and -1 out of it */
};

struct crossings {
	size_t count, room;
	struct crossing *at;
};

static bool add_crossing(struct crossings *c, struct crossing one)
{
	if (c->count == c->room) {
		struct crossing *more = realloc(c->at, (2 * c->room + 1024) * sizeof(*more));

		if (!more)
			return false;
		c->at = more, c->room = 2 * c->room + 1024;
	}
	c->at[c->count++] = one;
	return true;
}

static double twice_area(struct vec3 a, struct vec3 b, struct point p)
{
	return (a.x - p.x) * (b.y - p.y) - (a.y - p.y) * (b.x - p.x);
}

static struct point ray_place(int u, int v)
{
	return (struct point){ (u + (v % RAYS + 0.5) / RAYS) / RAYS - 0.5 + NUDGE_X,
			       (v + (u % RAYS + 0.5) / RAYS) / RAYS - 0.5 + NUDGE_Y };
}

static int first_ray(double a, double b, double c)
{
	return (int)((MIN(MIN(a, b), c) + 0.5) * RAYS) - 1;
}

/* The corners are in voxels, and the margin keeps all their rays within the grid. */
static bool cross_triangle(struct crossings *c, const struct vec3 *p, int nx)
{
	const int left = first_ray(p[0].x, p[1].x, p[2].x),
		  right = (int)((MAX(MAX(p[0].x, p[1].x), p[2].x) + 0.5) * RAYS),
		  bottom = (int)((MAX(MAX(p[0].y, p[1].y), p[2].y) + 0.5) * RAYS);

	for (int v = first_ray(p[0].y, p[1].y, p[2].y); v <= bottom; v++) {
		for (int u = left; u <= right; u++) {
			const struct point at = ray_place(u, v);
			const double a = twice_area(p[1], p[2], at), b = twice_area(p[2], p[0], at),
				     d = twice_area(p[0], p[1], at);

			if ((MIN(MIN(a, b), d) > 0 || MAX(MAX(a, b), d) < 0) &&
			    !add_crossing(c, (struct crossing){ (int64_t)v * nx * RAYS + u,
								(float)((a * p[0].z + b * p[1].z +
									 d * p[2].z) /
									(a + b + d)),
								a < 0 ? 1 : -1 }))
				return false;
		}
	}
	return true;
}

static int along_rays(const void *one, const void *other)
{
	const struct crossing *a = one, *b = other;

	return a->ray != b->ray ? (a->ray > b->ray) - (a->ray < b->ray)
				: (a->z > b->z) - (a->z < b->z);
}

static void fill(const struct image *image, int64_t ray, float from, float to)
{
	const struct extent n = image->grid.size;
	const int64_t wide = (int64_t)n.nx * RAYS;
	float *column = image->pixels + ray / wide / RAYS * n.nx + ray % wide / RAYS;

	if (n.nz == 1)
		*column += from <= 0 && to > 0 ? 1.0f / (RAYS * RAYS) : 0;
	for (long k = lrintf(from); n.nz > 1 && k <= lrintf(to); k++)
		column[k * n.nx * n.ny] +=
			(MIN(to, (float)k + 0.5f) - MAX(from, (float)k - 0.5f)) / (RAYS * RAYS);
}

static bool paint(const struct image *image, const struct mesh *mesh)
{
	const struct grid *g = &image->grid;
	struct crossings c = { 0 };
	bool painted = true;

	for (int t = 0; painted && t < mesh->triangles; t++) {
		struct vec3 corners[3];

		for (int i = 0; i < 3; i++) {
			struct vec3 mm = mesh->vertex[mesh->triangle[t].corner[i]];

			corners[i] = voxel_from_mm(g, mm);
			corners[i].z = (grid_z_mm(g, 0) - mm.z) / g->pixel_mm;
		}
		painted = cross_triangle(&c, corners, g->size.nx);
	}
	if (c.count)
		qsort(c.at, c.count, sizeof(*c.at), along_rays);
	for (size_t i = 1, depth = 0; painted && i < c.count; i++) {
		depth = c.at[i].ray == c.at[i - 1].ray ? depth + c.at[i - 1].turn : 0;
		if ((ptrdiff_t)depth > 0)
			fill(image, c.at[i].ray, c.at[i - 1].z, c.at[i].z);
	}
	free(c.at);
	return painted;
}

/* In some posture it has to fit the grid. */
static int check_size(struct vec3 size_mm, const struct grid *scans, struct error *err)
{
	const struct extent n = scans->size;
	const double longest_mm = MAX(MAX(size_mm.x, size_mm.y), n.nz > 1 ? size_mm.z : 0),
		     room_mm = scans->pixel_mm *
			       vec3_length((struct vec3){ n.nx, n.ny, n.nz > 1 ? n.nz : 0 });

	if (longest_mm <= room_mm && longest_mm >= REFERENCE_MARGIN * scans->pixel_mm)
		return 0;
	return fail(err, EINVAL,
		    "the mesh is %.4g x %.4g x %.4g mm, and the grid %.4g mm wide in voxels of "
		    "%.3g mm; --scale gives the mm in the mesh's unit",
		    size_mm.x, size_mm.y, size_mm.z, n.nx * scans->pixel_mm, scans->pixel_mm);
}

int model_from_mesh(struct model *m, const struct mesh *mesh, double slice_mm,
		    const struct recipe *recipe, struct arena *arena, struct error *err)
{
	const double detector =
		DETECTOR_BLUR_CELLS * geometry_cell_mm(&recipe->rig->geo) / recipe->grid.pixel_mm;
	struct vec3 least, most;

	mesh_bounds(mesh, &least, &most);
	if (check_size(vec3_minus(most, least), &recipe->grid, err))
		return -EINVAL;
	if (slice_mm <= least.z || slice_mm >= most.z)
		return fail(err, EINVAL, "the mesh lies from z = %g to %g mm, and the slice at %g",
			    least.z, most.z, slice_mm);

	struct grid grid = model_grid(least, most, &recipe->grid);

	if ((double)grid.size.nx * grid.size.ny * grid.size.nz > (double)MAX_STACK_SAMPLES)
		return fail(err, EINVAL, "the mesh fills more than %zu voxels", MAX_STACK_SAMPLES);
	grid.z_mm = isnan(slice_mm) ? grid.z_mm : slice_mm;

	float *scratch = arena_new(arena, float, 2 * (size_t)grid.size.nx * grid.size.ny);

	if (model_allocate(m, &grid, arena, err) || !paint(&m->mean, mesh))
		return fail(err, ENOMEM, "out of memory");
	imageops_blur_volume(m->mean.pixels, m->mean.pixels, scratch, grid.size,
			     (float)sqrt(detector * detector + SMOOTH_VOXELS * SMOOTH_VOXELS +
					 RESAMPLING_VARIANCE));
	m->level = 1;
	return model_prepare(m, arena, err);
}
