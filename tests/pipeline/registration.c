/* Finding a known body in any posture, against the posture that it was given. */
#include "pipeline/base/rng.h"
#include "pipeline/classify/reference/comparison.h"
#include "pipeline/classify/reference/from_mesh.h"
#include "tests/suites.h"
#include "tests/support/casting.h"
#include "tests/support/lab.h"

#define VOLUME "detector.rows=64; reconstruct={size: 96, slices: 96, pixel_mm: 0.8}"
#define SLICE "reconstruct={size: 96, pixel_mm: 0.8}"
/* Of the level, in each voxel. */
#define NOISE 0.02f
enum { POSTURES = 3, TEETH = 30 };

static struct stl stl;

static void plain_casting(void)
{
	casting_write("part.stl", (struct casting){ 0 });
}

/* Only a key of 3 by 1.6 by 5 mm tells its spin, and which end is up. */
static void keyed_tube(void)
{
	stl_add_tube(&stl, (struct vec3){ 0 }, 18, 9, 11, 0);
	stl_add_box(&stl, (struct vec3){ 18, 0, 2 }, (struct vec3){ 1.6, 1.5, 2.5 });
	stl_write(&stl, "part.stl", true);
}

/* Thirty spins fit all but the key. */
static void keyed_gear(void)
{
	for (int n = 0; n < TEETH; n++)
		stl_add_tube(&stl,
			     (struct vec3){ 29 * cos(2 * M_PI * n / TEETH),
					    29 * sin(2 * M_PI * n / TEETH), 0 },
			     1.8, 3, 0, 0);
	stl_add_tube(&stl, (struct vec3){ 0 }, 29, 3, 23, 0);
	stl_add_box(&stl, (struct vec3){ 23, 0, 1 }, (struct vec3){ 1.6, 1.2, 2 });
	stl_write(&stl, "part.stl", true);
}

/* Its inertia has no axes, and two small bosses tell its 24 postures apart. */
static void marked_cube(void)
{
	stl_add_box(&stl, (struct vec3){ 0 }, (struct vec3){ 13, 13, 13 });
	stl_add_box(&stl, (struct vec3){ 13, 7, 0 }, (struct vec3){ 2, 2, 2 });
	stl_add_box(&stl, (struct vec3){ -4, 13, 1 }, (struct vec3){ 2, 1.5, 3 });
	stl_write(&stl, "part.stl", true);
}

static const struct {
	void (*make)(void);
	const char *grid;
} bodies[] = { { plain_casting, VOLUME }, { keyed_tube, VOLUME },   { keyed_gear, VOLUME },
	       { marked_cube, VOLUME },	  { plain_casting, SLICE }, { keyed_tube, SLICE },
	       { keyed_gear, SLICE },	  { marked_cube, SLICE } };

static struct posture draw_posture(struct rng *rng, bool flat)
{
	struct vec3 axis = { flat ? 0 : rng_normal(rng), flat ? 0 : rng_normal(rng),
			     rng_normal(rng) };

	return (struct posture){ rotation_by(
					 vec3_scaled(vec3_unit(axis), rng_uniform(rng, 0, M_PI))),
				 { rng_uniform(rng, -5, 5), rng_uniform(rng, -5, 5), 0 } };
}

static void make_model(struct model *m, const struct posture *p, const struct recipe *r,
		       struct arena *arena)
{
	struct mesh mesh;
	struct error err;

	ck_assert_msg(!mesh_read(&mesh, "part.stl", arena, &err), "%s", err.text);
	for (int i = 0; i < mesh.vertices; i++)
		mesh.vertex[i] = posture_apply(p, mesh.vertex[i]);
	ck_assert_msg(!model_from_mesh(m, &mesh, r->grid.size.nz > 1 ? NAN : 0.3, r, arena, &err),
		      "%s", err.text);
}

START_TEST(a_body_is_found_to_a_tenth_of_a_voxel_however_nearly_symmetric)
{
	struct lab *l =
		lab_open(plain_rig,
			 text_of("geometry.beam=%s; %s",
				 strstr(bodies[_i].grid, "rows") ? "cone" : "fan", bodies[_i].grid),
			 NULL, 0);
	const struct recipe *r = &l->config->recipe;
	struct arena arena = { 0 };
	struct rng rng = rng_stream(3, _i);
	struct model reference, turned;
	struct comparison c;

	bodies[_i].make();
	make_model(&reference, &POSTURE_SAME, r, &arena);
	comparison_init(&c, &reference, &r->grid, &arena);
	for (int n = 0; n < POSTURES; n++) {
		const struct posture truth = draw_posture(&rng, r->grid.size.nz == 1);
		double worst_mm = 0;

		make_model(&turned, &truth, r, &arena);
		for (size_t i = 0; i < extent_count(turned.mean.grid.size); i++)
			turned.mean.pixels[i] += NOISE * rng_normal(&rng);
		ck_assert(comparison_locate(&c, &turned.mean, false, l->processor.engine->cpu));
		for (int i = 0; i < reference.surface.count; i++) {
			const struct vec3 at = reference.surface.point[i].at;

			worst_mm =
				fmax(worst_mm,
				     vec3_length(vec3_minus(
					     voxel_to_mm(&turned.mean.grid,
							 posture_apply(&c.posture, at)),
					     posture_apply(&truth, voxel_to_mm(&reference.mean.grid,
									       at)))));
		}
		/* Only the few points on its key hold a tube's spin. */
		ck_assert_msg(worst_mm < (bodies[_i].make == keyed_tube ? 0.15 : 0.1) *
						 r->grid.pixel_mm,
			      "posture %d is %.3f mm off", n, worst_mm);
	}
	arena_free(&arena);
	lab_close(l);
}
END_TEST

/* An edge with a Gaussian blur, on a background that rises. */
START_TEST(a_surface_is_placed_between_voxels_whatever_the_shading)
{
	static float pixels[32 * 4];
	const struct image image = { { .size = { 32, 4, 1 } }, pixels };
	const struct vec3 from = { 15, 1, 0 }, right = { 1, 0, 0 };

	for (int tenths = -15; tenths <= 15; tenths++) {
		for (int i = 0; i < COUNT_OF(pixels); i++)
			pixels[i] =
				0.2f + 0.004f * (float)(i % 32) +
				0.4f * erfcf(((float)(i % 32 - 15) - 0.1f * (float)tenths) / 1.3f);
		ck_assert_double_eq_tol(surface_seek(&image, from, right, 0.7f, 2), 0.1 * tenths,
					0.02);
		ck_assert(isnan(surface_seek(&image, from, vec3_scaled(right, -1), 0.7f, 2)));
	}
}
END_TEST

void suite_registration(TCase *tc)
{
	add_table_test(tc, a_body_is_found_to_a_tenth_of_a_voxel_however_nearly_symmetric, bodies);
	tcase_add_test(tc, a_surface_is_placed_between_voxels_whatever_the_shading);
}
