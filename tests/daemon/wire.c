/* Messages, and the cutting of a stream that names no objects. */
#include <lz4.h>
#include <stdlib.h>

#include "config/config.h"
#include "config/load.h"
#include "daemon/intake/cutter.h"
#include "daemon/wire/socket.h"
#include "tests/suites.h"

static struct config *config;
static struct frame frame;
static struct error err;

static int decode(const char *settings, struct part first, struct part second)
{
	config_destroy(config);
	ck_assert_msg(!config_load(&config,
				   &(struct config_source){ .text = settings, .keys_only = true },
				   &err),
		      "%s", err.text);
	const struct stream_format *format = stream_format_at(config->stream.format);

	config->stream.frame_bytes = 4096;
	return format->decode(format->create(&config->stream, &config->arena),
			      (struct part[]){ first, second }, second.data ? 2 : 1, &frame, &err);
}

/* Written with single quotes, for the eye. */
static int decode_header(const char *settings, const char *header)
{
	char *text = text_of("%s", header);

	for (char *quote; (quote = strchr(text, '\''));)
		*quote = '"';
	return decode(settings, part_of(text), (struct part){ "\1\0\2\0\3\0\4\0", 8 });
}

#define PLAIN "{'type':'uint16','shape':[1,4]"

static const char *const bad_headers[][2] = {
	{ "", "not JSON" },
	{ "[1]", "not a JSON object" },
	{ "{'shape':[1,4]}", "type" },
	{ "{'type':'complex64','shape':[1]}", "complex64" },
	{ "{'type':'uint16'}", "shape" },
	{ "{'type':'uint16','shape':[-1,-4]}", "shape" },
	{ "{'type':'uint16','shape':[1,5]}", "need 10 bytes" },
	{ "{'type':'uint16','shape':[2147483647,2147483647,4]}", "bytes of pixels" },
	{ PLAIN ",'htype':'dimage-1.0'}", "htype" },
	{ PLAIN ",'endianness':'middle'}", "endianness" },
	{ PLAIN ",'encoding':'blosc'}", "compressed" },
	{ PLAIN ",'ct':{'kind':'x'}}", "kind" },
	{ PLAIN ",'ct':{'view':-1}}", "ct.view" },
	{ PLAIN ",'ct':{'view':1.5}}", "ct.view" },
	{ PLAIN ",'ct':{'object':{}}}", "ct.object" },
	{ PLAIN ",'ct':{'angle_deg':'9'}}", "angle_deg" },
	{ PLAIN ",'x':[[[[[[[[[[[[[[[[1]]]]]]]]]]]]]]]]}", "nested past" },
};

START_TEST(a_bad_header_names_its_cause)
{
	ck_assert_int_lt(decode_header("", bad_headers[_i][0]), 0);
	assert_has(err.text, bad_headers[_i][1]);
}
END_TEST

START_TEST(sizes_have_limits)
{
	ck_assert_int_lt(
		decode_header("limits: {header_bytes: 300}", text_of(PLAIN ",'x':'%0300d'}", 0)),
		0);
	assert_has(err.text, "limit of 300");
	ck_assert_int_lt(decode_header("", text_of(PLAIN ",'ct':{'object':'%0256d'}}", 0)), 0);
	assert_has(err.text, "255 bytes");
}
END_TEST

START_TEST(other_senders_are_understood)
{
	ck_assert_int_eq(decode_header("", "{'htype':['chunk-1.0'],'type':'UInt16','shape':[4,1],'"
					   "endianess':'big','ct':{'object':17}}"),
			 1);
	ck_assert(frame.shape[0] == 1 && frame.shape[1] == 4 && frame.swap &&
		  !strcmp(frame.object, "17") && frame.view == -1);
	ck_assert_int_eq(decode_header("", PLAIN ",'image_attributes':{'scan_index':1}}"), 1);
	ck_assert_int_eq(frame.kind, FRAME_FLAT);
	ck_assert_int_eq(decode_header("stream: {kind: ndattr.Type, kinds: [d, w, p], angle: "
				       "ndattr.Theta, object: ndattr.Id}",
				       PLAIN ",'ndattr':{'Type':'d','Theta':2.5,'Id':'a'}}"),
			 1);
	ck_assert(frame.kind == FRAME_DARK && frame.angles == 1 && frame.angle_deg[0] == 2.5 &&
		  !strcmp(frame.object, "a"));
}
END_TEST

/* As a sender prints them that does not encode its attributes. */
static const char *const loose_attributes[] = { "nan",
						"-nan",
						"inf",
						"-Infinity",
						"1e999",
						"18446744073709551615",
						"007",
						"\x01",
						"",
						"'C:\\data\\run 7\\users'",
						"'C:\\data\\'",
						"'5 \xb5m'",
						"'a\tb\nc'",
						"'a 3' lens'",
						"'\\u0000'",
						"[1, NaN]" };

START_TEST(an_unrelated_attribute_drops_no_frame)
{
	static const char mapped[] = "stream: {angle: ndattr.Theta, object: ndattr.Id}";

	ck_assert_msg(
		decode_header(mapped,
			      text_of(PLAIN ",'ndattr':{'Odd':%s,'Theta':-2.5e1,'Id':'\xe9'}}",
				      loose_attributes[_i])) == 1,
		"%s", err.text);
	ck_assert(frame.angles == 1 && frame.angle_deg[0] == -25);
	ck_assert_str_eq(frame.object, "\xc3\xa9");
	ck_assert_int_lt(decode_header(mapped, PLAIN ",'ndattr':{'Theta':nan}}"), 0);
	assert_has(err.text, "ndattr.Theta is not a number");
}
END_TEST

