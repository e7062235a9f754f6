#include "pipeline/io/text.h"

#include <ctype.h>
#include <fcntl.h>
#include <iconv.h>
#include <limits.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static const char *encoding_of(const unsigned char *b, size_t size)
{
	if (size >= 4 && !memcmp(b, "\xff\xfe\0\0", 4))
		return "UTF-32LE";
	if (size >= 2 && ((b[0] == 0xff && b[1] == 0xfe) || (b[0] && !b[1])))
		return "UTF-16LE";
	if (size >= 2 && ((b[0] == 0xfe && b[1] == 0xff) || (!b[0] && b[1])))
		return "UTF-16BE";
	return "UTF-8";
}

/* `out` holds 3 * size + 1 bytes. False if the text has a zero in it. */
static bool convert(char *out, const char *encoding, const void *bytes, size_t size)
{
	iconv_t cd = iconv_open("UTF-8", encoding);
	char *in = (char *)bytes, *end = out;
	size_t room = 3 * size;

	if ((long)cd == -1)
		return false;
	while (iconv(cd, &in, &size, &end, &room) == (size_t)-1 && size && room >= 3) {
		end = stpcpy(end, TEXT_UNREADABLE);
		room -= 3;
		in++, size--;
	}
	iconv_close(cd);
	*end = 0;
	return !size && strlen(out) == (size_t)(end - out);
}

static void tidy(char *text)
{
	const char *in = text;

	if (!strncmp(in, "\xef\xbb\xbf", 3))
		in += 3;
	for (; *in; in++) {
		if (!strncmp(in, "\xc2\xa0", 2))
			*text++ = ' ', in++;
		else if (*in == '\r' && in[1] != '\n')
			*text++ = '\n';
		else if (*in != '\r' && !(*in == 0x1a && !in[1]))
			*text++ = *in;
	}
	*text = 0;
}

int text_decode(char **text, const void *bytes, size_t size, struct error *err)
{
	char *out = calloc(3 * size + 4, 1);

	if (!out)
		return fail(err, ENOMEM, "out of memory");
	if (!convert(out, encoding_of(bytes, size), bytes, size)) {
		free(out);
		return fail(err, EINVAL, "it is not text; save it as plain UTF-8");
	}
	tidy(out);
	*text = out;
	return 0;
}

int text_load(char **text, const char *path, struct error *err)
{
	FILE *file = fopen(path, "rbe");

	if (!file)
		return fail(err, EIO, "%s: %s", path, strerror(errno));
	char *bytes = malloc(MAX_TEXT_BYTES + 1);
	size_t size = bytes ? fread(bytes, 1, MAX_TEXT_BYTES + 1, file) : 0;
	int status = !bytes || ferror(file) ? fail(err, EIO, "%s", strerror(errno))
		     : size > MAX_TEXT_BYTES
			     ? fail(err, EFBIG, "it is over the limit of %d MiB for text",
				    MAX_TEXT_BYTES >> 20)
			     : text_decode(text, bytes, size, err);
	if (status)
		error_prefix(err, "%s", path);
	free(bytes);
	fclose(file);
	return status;
}

int text_save(const char *path, const char *text, struct error *err)
{
	char temporary[PATH_MAX + 8];

	snprintf(temporary, sizeof(temporary), "%s.new", path);
	FILE *file = fopen(temporary, "we");
	bool written = file && fputs(text, file) >= 0 && !fflush(file) && !fsync(fileno(file));

	if (file && !fclose(file) && written && !rename(temporary, path))
		return 0;
	error_format(err, "cannot write %s: %s", path, strerror(errno));
	unlink(temporary);
	return -EIO;
}

char *text_trim(char *text)
{
	size_t length = strlen(text);

	while (length && isspace((unsigned char)text[length - 1]))
		text[--length] = 0;
	return text + strspn(text, " \t");
}

char *text_next_line(char **cursor)
{
	return *cursor && **cursor ? text_trim(strsep(cursor, "\n")) : NULL;
}

int text_character_bytes(const char *text)
{
	const unsigned char *c = (const unsigned char *)text;
	int length = *c < 0x80	 ? 1
		     : *c < 0xc2 ? 0
		     : *c < 0xe0 ? 2
		     : *c < 0xf0 ? 3
		     : *c < 0xf5 ? 4
				 : 0;

	for (int i = 1; i < length; i++)
		if ((c[i] & 0xc0) != 0x80)
			return 0;
	bool overlong = (*c == 0xe0 && c[1] < 0xa0) || (*c == 0xf0 && c[1] < 0x90);
	return overlong || (*c == 0xed && c[1] > 0x9f) || (*c == 0xf4 && c[1] > 0x8f) ? 0 : length;
}

void text_from_bytes(char *out, size_t size, const char *bytes)
{
	for (const char *end = out + size; *bytes;) {
		int length = text_character_bytes(bytes);
		unsigned char byte = (unsigned char)*bytes;
		const char wide[] = { (char)(0xc0 | byte >> 6), (char)(0x80 | (byte & 0x3f)) };

		if (end - out <= (length ? length : 2))
			break;
		out = length ? mempcpy(out, bytes, length) : mempcpy(out, wide, sizeof(wide));
		bytes += length ? length : 1;
	}
	*out = 0;
}

void text_repair(char *text)
{
	while (*text) {
		int length = text_character_bytes(text);

		if (length)
			text += length;
		else
			*text++ = '?';
	}
}

void text_defuse(char *text)
{
	text_repair(text);
	for (unsigned char *c = (unsigned char *)text; *c; c++) {
		if (*c == 0xc2 && c[1] < 0xa0)
			c[0] = c[1] = '?';
		else if (*c < ' ' || *c == 0x7f)
			*c = '?';
	}
}
