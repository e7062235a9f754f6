/* tomogate simulate --from: a user's own mesh or volume, against analytic shapes. */
#include "tools/sim/own.h"

#include <stdlib.h>
#include <tiffio.h>

#include "pipeline/base/clock.h"
#include "pipeline/io/tiff.h"
#include "tests/suites.h"
#include "tests/support/lab.h"
#include "tests/support/plant.h"
#include "tests/support/stl.h"

#define MU 0.02
#define PANEL "detector={cells: 64, rows: 56, pitch_mm: 2.4}; motion={views: 7, step_deg: 50}"
#define FROM(path, voxel_mm, per_mm)                                                               \
	{                                                                                          \
		path, voxel_mm, NAN, NAN, per_mm                                                   \
	}

static struct stl stl;
static struct own own;
static struct phantom shapes;
static struct error err;

static const char *const rigs[] = {
	"motion={views: 7, step_deg: 50}; detector.center_cell=60.2",
	"motion={views: 7, step_deg: 45, start_mm: -9, step_mm: 3}; geometry.beam=parallel",
	PANEL,
	PANEL "; detector={center_row: 22.5, row_pitch_mm: 2}; motion.step_mm=2",
	PANEL "; geometry.axis_tilt_deg=25",
	PANEL "; motion={start_z_mm: -12, step_z_mm: 4}",
};

static struct lab *open_own(const char *settings, struct own_options options, int index)
{
	struct lab *l =
		lab_open(plain_rig, text_of("reconstruct.method=sart; %s", settings), NULL, 0);

	ck_assert_msg(!own_open(&own, &options, &l->config->recipe, &err), "%s", err.text);
	l->line.scene = &own.scene;
	l->line.wanted = options.plant ? WANT_FLAWED : WANT_ANY;
	line_next(&l->line, index);
	return l;
}

static void close_own(struct lab *l)
{
	lab_close(l);
	own_close(&own);
}

/* The RMS of the difference, over that of the truth. */
static double error_of(const float *found, const float *truth, size_t count)
{
	double wrong = 0, all = 0;

	for (size_t i = 0; i < count; i++)
		wrong += pow(found[i] - truth[i], 2), all += pow(truth[i], 2);
	return sqrt(wrong / all);
}

static double scan_error(struct lab *l)
{
	size_t count = rig_scan_count(&l->config->rig);
	float *truth = arena_new(&l->line.arena, float, count);

	detector_scan(&l->line.detector, &shapes, l->poses, l->config->rig.views, truth);
	return error_of(l->line.scan, truth, count);
}

static double paint_error(struct lab *l)
{
	const struct grid *g = &l->config->recipe.grid;
	float *truth = arena_new(&l->line.arena, float, extent_count(g->size));

	phantom_paint(&shapes, g, truth);
	phantom_paint(lab_phantom(l), g, l->volume);
	return error_of(l->volume, truth, extent_count(g->size));
}

static void add_ball(struct vec3 at, double radius_mm, double per_mm)
{
	phantom_add(&shapes, (struct shape){ .per_mm = per_mm,
					     .x = at.x,
					     .y = at.y,
					     .z = at.z,
					     .a = radius_mm,
					     .b = radius_mm,
					     .c = radius_mm });
}

/* A place in the file's own frame, as the object is posed. */
static struct vec3 posed(struct lab *l, struct vec3 v)
{
	const struct vec3 *axis = lab_phantom(l)->posed.axis;

	return vec3_step(vec3_step(vec3_scaled(axis[0], v.x), v.y, axis[1]), v.z, axis[2]);
}

/* Two boxes that overlap, taller than the beam. In parallel views rays run along their edges. */
START_TEST(chords_through_a_mesh_are_exact)
{
	stl_add_box(&stl, (struct vec3){ 95, 7, 0 }, (struct vec3){ 15, 12.1, 150 });
	stl_add_box(&stl, (struct vec3){ 110, 7, 0 }, (struct vec3){ 10, 12.1, 150 });
	stl_write(&stl, "a.stl", _i % 2);
	phantom_add_polygon(
		&shapes,
		(struct point[]){ { -20, -12.1 }, { 20, -12.1 }, { 20, 12.1 }, { -20, 12.1 } }, 4,
		MU);

	struct lab *l =
		open_own(text_of("%s; detector.pitch_mm=1.37", rigs[_i]),
			 (struct own_options){ FROM("a.stl", NAN, MU), .defect_mm = NAN }, 0);

	ck_assert_double_lt(scan_error(l), 1e-4);
	close_own(l);
}
END_TEST

