/* STL files, sound and as programs really write them. */
#include "pipeline/io/mesh.h"

#include "pipeline/base/rng.h"
#include "tests/suites.h"
#include "tests/support/stl.h"

static struct stl stl;
static struct arena arena;
static struct mesh mesh;
static struct error err;

static void add_cube(double x, double half)
{
	stl_add_box(&stl, (struct vec3){ x, 0, 0 }, (struct vec3){ half, half, half });
}

static void assert_volume(double volume)
{
	ck_assert_msg(!mesh_read(&mesh, "a.stl", &arena, &err), "%s", err.text);
	ck_assert_double_eq_tol(mesh_volume(&mesh), volume, 1e-4 * volume);
	arena_free(&arena);
}

/* Each makes the same cube of the text file, or is refused. */
static const char *const edits[][2] = {
	{ "cat", NULL },
	{ "tr a-z A-Z", NULL },
	{ "sed 's/$/\\r/'", NULL },
	{ "tr '\\n ' '\\r\\t'", NULL },
	{ "iconv -t UTF-16", NULL },
	{ "tr . ,", NULL },
	{ "sed 's/normal 0 0 0/normal nan -1.#IND 0/; 8a endsolid\\nsolid outer wall'", NULL },
	{ "head -n 40", "line 40: the file is cut short" },
	{ "head -n 85", "endsolid is missing" },
	{ "sed '4s/1.5/1.5mm/'", "line 4: expected a number, not '1.5mm'" },
	{ "sed '4s/1.5/1e300/'", "line 4: a corner is at" },
	{ "sed 4p", "line 7: expected endloop, not 'vertex'" },
	{ "sed 2,8d", "its surface is open at 3 edges, as at (1.5, -1.5, -1.5)" },
	{ "sed '/vertex/s/[^ ]*$/0/'", "encloses no volume" },
	{ "sed '/solid/!d'", "no triangles" },
	{ "gzip", "no STL file" },
};

START_TEST(text_is_read_or_its_fault_is_named)
{
	add_cube(0, 1.5);
	stl_write(&stl, "plain.stl", false);
	ck_assert(!shell("%s <plain.stl >a.stl", edits[_i][0]).status);
	if (!edits[_i][1]) {
		assert_volume(27);
		return;
	}
	ck_assert(mesh_read(&mesh, "a.stl", &arena, &err));
	assert_has(err.text, edits[_i][1]);
	arena_free(&arena);
}
END_TEST

START_TEST(a_binary_file_that_is_short_or_holds_no_numbers_is_refused)
{
	add_cube(0, 1);
	stl_write(&stl, "a.stl", true);
	assert_volume(8);
	ck_assert(mesh.vertices == 8 && mesh.triangles == 12 && !mesh.mended.turned);
	shell("truncate -s -50 a.stl");
	ck_assert(mesh_read(&mesh, "a.stl", &arena, &err));
	assert_has(err.text, "12 triangles has 684 bytes, not 634");
	stl.facet[2].corner[1].y = NAN;
	stl_write(&stl, "a.stl", true);
	ck_assert(mesh_read(&mesh, "a.stl", &arena, &err));
	assert_has(err.text, "triangle 3 has a corner at");
	arena_free(&arena);
}
END_TEST

/* A cube with a cavity that holds a core, and a second cube beside it. Facets face either way,
 * stand twice, and do not quite meet. */
START_TEST(whichever_way_its_facets_face_it_is_the_same_solid)
{
	struct rng rng = rng_stream(_i, 0);

	add_cube(0, 4), add_cube(0, 2), add_cube(0, 1), add_cube(10, 3);
	for (int n = 0, count = stl.count; n < count; n++) {
		if (rng_chance(&rng, _i / 7.0))
			stl_turn(stl.facet + n);
		for (int c = 0; _i % 2 && c < 3; c++)
			stl.facet[n].corner[c].x += rng_uniform(&rng, -2e-5, 2e-5);
		if (rng_chance(&rng, 0.1))
			stl.facet[stl.count++] = stl.facet[n];
	}
	stl_write(&stl, "a.stl", _i / 2 % 2);
	assert_volume(512 - 64 + 8 + 216);
	ck_assert_int_eq(mesh.triangles, 48);
	ck_assert_int_eq(mesh.mended.dropped, stl.count - 48);
	ck_assert_int_eq(mesh.mended.welded > 0, _i % 2);
}
END_TEST

/* They share a face, or overlap. */
START_TEST(bodies_may_touch)
{
	add_cube(0, 1), add_cube(_i ? 1.5 : 2, 1);
	stl_write(&stl, "a.stl", true);
	assert_volume(16);
	ck_assert_int_eq(mesh.mended.turned, 0);
}
END_TEST

void suite_mesh(TCase *tc)
{
	add_table_test(tc, text_is_read_or_its_fault_is_named, edits);
	tcase_add_test(tc, a_binary_file_that_is_short_or_holds_no_numbers_is_refused);
	tcase_add_loop_test(tc, whichever_way_its_facets_face_it_is_the_same_solid, 0, 8);
	tcase_add_loop_test(tc, bodies_may_touch, 0, 2);
}
