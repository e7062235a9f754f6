/* Views from anywhere: how they are stated, and the projectors on them against mathematics. */
#include "config/load.h"
#include "pipeline/backend/cpu/cpu.h"
#include "pipeline/io/vectors_file.h"
#include "pipeline/rig/upright.h"
#include "tests/suites.h"
#include "tests/support/course.h"
#include "tools/sim/oblique.h"

static const struct geometry panel = { BEAM_CONE, 80, 72, 1.5, 39.5, 35.5, 200, 300, 1 };

/* Worked out by hand from docs/geometry.md, for the view at 90 degrees. */
static const struct {
	struct mounting mounting;
	double z_mm, numbers[VECTOR_NUMBERS];
} stated[] = {
	{ { 0, 0, 0 }, 7, { 200, 0, 7, -100, 0, 7, 0, 1.5, 0, 0, 0, -1.5 } },
	{ { 30, 0, 0 }, 0, { 173.205, 0, 100, -86.603, 0, -50, 0, 1.5, 0, 0.75, 0, -1.299 } },
	{ { 0, 30, 0 }, 0, { 200, 0, 0, -100, 0, 0, 0, 1.5, 0, -0.75, 0, -1.299 } },
	{ { 0, 0, 30 }, 0, { 200, 0, 0, -100, 0, 0, -0.75, 1.299, 0, 0, 0, -1.5 } },
};

START_TEST(keys_have_the_manuals_signs)
{
	struct vectors v = vectors_of_pose(&panel, stated[_i].mounting, (struct pose){ 90, 0 },
					   stated[_i].z_mm);
	double numbers[VECTOR_NUMBERS];

	vectors_write(&v, &panel, numbers);
	for (int i = 0; i < VECTOR_NUMBERS; i++)
		ck_assert_double_eq_tol(numbers[i], stated[_i].numbers[i], 1e-3);
}
END_TEST

START_TEST(both_simulators_agree_on_a_plain_path)
{
	static struct phantom p;
	static float plain[72 * 80], traced[72 * 80];
	const struct point outline[] = { { 9, 0 }, { 5, 8 }, { -7, 6 }, { -9, 0 } },
			   corners[] = { { -20, -9 }, { -8, -12 }, { -13, 4 } };
	struct geometry geo = panel;
	struct pose at = { 37, 4 };

	geo.beam = _i ? BEAM_PARALLEL : BEAM_CONE, geo.center_cell = 41, geo.center_row = 30;
	phantom_add(&p, (struct shape){ .per_mm = 1,
					.x = 5,
					.z = 6,
					.a = 12,
					.b = 7,
					.c = 9,
					.angle_rad = 1,
					.rise_rad = 0.4 });
	phantom_add_polygon(&p, corners, 3, 0.5);
	phantom_add_turned(&p, (struct shape){ .per_mm = 2, .y = 9, .z = -9, .rise_rad = 0.7 },
			   outline, 4);
	struct vectors v = vectors_of_pose(&geo, (struct mounting){ 0 }, at, 0);

	phantom_project(&p, &geo, at, 0.2, plain);
	oblique_project(&p, &geo, &v, 0.2, traced);
	ck_assert_float_gt(plain[38 * 80 + 46], 10);
	for (int i = 0; i < COUNT_OF(plain); i++)
		ck_assert_float_eq_tol(traced[i], plain[i], 0.02);
}
END_TEST

static struct vec3 random_way(struct rng *rng)
{
	return vec3_unit((struct vec3){ rng_normal(rng), rng_normal(rng), rng_normal(rng) });
}

/* From any side and up to 55 degrees above or below, on a panel that is rolled, askew and perhaps
 * mirrored. */
static struct vectors random_view(struct rng *rng)
{
	struct vectors v = vectors_of_pose(
		&panel,
		(struct mounting){ rng_uniform(rng, -55, 55), rng_uniform(rng, -15, 15),
				   rng_uniform(rng, -15, 15) },
		(struct pose){ rng_uniform(rng, 0, 360), rng_uniform(rng, -4, 4) },
		rng_uniform(rng, -4, 4));
	struct vec3 normal = vec3_unit(vec3_cross(v.cell, v.row));
	double roll_rad = rng_uniform(rng, 0, 2 * M_PI);