/* Frame numbers, where p is a pause; and the object and view that each gets, with objects of three.
 */
static const char *const cuts[][3] = {
	{ "", "0 1 2 3 5 9", "1.0 1.1 1.2 2.0 2.2 4.0" },
	{ "", "0 1 p 2 3", "1.0 1.1 1.2 2.0" },
	{ "", "0 1 2 3 4 0 1", "1.0 1.1 1.2 2.0 2.1 3.0 3.1" },
	{ "", "71 72 p 73 74 p 75 76", "1.0 1.1 2.0 2.1 2.2 3.0" },
	{ ", first_frame: 1", "5 6 7", "2.1 2.2 3.0" },
	{ ", first_frame: 0", "1 0 3 2 2 4", "1.1 1.0 2.0 1.2 1.2 2.1" },
};

START_TEST(a_plain_stream_is_cut)
{
	struct cutter cutter = { 0 };
	const char *got = "";
	int64_t now_ns = 0;

	decode_header(text_of("stream: {cut_every: 3%s}", cuts[_i][0]), PLAIN "}");
	for (char *rest = text_of("%s", cuts[_i][1]), *word; (word = strsep(&rest, " "));) {
		struct frame f = { .view = -1, .counter = strtol(word, NULL, 10) };

		now_ns += *word == 'p' ? 1000 : 1;
		if (*word == 'p')
			continue;
		ck_assert(!cutter_place(&cutter, &f, 1, &config->stream, now_ns, 100, &err));
		got = text_of("%s %s.%d", got, f.object, (int)f.view);
	}
	ck_assert_str_eq(got + 1, cuts[_i][2]);
}
END_TEST

enum { PIXELS = 43, BLOCK_PIXELS = 16 };

static void put_number(FILE *out, uint64_t value, int bytes)
{
	while (bytes--)
		fputc((int)(value >> 8 * bytes & 255), out);
}

/* One bit at a time, straight from the format's definition. */
static void put_blocks(FILE *out, const uint16_t *pixels, bool shuffle)
{
	int packed = shuffle ? PIXELS / 8 * 8 : PIXELS;

	put_number(out, 2 * PIXELS, 8);
	put_number(out, 2 * BLOCK_PIXELS, 4);
	for (int first = 0; first < packed; first += BLOCK_PIXELS) {
		int n = MIN(BLOCK_PIXELS, packed - first);
		unsigned char planes[2 * BLOCK_PIXELS] = { 0 };
		char block[128];

		for (int i = 0; i < 16 * n; i++)
			planes[i / 8] |= (pixels[first + i % n] >> i / n & 1) << i % 8;
		int size = LZ4_compress_default(shuffle ? (char *)planes
							: (const char *)(pixels + first),
						block, 2 * n, sizeof(block));

		put_number(out, size, 4);
		fwrite(block, 1, size, out);
	}
	fwrite(pixels + packed, 2, PIXELS - packed, out);
}

static const char *const compressions[] = { "", "lz4", "bslz4" };

START_TEST(a_dectris_image_is_unpacked)
{
	const char *method = compressions[_i];
	uint16_t pixels[PIXELS];
	char *message, *packed;
	size_t size, packed_size;
	FILE *out = open_memstream(&message, &size), *inner = open_memstream(&packed, &packed_size);

	for (int i = 0; i < PIXELS; i++)
		pixels[i] = (uint16_t)(i * i * 37);
	if (*method)
		put_blocks(inner, pixels, *method == 'b');
	else
		fwrite(pixels, 2, PIXELS, inner);
	fclose(inner);
	fputs("\xd9\xd9\xf7\xa4\x64type\x65image\x69series_id\x18\x2a\x68image_id\x07\x64"
	      "data\xa1\x61t\xd8\x28\x82\x82\x01\x18\x2b\xd8\x45",
	      out);
	if (*method)
		fprintf(out, "\xd9\xdc\xb4\x83%c%s\x02", 0x60 + (int)strlen(method), method);
	fprintf(out, "\x58%c", (int)packed_size);
	fwrite(packed, 1, packed_size, out);
	fclose(out);
	for (size_t cut = 0; cut < size; cut += 5)
		ck_assert_int_lt(decode("stream: {format: dectris}", (struct part){ message, cut },
					(struct part){ 0 }),
				 0);
	ck_assert_msg(decode("stream: {format: dectris}", (struct part){ message, size },
			     (struct part){ 0 }) == 1,
		      "%s", err.text);
	ck_assert(!strcmp(frame.object, "42") && frame.view == 7 && frame.type == PIXEL_UINT16 &&
		  frame.shape[1] == PIXELS && !frame.swap);
	ck_assert_mem_eq(frame.pixels, pixels, sizeof(pixels));
	free(message);
	free(packed);
}
END_TEST

void suite_wire(TCase *tc)
{
	add_table_test(tc, a_bad_header_names_its_cause, bad_headers);
	tcase_add_test(tc, sizes_have_limits);
	tcase_add_test(tc, other_senders_are_understood);
	add_table_test(tc, an_unrelated_attribute_drops_no_frame, loose_attributes);
	add_table_test(tc, a_plain_stream_is_cut, cuts);
	add_table_test(tc, a_dectris_image_is_unpacked, compressions);
}