/* Each ray passes exactly through corners, edges and diagonals of faces that are square to it. */
START_TEST(no_ray_slips_between_triangles)
{
	struct arena arena = { 0 };
	struct mesh m;
	float view[9 * 9] = { 0 };
	double sum = 0;

	for (int n = 0; n < 4; n++)
		stl_add_box(&stl, (struct vec3){ n & 1 ? 1 : -1, 0, n & 2 ? 1 : -1 },
			    (struct vec3){ 1, 3, 1 });
	stl_write(&stl, "a.stl", true);
	ck_assert_msg(!mesh_read(&m, "a.stl", &arena, &err), "%s", err.text);
	posed_project(
		&(struct posed){ .solid = solid_of_mesh(&m, 1, 1, &arena),
				 .axis = { { 1, 0, 0 }, { 0, 1, 0 }, { 0, 0, 1 } } },
		(struct bundle){ { 0, -1e8, 0 }, { -4, 0, 4 }, { 1, 0, 0 }, { 0, 0, -1 }, 9, 9 },
		(struct point){ 0 }, view);
	for (int i = 0; i < COUNT_OF(view); i++) {
		ck_assert(view[i] == 0 || fabsf(view[i] - 6) < 1e-5);
		sum += view[i];
	}
	ck_assert_double_eq_tol(sum, 4 * 4 * 6, 1e-3);
	arena_free(&arena);
}
END_TEST

static const struct vec3 cavity = { 9, -7, 5 };

static void write_hollow_ball(bool as_mesh)
{
	static const struct grid grid = { .size = { 90, 86, 82 }, .pixel_mm = 0.7 };
	struct stack s = { 82, 86, 90, NULL, INFINITY };

	add_ball((struct vec3){ 0 }, 27, MU);
	add_ball(cavity, 9, -MU);
	if (as_mesh) {
		stl_add_ellipsoid(&stl, (struct vec3){ 0 }, (struct vec3){ 27, 27, 27 }, 40);
		stl_add_ellipsoid(&stl, cavity, (struct vec3){ 9, 9, 9 }, 20);
		stl_write(&stl, "a.stl", true);
	} else {
		ck_assert(!stack_allocate(&s, &err));
		phantom_paint(&shapes, &grid, s.data);
		ck_assert(!tiff_write(&s, "a.tif", &err));
		stack_free(&s);
	}
	shapes.shapes = 1;
}

/* Facets lie up to 0.02 mm inside the ball, and voxels blur its edge by about their size. The
 * defect must matter by more than that, or this would show nothing of it. */
START_TEST(a_hollow_ball_in_any_posture_with_its_defect_is_the_analytic_one)
{
	bool as_mesh = _i % 2;
	double tolerance = as_mesh ? 0.004 : 0.015;

	write_hollow_ball(as_mesh);

	struct lab *l =
		open_own(rigs[_i / 2],
			 (struct own_options){ FROM(as_mesh ? "a.stl" : "a.tif",
						    as_mesh ? NAN : 0.7, as_mesh ? MU : NAN),
					       "any", _i % 3 ? "stone" : "hole", 14 },
			 _i);
	const struct planted *d = &l->line.specimen.defect;

	add_ball(posed(l, cavity), 9, -MU);
	ck_assert_double_gt(scan_error(l), 2 * tolerance);
	add_ball((struct vec3){ d->x_mm, d->y_mm, d->z_mm }, 7, _i % 3 ? 2 * MU : -MU);
	ck_assert_double_lt(scan_error(l), tolerance);
	ck_assert_double_lt(paint_error(l), 0.06);
	close_own(l);
}
END_TEST

static void write_slice(const char *path, int side, double pixel_mm, float level)
{
	struct stack s = { 1, side, side + 3, NULL, level > 1 ? UINT16_MAX : INFINITY };

	shapes.shapes = 0;
	phantom_add_disc(&shapes, (struct point){ 3, 1 }, 19, MU);
	phantom_add_disc(&shapes, (struct point){ -4, 9 }, 5, -MU);
	ck_assert(!stack_allocate(&s, &err));
	phantom_paint(&shapes, &(struct grid){ { side + 3, side, 1 }, .pixel_mm = pixel_mm },
		      s.data);
	for (size_t i = 0; i < stack_count(&s); i++)
		s.data[i] = fmaxf(s.data[i], 0) * level / (float)MU;
	ck_assert(!tiff_write(&s, path, &err));
	stack_free(&s);
}