	v.source = vec3_step(v.source, 15, random_way(rng));
	v.cell = vec3_turned(v.cell, normal, roll_rad);
	v.row = vec3_scaled(vec3_turned(v.row, normal, roll_rad), rng_chance(rng, 0.5) ? 1 : -1);
	return v;
}

/* The projection of a volume is the exact view, once that is upright. And <A x, y> = <x, A^T y>,
 * where the backprojector is A^T up to the density of rays, which it is told here. */
START_TEST(projectors_hold_on_random_views)
{
	static struct phantom p;
	struct rng rng = rng_stream(23, _i);
	struct grid g = { { 48, 44, 40 }, 1, 2, -1, 1, 0 };
	struct vectors v = random_view(&rng);
	struct arena arena = { 0 };
	struct upright u;
	struct view_map map;
	struct backend *be;
	struct error err;

	ck_assert(upright_within(&u, &v, &panel, &g, NULL));
	ck_assert(!cpu_backend_create(&be, _i % 2 ? cpu_best_flavour() : "scalar", 1, &err));
	int cells = upright_cells(&u), rows = upright_rows(&u), pixels = g.size.nx * g.size.ny;
	struct projection job =
		upright_project(&u, 1, sino_shape_of(cells, rows), &g, INFINITY, &map);
	struct buffer *x = be->ops->alloc(be, extent_count(g.size)),
		      *back = be->ops->alloc(be, x->count),
		      *y = be->ops->alloc(be, (size_t)cells * rows);
	float *slices = arena_new(&arena, float, x->count),
	      *exact = arena_new(&arena, float, y->count),
	      *read = arena_new(&arena, float, (size_t)panel.rows *panel.cells), *rays = y->handle;
	double in_rays = 0, in_voxels = 0, squares = 0;

	phantom_add(&p, (struct shape){ .per_mm = 1,
					.x = 3,
					.y = -2,
					.z = 2,
					.a = 18,
					.b = 13,
					.c = 11,
					.angle_rad = 0.5,
					.rise_rad = 0.3 });
	phantom_paint(&p, &(struct grid){ g.size, 1, 0, 0, 0, 0 }, slices);
	p.shape->x += g.x_mm, p.shape->y += g.y_mm, p.shape->z += g.z_mm;
	oblique_project(&p, &panel, &v, 0, read);
	upright_warp(exact, cells, rows, &u, &v, &panel, read, 0);
	cpu_transpose(x->handle, g.size.nz, slices, pixels, pixels, g.size.nz);
	be->ops->project(be, y, x, &job);
	for (int i = 0; i < cells * rows; i++) {
		int cell = i / rows, row = i % rows;
		struct vec3 ray = { u.pane.left_mm + cell * u.cell_mm, u.depth_mm,
				    u.pane.top_mm - row * u.row_mm - u.source_z_mm };

		squares += pow(rays[i] - exact[row * cells + cell], 2);
		in_rays += rays[i] * rays[i];
		rays[i] *= (float)(vec3_length(ray) / u.depth_mm / (u.cell_mm * u.row_mm));
	}
	be->ops->backproject(be, back, y,
			     &(struct backprojection){ .geometry = job, .weight_power = 2 });
	for (size_t i = 0; i < x->count; i++)
		in_voxels += ((float *)x->handle)[i] * ((float *)back->handle)[i];
	ck_assert_double_lt(sqrt(squares / in_rays), 0.03); /* the voxels blur the rim */
	ck_assert_double_eq_tol(in_voxels / in_rays, 1, 0.01);
	backend_destroy(be);
	arena_free(&arena);
}
END_TEST

