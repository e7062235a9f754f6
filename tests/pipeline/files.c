/* Text and images as people save them. tests/outside has TIFF and HDF5 from other writers. */
#include <stdlib.h>
#include <sys/stat.h>
#include <tiffio.h>
#include <unistd.h>

#include "pipeline/io/angles.h"
#include "pipeline/io/folder.h"
#include "pipeline/io/stack_file.h"
#include "pipeline/io/text.h"
#include "pipeline/io/tiff.h"
#include "tests/suites.h"

#define BYTES(literal) literal, sizeof(literal) - 1

static const struct {
	const char *bytes;
	size_t size;
} same_angles[] = {
	{ BYTES("0 -2\n1.5 3.25\n") },
	{ BYTES("\xef\xbb\xbf"
		"0 -2\r\n1.5 3.25") },
	{ BYTES("\xff\xfe"
		"0\0 \0-\0"
		"2\0\r\0\n\0"
		"1\0.\0"
		"5\0 \0"
		"3\0.\0"
		"2\0"
		"5\0") },
	{ BYTES("\0"
		"0\0 \0-\0"
		"2\0\n\0"
		"1\0.\0"
		"5\0 \0"
		"3\0.\0"
		"2\0"
		"5") },
	{ BYTES("Winkel (\xb0);Weg\r0;-2\r1,5;3,25\r") },
	{ BYTES("angle,position\n\n0,-2\n\n1.5, 3.25,\n\n") },
	{ BYTES("# a note\n0\t-2  # another\n1,5\t3,25\n") },
	{ BYTES("\"0\",\"-2\"\n\"1,5\",\"3,25\"\n") },
};

START_TEST(angle_files_read_alike)
{
	struct arena arena = { 0 };
	struct pose *poses;
	struct error err;

	file_write("a.txt", same_angles[_i].bytes, same_angles[_i].size);
	ck_assert_msg(angles_load(&poses, "a.txt", &arena, &err) == 2, "%s", err.text);
	ck_assert(poses[0].angle_deg == 0 && poses[0].position_mm == -2 &&
		  poses[1].angle_deg == 1.5 && poses[1].position_mm == 3.25);
	arena_free(&arena);
}
END_TEST

static const char *const bad_angles[][2] = {
	{ "1,5\n2,5\n", "decimal commas" },
	{ "0\n1\nx\n", "line 3: 'x' is not a number" },
	{ "0 1\n2\n", "line 2 has 1 values" },
	{ "0\n#DIV/0!\n2\n", "line 2" },
	{ "\n\n", "no angles" },
	{ "frame;time\n0;1\n", "no column is headed 'angle'" },
	{ "0 1 2\n1 2 3\n", "3 columns and no heading" },
	{ "frame number angle\n0 1\n", "3 names for 2 columns" },
	{ "0\nnan\n", "not a number" },
};

static const struct {
	const char *text;
	double position_mm;
} headed[] = {
	{ "position;angle\n0;0\n7;90\n", 7 },
	{ "Angle(deg)\tTime(s)\n0.0\t0.00\n90.0\t0.01\n", 0 },
	{ "Projection\tAngle (deg)\tTime (s)\n1\t0.0\t0.0\n2\t90.0\t0.5\n", 0 },
	{ "# angle time\n0 0\n90 5\n", 0 },
	{ "frame,belt [mm],theta [rad]\n0,0,0\n1,7,1.57079632679\n", 7 },
	{ "Angle [deg];Elapsed [s]\n0;0\n90;5\n", 0 },
	{ "angle,duration (s)\n0,0\n90,5\n", 0 },
	{ "angle,tube [kV]\n0,90\n90,90\n", 0 },
	{ "angle x\n0 0\n90 7\n", 7 },
};

START_TEST(columns_are_read_by_their_headings)
{
	struct arena arena = { 0 };
	struct pose *poses;
	struct error err;

	ck_assert_msg(angles_parse(&poses, text_of("%s", headed[_i].text), &arena, &err) == 2, "%s",
		      err.text);
	ck_assert_double_eq_tol(poses[1].angle_deg, 90, 1e-6);
	ck_assert_double_eq(poses[1].position_mm, headed[_i].position_mm);
	arena_free(&arena);
}
END_TEST

/* The views in their order, and the strays. */
static const char *const folders[][2] = {
	{ "scan_1 scan_2 scan_3 scan_4 scan_5 scan_6 scan_10 scan_11 scan_12",
	  "di000 io000 io001" },
	{ "S_000 S_001 S_002 S_003", "S_180deg flat1" },
	{ "p_-180.00deg p_-3.50deg p_-3.25deg p_+0.00deg p_+3.00deg", "preview" },
	{ "p-10 p-5 p0 p5", "" },
	{ "run-7-1 run-7-2 run-7-10", "" },
	{ "a1.8 a1.9 a1.10", "" },
	{ "a1 a2 b1 b2", "" },
};