/* It has whole numbers, and pixels so fine that they are merged. */
START_TEST(a_slice_goes_on_up_and_down)
{
	write_slice("a.tif", 500, 0.1, 30000);

	struct lab *l = open_own(
		rigs[_i], (struct own_options){ FROM("a.tif", 0.1, MU), .defect_mm = NAN }, 0);

	ck_assert_double_lt(scan_error(l), 0.015);
	close_own(l);
}
END_TEST

START_TEST(postures_are_seeded_and_favour_no_direction)
{
	enum { OBJECTS = 3000 };
	double squares[3][3] = { 0 };

	stl_add_box(&stl, (struct vec3){ 0 }, (struct vec3){ 1, 2, 3 });
	stl_write(&stl, "a.stl", true);

	struct lab *l = open_own(rigs[0],
				 (struct own_options){ FROM("a.stl", NAN, MU),
						       _i ? "any" : "upright", .defect_mm = NAN },
				 OBJECTS - 1);
	const struct vec3 *axis = lab_phantom(l)->posed.axis, last = axis[0];

	for (int n = 0; n < OBJECTS; n++) {
		line_make(&l->line, &l->line.specimen, n);
		ck_assert_double_eq_tol(vec3_dot(vec3_cross(axis[0], axis[1]), axis[2]), 1, 1e-9);
		for (int i = 0; i < 3; i++) {
			squares[i][0] += axis[i].x * axis[i].x / OBJECTS;
			squares[i][2] += axis[i].z * axis[i].z / OBJECTS;
		}
	}
	ck_assert_double_eq(axis[0].x, last.x);
	for (int i = 0; i < 3; i++) {
		ck_assert_double_eq_tol(squares[i][0], _i ? 1 / 3.0 : (i < 2) / 2.0, 0.03);
		ck_assert_double_eq_tol(squares[i][2], _i ? 1 / 3.0 : i == 2, 0.03);
	}
	close_own(l);
}
END_TEST

static const struct {
	const char *description;
	uint16_t unit;
	const char *said;
} stated[] = {
	{ "", RESUNIT_CENTIMETER, "voxels of 2.5 x 2 x 2.5 mm" },
	{ "ImageJ=1.54\nunit=mm\nspacing=3\n", RESUNIT_NONE, "voxels of 0.25 x 0.2 x 3 mm" },
	{ "ImageJ=1.54\nunit=micron\nspacing=30\n", RESUNIT_NONE, "0.00025 x 0.0002 x 0.03 mm" },
	{ "<Pixels PhysicalSizeX=\"700\" PhysicalSizeY=\"0.8\" PhysicalSizeYUnit=\"mm\"/>",
	  RESUNIT_NONE, "voxels of 0.7 x 0.8 x 0.7 mm" },
	{ "", RESUNIT_INCH, "states no voxel size" },
	{ "ImageJ=1.54\nunit=pixel\n", RESUNIT_CENTIMETER, "states no voxel size" },
};

START_TEST(a_file_states_its_voxels)
{
	TIFF *tif = TIFFOpen("a.tif", "w");

	for (int page = 0; page < 2; page++) {
		TIFFSetField(tif, TIFFTAG_IMAGEWIDTH, 2);
		TIFFSetField(tif, TIFFTAG_IMAGELENGTH, 1);
		TIFFSetField(tif, TIFFTAG_BITSPERSAMPLE, 8);
		TIFFSetField(tif, TIFFTAG_IMAGEDESCRIPTION, stated[_i].description);
		TIFFSetField(tif, TIFFTAG_XRESOLUTION, 4.0);
		TIFFSetField(tif, TIFFTAG_YRESOLUTION, 5.0);
		TIFFSetField(tif, TIFFTAG_RESOLUTIONUNIT, stated[_i].unit);
		TIFFWriteScanline(tif, (uint8_t[]){ 9, 9 }, 0, 0);
		TIFFWriteDirectory(tif);
	}
	TIFFClose(tif);
	assert_has(shell("tomogate simulate --from a.tif --attenuation 0.02 --count 0 --out s").err,
		   stated[_i].said);
}
END_TEST

static void write_block(void)
{
	stl_add_box(&stl, (struct vec3){ 0 }, (struct vec3){ 14, 11, 9 });
	stl_write(&stl, "a.STL", false);
}