static const struct {
	const char *text, *complaint;
} files[] = {
	{ "0 -200 1.5 0 100 0 1.5 0 0 0 0 -1.5\n", NULL },
	{ "# by a robot, in mm\n0,-200,1.5,0,100,0,1.5,0,0,0,0,-1.5\n", NULL },
	{ "sx, sy, sz, dx, dy, dz, ux, uy, uz, vx, vy, vz\n0, -2e2, 1.5, 0, 100, 0, 1.5, 0, 0, 0, "
	  "0, -1.5",
	  NULL },
	{ "0;-200;1,5;0;100;0;1,5;0;0;0;0;-1,5\n\n", NULL },
	{ "0,0\t-200,0\t1,5\t0,0\t100,0\t0,0\t1,5\t0,0\t0,0\t0,0\t0,0\t-1,5\n", NULL },
	{ "# nothing\n", "no views" },
	{ "0 -200 0 100 1.5 0\n", "has 6 numbers, and a view needs 12" },
	{ "0 -200 nan 0 100 0 1.5 0 0 0 0 -1.5\n", "'nan' is not a number" },
	{ "0 -2e11 0 0 100 0 1.5 0 0 0 0 -1.5\n", "too large to be in mm" },
	{ "0 -200 0 0 100 0 1.5 0 0 3 0 0\n", "span no plane" },
	{ "0 -200 0 0 100 0 1.5 0 0 0 1.5 0\n", "the source lies in the panel's plane" },
};

START_TEST(a_file_is_read_or_refused_with_its_fault)
{
	struct arena arena = { 0 };
	struct vectors *v;
	struct error err;
	int views = vectors_parse(&v, text_of("%s", files[_i].text), &panel, &arena, &err);

	if (files[_i].complaint) {
		ck_assert_int_lt(views, 0);
		assert_has(err.text, files[_i].complaint);
	} else {
		ck_assert_msg(views == 1, "%s", err.text);
		ck_assert(v->source.y == -200 && v->source.z == 1.5 && v->row.z == -1.5);
	}
	arena_free(&arena);
}
END_TEST

static const struct {
	const char *text, *complaint;
} refused[] = {
	{ "detector: {rows: 1}\nmotion: {step_z_mm: 1}", "motion.step_z_mm: it is for a panel" },
	{ "motion: {views: 240, step_z_mm: 0.8}", "no method suits this helix" },
	{ "motion: {step_deg: 2}\ngeometry: {axis_tilt_deg: 30}", "this path gives 120; use sirt" },
	{ "motion: {views: 240, step_z_mm: 0.2}\ngeometry: {axis_tilt_deg: 30}",
	  "30.0 degrees off; use sirt" },
	{ "motion: {step_deg: 3, step_z_mm: 0.5}", "needs a circle or a helix" },
	{ "motion: {vectors: about-x.txt}\nreconstruct: {method: sart}",
	  "no method suits this path" },
	{ "motion: {vectors: about-x.txt, step_mm: 1}\nbelt: {carrier_mm: 30}",
	  "a continuous belt" },
};

START_TEST(a_path_that_the_method_does_not_suit_is_refused)
{
	struct vectors about_x[60];
	struct config *c;
	struct error err;

	for (int k = 0; k < COUNT_OF(about_x); k++) {
		struct vec3 along = { 0, cos(radians(6 * k)), sin(radians(6 * k)) };

		about_x[k] = (struct vectors){ vec3_scaled(along, -120),
					       vec3_scaled(along, 60),
					       { 0.75, 0, 0 },
					       { 0, 0.75 * along.z, -0.75 * along.y } };
	}
	ck_assert(!vectors_save("about-x.txt", about_x, COUNT_OF(about_x), &panel, &err));
	file_put("more.yaml", refused[_i].text);
	ck_assert(config_load(
		&c,
		&(struct config_source){ .text = panel_rig, .files = 1, .file = { "more.yaml" } },
		&err));
	assert_has(err.text, refused[_i].complaint);
}
END_TEST

void suite_vectors(TCase *tc)
{
	add_table_test(tc, keys_have_the_manuals_signs, stated);
	tcase_add_loop_test(tc, both_simulators_agree_on_a_plain_path, 0, 2);
	tcase_add_loop_test(tc, projectors_hold_on_random_views, 0, 16);
	add_table_test(tc, a_file_is_read_or_refused_with_its_fault, files);
	add_table_test(tc, a_path_that_the_method_does_not_suit_is_refused, refused);
}
