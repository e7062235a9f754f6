#include "pipeline/image/sampling.h"

#include "pipeline/base/numeric.h"

struct posture posture_moved(const struct posture *p, struct vec3 pivot, struct vec3 turn,
			     struct vec3 shift)
{
	struct rotation r = rotation_after(p->turn, rotation_by(turn));

	return (struct posture){ r, vec3_minus(posture_apply(p, vec3_step(pivot, 1, shift)),
					       rotation_apply(r, pivot)) };
}

struct vec3 voxel_to_mm(const struct grid *g, struct vec3 voxel)
{
	struct point p = grid_to_mm(g, voxel.x, voxel.y);

	return (struct vec3){ p.x, p.y, grid_z_mm(g, voxel.z) };
}

struct vec3 voxel_from_mm(const struct grid *g, struct vec3 mm)
{
	struct point p = grid_from_mm(g, (struct point){ mm.x, mm.y });

	return (struct vec3){ p.x, p.y,
			      g->size.nz > 1 ? (grid_z_mm(g, 0) - mm.z) / g->pixel_mm : 0 };
}

struct vec3 voxel_of_index(struct extent size, size_t index)
{
	size_t row = index / size.nx, slice = row / size.ny;

	return (struct vec3){ (double)(index % size.nx), (double)(row % size.ny), (double)slice };
}

static bool is_within(double at, int count, int border)
{
	return at > border - 0.5 && at < count - border - 0.5;
}

bool voxel_is_within(struct extent size, struct vec3 at, int border)
{
	return is_within(at.x, size.nx, border) && is_within(at.y, size.ny, border) &&
	       (size.nz == 1 || is_within(at.z, size.nz, border));
}

ptrdiff_t voxel_index(struct extent size, struct vec3 at, int border)
{
	if (!voxel_is_within(size, at, border))
		return -1;
	return ((size.nz > 1 ? lrint(at.z) : 0) * size.ny + lrint(at.y)) * size.nx + lrint(at.x);
}

struct posture posture_in_mm(const struct posture *p, const struct grid *from,
			     const struct grid *to)
{
	struct vec3 ends[4] = { { 1, 0, 0 }, { 0, 1, 0 }, { 0, 0, 1 }, { 0, 0, 0 } };

	for (int i = 0; i < 4; i++)
		ends[i] = voxel_to_mm(
			to, posture_apply(p, from ? voxel_from_mm(from, ends[i]) : ends[i]));
	return (struct posture){ rotation_inverse((struct rotation){
					 vec3_minus(ends[0], ends[3]), vec3_minus(ends[1], ends[3]),
					 vec3_minus(ends[2], ends[3]) }),
				 ends[3] };
}

struct cloud cloud_create(int room, struct arena *arena)
{
	return (struct cloud){ 0, arena_new(arena, float, room), arena_new(arena, float, room),
			       arena_new(arena, float, room) };
}

void cloud_add(struct cloud *c, struct vec3 at)
{
	c->x[c->count] = (float)at.x, c->y[c->count] = (float)at.y, c->z[c->count] = (float)at.z;
	c->count++;
}

/* With no branch, so that a loop over it gathers. A place outside reads the first voxel. */
static inline __attribute__((always_inline)) float
interpolate(const float *restrict v, struct extent n, bool flat, float x, float y, float z)
{
	const int inside = (x >= 0) & (x < (float)(n.nx - 1)) & (y >= 0) & (y < (float)(n.ny - 1)) &
			   (flat | ((z >= 0) & (z < (float)(n.nz - 1))));

	x = inside ? x : 0, y = inside ? y : 0, z = inside && !flat ? z : 0;

	const int i = (int)x, j = (int)y, k = (int)z, at = (k * n.ny + j) * n.nx + i;
	const float a = x - (float)i, b = y - (float)j;
	float level[2];

	for (int up = 0; up < (flat ? 1 : 2); up++) {
		const int first = at + up * n.nx * n.ny, second = first + n.nx;
		float top = v[first] + a * (v[first + 1] - v[first]),
		      bottom = v[second] + a * (v[second + 1] - v[second]);

		level[up] = top + b * (bottom - top);
	}
	return (float)inside *
	       (flat ? level[0] : level[0] + (z - (float)k) * (level[1] - level[0]));
}

float sample_at(const struct image *image, struct vec3 at)
{
	float value;

	sample_line(&value, image, at, at, 1);
	return value;
}

VECTORISED void sample_line(float *restrict out, const struct image *image, struct vec3 from,
			    struct vec3 step, int count)
{
	const struct extent n = image->grid.size;
	const float *v = image->pixels, x = (float)from.x, y = (float)from.y, z = (float)from.z,
		    dx = (float)step.x, dy = (float)step.y, dz = (float)step.z;

	if (n.nz == 1)
		for (int i = 0; i < count; i++)
			out[i] = interpolate(v, n, true, x + (float)i * dx, y + (float)i * dy, 0);
	else
		for (int i = 0; i < count; i++)
			out[i] = interpolate(v, n, false, x + (float)i * dx, y + (float)i * dy,
					     z + (float)i * dz);
}

struct row {
	float x, y, z, shift;
};

static struct row row_of(struct vec3 row, double shift)
{
	return (struct row){ (float)row.x, (float)row.y, (float)row.z, (float)shift };
}

static inline float row_times(struct row r, const struct cloud *c, int i)
{
	return r.x * c->x[i] + r.y * c->y[i] + r.z * c->z[i] + r.shift;
}

VECTORISED void sample_cloud(float *restrict out, const struct image *image,
			     const struct posture *p, const struct cloud *cloud)
{
	const struct extent n = image->grid.size;
	const struct cloud c = *cloud;
	const float *v = image->pixels;
	const struct row x = row_of(p->turn.x, p->shift.x), y = row_of(p->turn.y, p->shift.y),
			 z = row_of(p->turn.z, p->shift.z);

	if (n.nz == 1)
		for (int i = 0; i < c.count; i++)
			out[i] = interpolate(v, n, true, row_times(x, &c, i), row_times(y, &c, i),
					     0);
	else
		for (int i = 0; i < c.count; i++)
			out[i] = interpolate(v, n, false, row_times(x, &c, i), row_times(y, &c, i),
					     row_times(z, &c, i));
}

static double slope_along(const struct image *image, struct vec3 at, struct vec3 way)
{
	float ends[2];

	sample_line(ends, image, vec3_minus(at, way), vec3_scaled(way, 2), 2);
	return (ends[1] - ends[0]) / 2;
}

struct vec3 sample_slope(const struct image *image, struct vec3 at)
{
	return (struct vec3){ slope_along(image, at, (struct vec3){ 1, 0, 0 }),
			      slope_along(image, at, (struct vec3){ 0, 1, 0 }),
			      slope_along(image, at, (struct vec3){ 0, 0, 1 }) };
}