#define BLOCK "--from a.STL --attenuation 0.04 "

START_TEST(each_planted_hole_is_found_where_the_truth_has_it)
{
	write_block();
	file_put("rig.yaml", small_rig);
	ck_assert(!shell("tomogate simulate -c rig.yaml %s" BLOCK
			 "--posture any --plant hole --count 8 --out s",
			 _i ? "--set detector.rows=64 " : "")
			   .status);

	struct outcome o =
		shell("tomogate inspect -c s/line.yaml --truth s/truth.csv s/object-*.tif");
	char *verdicts = text_of("%s", o.out), *defects = file_get("s/defects.csv");
	int flawed = 0;

	for (int n = 0; n < 8; n++) {
		json_t *v = json_loads(strsep(&verdicts, "\n"), 0, NULL);
		char *row = strstr(defects, text_of("object-%03d,void,", n));

		ck_assert_str_eq(json_text(v, "reason"), row ? "void" : "ok");
		assert_has(file_get("s/truth.csv"),
			   text_of("object-%03d,%s\n", n, row ? "void" : "sound"));
		flawed += row != NULL;
		row = row ? row + strlen("object-000,void") : NULL;
		for (const char *axis = "xyz"; row && *axis; axis++)
			ck_assert_double_eq_tol(json_number(v, text_of("findings.0.%c_mm", *axis)),
						strtod(row + 1, &row), 0.4);
		json_decref(v);
	}
	ck_assert(flawed > 1 && flawed < 7);
}
END_TEST

START_TEST(it_goes_to_a_lane_too)
{
	struct plant *p = plant_open("");

	write_block();
	sender_close(&p->sender);
	clock_sleep_ms(100);

	struct outcome o = shell("tomogate simulate -c rig.yaml -c base.yaml " BLOCK
				 "--posture upright --plant hole --count 6 --rate 0 --follow");

	assert_has(o.out, "6 of 6 right");
	assert_has(o.out, "void");
	plant_close(p);
}
END_TEST

static const char *const mistakes[][2] = {
	{ "--from a.STL", "needs --attenuation" },
	{ "--from b.stl", "b.stl: No such file" },
	{ BLOCK "--voxel 1", "a mesh has no voxels" },
	{ BLOCK "--scale 1000", "would reach the source" },
	{ BLOCK "--plant hole --defect 15", "no room for a defect of 15 mm" },
	{ BLOCK "--scene pot", "not both" },
	{ BLOCK "--only flawed", "needs --plant" },
	{ BLOCK "--plant worm", "not 'worm'" },
	{ BLOCK "--posture flat", "not 'flat'" },
	{ "--plant hole", "need --from" },
	{ "--from counts.tif --voxel 1", "holds whole numbers" },
	{ "--from grey.tif --voxel 10", "lets nothing through" },
	{ "--from air.tif --voxel 1", "nothing above 0" },
	{ "--from nan.tif --voxel 1", "nan in slice 0, row 0, column 0" },
};

START_TEST(a_mistake_is_named)
{
	write_block();
	write_slice("counts.tif", 50, 1, 9);
	write_slice("grey.tif", 50, 1, 1);
	write_slice("air.tif", 50, 1, 0);
	write_slice("nan.tif", 50, 1, NAN);

	struct outcome o = shell("tomogate simulate %s --out s", mistakes[_i][0]);

	assert_has(o.err, mistakes[_i][1]);
	ck_assert(o.status && shell("test -e s").status);
}
END_TEST

void suite_own(TCase *tc)
{
	add_table_test(tc, chords_through_a_mesh_are_exact, rigs);
	tcase_add_test(tc, no_ray_slips_between_triangles);
	tcase_add_loop_test(tc, a_hollow_ball_in_any_posture_with_its_defect_is_the_analytic_one, 0,
			    2 * COUNT_OF(rigs));
	add_table_test(tc, a_slice_goes_on_up_and_down, rigs);
	tcase_add_loop_test(tc, postures_are_seeded_and_favour_no_direction, 0, 2);
	add_table_test(tc, a_file_states_its_voxels, stated);
	tcase_add_loop_test(tc, each_planted_hole_is_found_where_the_truth_has_it, 0, 2);
	tcase_add_test(tc, it_goes_to_a_lane_too);
	add_table_test(tc, a_mistake_is_named, mistakes);
}
