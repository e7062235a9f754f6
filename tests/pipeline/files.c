/* Text and images as people save them. tests/outside has TIFF and HDF5 from other writers. */
#include <stdlib.h>
#include <sys/stat.h>
#include <tiffio.h>
#include <unistd.h>

#include "pipeline/io/angles.h"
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
	{ "position;angle\n0;1\n", "must be the angle" },
	{ "0\nnan\n", "not a number" },
};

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
	tcase_add_test(tc, a_folder_is_read_in_natural_order);
	tcase_add_loop_test(tc, a_huge_claim_is_refused, 0, 2);
	tcase_add_test(tc, a_cut_file_is_refused);
	tcase_add_test(tc, shown_text_cannot_steer_a_terminal);
}
