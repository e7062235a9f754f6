#include "pipeline/image/sampling.h"

#include <string.h>

#include "pipeline/base/numeric.h"

#define INLINED static inline __attribute__((always_inline))
/* gcc would unroll a short loop first, and then make less of it. */
#define ROLLED _Pragma("GCC unroll 1")

/* Places are interpolated so many at a time, in loops of a fixed length that vectorise. */
enum { BLOCK = 16 };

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
	room += BLOCK;
	return (struct cloud){ 0, arena_new(arena, float, room), arena_new(arena, float, room),
			       arena_new(arena, float, room) };
}

void cloud_add(struct cloud *c, struct vec3 at)
{
	c->x[c->count] = (float)at.x, c->y[c->count] = (float)at.y, c->z[c->count] = (float)at.z;
	c->count++;
}

struct block {
	float x[BLOCK], y[BLOCK], z[BLOCK];
};

typedef float four __attribute__((vector_size(16)));
typedef double two_pairs __attribute__((vector_size(16)));

/* Two neighbours in a row, and the two below them. */
INLINED four load_square(const float *at, int nx)
{
	double first, second;

	memcpy(&first, at, sizeof(first));
	memcpy(&second, at + nx, sizeof(second));
	return (four)(two_pairs){ first, second };
}

/* Neighbours are loaded as one, which is quicker than gathers are. A place outside reads the first
 * voxel. */
INLINED void interpolate(float *restrict out, const float *restrict v, struct extent n, bool flat,
			 struct block *restrict p, int count)
{
	const size_t slice = (size_t)n.nx * n.ny;
	float inside[BLOCK];
	int at[BLOCK];

	ROLLED
	for (int s = 0; s < BLOCK; s++) {
		const int i = (int)p->x[s], j = (int)p->y[s], k = flat ? 0 : (int)p->z[s],
			  within = (p->x[s] >= 0) & (p->x[s] < (float)(n.nx - 1)) & (p->y[s] >= 0) &
				   (p->y[s] < (float)(n.ny - 1)) &
				   (flat | ((p->z[s] >= 0) & (p->z[s] < (float)(n.nz - 1))));

		at[s] = ((k & -within) * n.ny + (j & -within)) * n.nx + (i & -within);
		inside[s] = (float)within;
		p->x[s] -= (float)i, p->y[s] -= (float)j, p->z[s] -= (float)k;
	}
	for (int s = 0; s < count; s++) {
		four square = load_square(v + at[s], n.nx);

		if (!flat)
			square += p->z[s] * (load_square(v + at[s] + slice, n.nx) - square);
		square += p->y[s] * ((four){ square[2], square[3], square[2], square[3] } - square);
		out[s] = inside[s] * (square[0] + p->x[s] * (square[1] - square[0]));
	}
}

INLINED void sample_block(float *out, const struct image *image, struct block *p, int count)
{
	if (image->grid.size.nz == 1)
		interpolate(out, image->pixels, image->grid.size, true, p, MIN(count, BLOCK));
	else
		interpolate(out, image->pixels, image->grid.size, false, p, MIN(count, BLOCK));
}

float sample_at(const struct image *image, struct vec3 at)
{
	float value = 0;

	sample_line(&value, image, at, (struct vec3){ 0 }, 1);
	return value;
}

VECTORISED void sample_line(float *restrict out, const struct image *image, struct vec3 from,
			    struct vec3 step, int count)
{
	const float x = (float)from.x, y = (float)from.y, z = (float)from.z, dx = (float)step.x,
		    dy = (float)step.y, dz = (float)step.z;
	struct block p;

	if (isnan(x + y + z + dx + dy + dz)) {
		memset(out, 0, count * sizeof(float));
		return;
	}
	for (int first = 0; first < count; first += BLOCK) {
		ROLLED
		for (int s = 0; s < BLOCK; s++) {
			const float t = (float)(first + s);

			p.x[s] = x + t * dx, p.y[s] = y + t * dy, p.z[s] = z + t * dz;
		}
		sample_block(out + first, image, &p, count - first);
	}
}

struct row {
	float x, y, z, shift;
};

static struct row row_of(struct vec3 row, double shift)
{
	return (struct row){ (float)row.x, (float)row.y, (float)row.z, (float)shift };
}

INLINED float row_times(struct row r, const struct cloud *c, int i)
{
	return r.x * c->x[i] + r.y * c->y[i] + r.z * c->z[i] + r.shift;
}

VECTORISED void sample_cloud(float *restrict out, const struct image *image,
			     const struct posture *p, const struct cloud *c)
{
	const struct row x = row_of(p->turn.x, p->shift.x), y = row_of(p->turn.y, p->shift.y),
			 z = row_of(p->turn.z, p->shift.z);
	struct block b;

	for (int first = 0; first < c->count; first += BLOCK) {
		ROLLED
		for (int s = 0; s < BLOCK; s++)
			b.x[s] = row_times(x, c, first + s), b.y[s] = row_times(y, c, first + s),
			b.z[s] = row_times(z, c, first + s);
		sample_block(out + first, image, &b, c->count - first);
	}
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
