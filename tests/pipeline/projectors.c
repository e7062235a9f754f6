/* The plain C projectors against mathematics. */
#include "pipeline/backend/cpu/cpu.h"
#include "pipeline/base/arena.h"
#include "tests/suites.h"
#include "tools/sim/phantom.h"

enum { VIEWS = 7 };

static const struct geometry rigs[] = {
	{ BEAM_PARALLEL, 90, 1, 1, 43.2, 0, 0, 0, 1 },
	{ BEAM_FAN, 120, 1, 2, 61.7, 0, 150, 300, 1 },
	{ BEAM_CONE, 100, 60, 2, 49.5, 28.1, 200, 400, 1 },
};

struct setup {
	struct arena arena;
	struct backend *be;
	struct pose poses[VIEWS];
	struct view_map maps[VIEWS];
	struct projection p;
	struct buffer *volume, *sino;
	float *x, *y;
	struct phantom phantom;
};

static struct setup s;

/* Leaves an ellipsoid in x and `volume`, and its projection in y and `sino`. */
static void project_phantom(const struct geometry *geo)
{
	struct grid g = { .size = { 64, 64, geo->rows > 1 ? 40 : 1 }, .pixel_mm = 1 };
	size_t voxels = extent_count(g.size), pixels = voxels / g.size.nz;
	struct error err;

	ck_assert(!cpu_backend_create(&s.be, "scalar", 1, &err));
	for (int k = 0; k < VIEWS; k++)
		s.poses[k] = (struct pose){ 45.0 * k + 7 * (k % 2), 3.0 * k - 9 };
	s.p = geometry_project(geo, s.poses, VIEWS, &g, INFINITY, s.maps);
	s.be->ops->reserve(s.be, g.size, 0);
	s.volume = s.be->ops->alloc(s.be, voxels);
	s.sino = s.be->ops->alloc(s.be, s.p.sino.view_stride * VIEWS);
	s.x = arena_new(&s.arena, float, voxels);
	s.y = arena_new(&s.arena, float, s.sino->count);
	float *slices = arena_new(&s.arena, float, voxels);

	phantom_add(&s.phantom, (struct shape){ .per_mm = 1,
						.x = 5,
						.y = -3,
						.z = 2,
						.a = 22,
						.b = 15,
						.c = geo->rows > 1 ? 14 : 0,
						.angle_rad = 0.5 });
	phantom_paint(&s.phantom, &g, slices);
	for (size_t i = 0; i < voxels; i++)
		s.x[i % pixels * g.size.nz + i / pixels] = slices[i];
	s.be->ops->upload(s.be, s.volume, s.x, voxels);
	s.be->ops->project(s.be, s.sino, s.volume, &s.p);
	ck_assert(!s.be->ops->download(s.be, s.y, s.sino, s.sino->count));
}

static void finish(void)
{
	backend_destroy(s.be);
	arena_free(&s.arena);
}

/* Rays near the rim are left out: there the voxels' own size decides. */
START_TEST(gives_analytic_ray_lengths)
{
	const struct geometry *geo = &rigs[_i];
	int checked = 0;

	project_phantom(geo);
	for (int k = 0; k < VIEWS; k++) {
		float *exact = arena_new(&s.arena, float, (size_t)geo->rows * geo->cells);

		phantom_project(&s.phantom, geo, s.poses[k], 0, exact);
		for (int i = 0; i < geo->rows * geo->cells; i++) {
			if (exact[i] < 24)
				continue;
			ck_assert_float_eq_tol(s.y[s.p.sino.origin + k * s.p.sino.view_stride +
						   i % geo->cells * geo->rows + i / geo->cells],
					       exact[i], 0.02 * exact[i]);
			checked++;
		}
	}
	ck_assert_int_gt(checked, 100);
	finish();
}
END_TEST

/* <A x, y> = <x, A^T y>. The backprojector is A^T up to the density of rays, 1 / w for each
 * diverging axis, and up to interpolation, which smooth data hardly feels. */
START_TEST(backprojection_is_the_adjoint)
{
	const struct geometry *geo = &rigs[_i];
	double in_rays = 0, in_voxels = 0;

	project_phantom(geo);
	float *back = arena_new(&s.arena, float, s.volume->count);

	s.be->ops->backproject(
		s.be, s.volume, s.sino,
		&(struct backprojection){ .geometry = s.p, .weight_power = geo->rows > 1 ? 2 : 1 });
	ck_assert(!s.be->ops->download(s.be, back, s.volume, s.volume->count));
	for (size_t i = 0; i < s.sino->count; i++)
		in_rays += (double)s.y[i] * s.y[i];
	for (size_t i = 0; i < s.volume->count; i++)
		in_voxels += (double)s.x[i] * back[i];
	ck_assert_double_eq_tol(in_voxels / in_rays, 1, 0.01);
	finish();
}
END_TEST

void suite_projectors(TCase *tc)
{
	add_table_test(tc, gives_analytic_ray_lengths, rigs);
	add_table_test(tc, backprojection_is_the_adjoint, rigs);
}