START_TEST(a_folder_gives_its_views_in_order_and_names_the_rest)
{
	struct arena arena = { 0 };
	struct error strays, err;
	const char **names, *listed = "";

	ck_assert(!shell("mkdir f && for n in %s %s; do : >f/$n.tif; done", folders[_i][0],
			 folders[_i][1])
			   .status);
	int views = folder_list_views(&names, "f", &arena, &strays, &err);

	for (int k = 0; k < views; k++)
		listed = text_of("%s %.*s", listed, (int)strlen(names[k]) - 4, names[k]);
	ck_assert_str_eq(listed + 1, folders[_i][0]);
	ck_assert_int_eq(!*strays.text, !*folders[_i][1]);
	for (char *rest = text_of("%s", folders[_i][1]), *name; (name = strsep(&rest, " "));)
		assert_has(strays.text, name);
	arena_free(&arena);
}
END_TEST

START_TEST(a_bad_angle_file_names_its_cause)
{
	struct arena arena = { 0 };
	struct pose *poses;
	struct error err;

	file_put("a.txt", bad_angles[_i][0]);
	ck_assert_int_lt(angles_load(&poses, "a.txt", &arena, &err), 0);
	assert_has(err.text, "a.txt");
	assert_has(err.text, bad_angles[_i][1]);
	arena_free(&arena);
}
END_TEST

START_TEST(a_folder_is_read_in_natural_order)
{
	static const char *const names[] = { "v1.tif", "v2.TIF", "v009.tiff", "v10.tif",
					     "dark_1.tif" };
	struct stack s;
	struct error err;

	mkdir("scan", 0777);
	file_put("scan/notes.txt", "");
	for (int i = 0; i < COUNT_OF(names); i++)
		ck_assert(!tiff_write(&(struct stack){ 1, 1, 2, (float[]){ (float)i, 7 },
						       i % 2 ? UINT16_MAX : INFINITY },
				      text_of("scan/%s", names[i]), &err));
	ck_assert_msg(!stack_read(&s, "scan", &err), "%s", err.text);
	ck_assert_int_eq(stack_frames(&s, 1, 2, &err), 4);
	for (int i = 0; i < 4; i++)
		ck_assert_float_eq(s.data[2 * i], i);
	stack_free(&s);
}
END_TEST

START_TEST(a_huge_claim_is_refused)
{
	TIFF *tif = TIFFOpen("huge.tif", "w");
	struct stack s;
	struct error err;

	TIFFSetField(tif, TIFFTAG_IMAGEWIDTH, 100000);
	TIFFSetField(tif, TIFFTAG_IMAGELENGTH, 100000);
	TIFFSetField(tif, TIFFTAG_BITSPERSAMPLE, 16);
	TIFFSetField(tif, TIFFTAG_ROWSPERSTRIP, _i ? 100000 : 1000);
	TIFFSetField(tif, TIFFTAG_COMPRESSION, COMPRESSION_PACKBITS);
	TIFFWriteRawStrip(tif, 0, "1234", 4);
	TIFFClose(tif);
	ck_assert_int_eq(stack_read(&s, "huge.tif", &err), -EFBIG);
	assert_has(err.text, "past the limit");
}
END_TEST

START_TEST(a_cut_file_is_refused)
{
	static float pixels[3 * 40 * 50];
	struct stack s;
	struct error err;

	for (int size = 24000; size >= 0; size -= 4000) {
		ck_assert(!tiff_write(&(struct stack){ 3, 40, 50, pixels, INFINITY }, "cut.tif",
				      &err));
		ck_assert(!truncate("cut.tif", size));
		ck_assert_int_lt(stack_read(&s, "cut.tif", &err), 0);
		assert_has(err.text, "cut.tif: it is");
	}
}
END_TEST

START_TEST(shown_text_cannot_steer_a_terminal)
{
	char text[] = "a\033[2J\nb \xc2\x9b \xc3\xa4 \xff\xe2\x82";

	text_defuse(text);
	ck_assert_str_eq(text, "a?[2J?b ?? \xc3\xa4 ?"
			       "??");
}
END_TEST

void suite_files(TCase *tc)
{
	add_table_test(tc, angle_files_read_alike, same_angles);
	add_table_test(tc, a_bad_angle_file_names_its_cause, bad_angles);
	add_table_test(tc, columns_are_read_by_their_headings, headed);
	add_table_test(tc, a_folder_gives_its_views_in_order_and_names_the_rest, folders);
	tcase_add_test(tc, a_folder_is_read_in_natural_order);
	tcase_add_loop_test(tc, a_huge_claim_is_refused, 0, 2);
	tcase_add_test(tc, a_cut_file_is_refused);
	tcase_add_test(tc, shown_text_cannot_steer_a_terminal);
}
