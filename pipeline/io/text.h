/* Text files as people save them, and text that must stay harmless when it is shown. */
#ifndef TOMOGATE_IO_TEXT_H
#define TOMOGATE_IO_TEXT_H

#include <stddef.h>

#include "pipeline/base/error.h"

enum { MAX_TEXT_BYTES = 16 << 20 };

/* Stands for a byte of some other code page. That does no harm in a comment or a heading, and
 * guessing the page would. */
#define TEXT_UNREADABLE "\xef\xbf\xbd"

/* From UTF-8 or UTF-16, with or without a byte-order mark and with any line ending, to plain UTF-8
 * with newlines. The caller frees `text`. */
int text_decode(char **text, const void *bytes, size_t size, struct error *err);
int text_load(char **text, const char *path, struct error *err);
/* Replaces the file whole, or not at all. */
int text_save(const char *path, const char *text, struct error *err);

/* The next line without its surrounding blanks, cut out in place; NULL after the last. */
char *text_next_line(char **cursor);
char *text_trim(char *text);
/* The length of the first character, or 0 if it is not valid UTF-8. */
int text_character_bytes(const char *text);

/* Copy text from a machine or a command line, as far as it fits. Bytes that are not UTF-8 are taken
 * for Latin-1, so that texts which differ stay apart. */
void text_from_bytes(char *out, size_t size, const char *bytes);

/* Replace what could forge a log line or steer a terminal by '?'. */
void text_defuse(char *text);
/* Replace bytes that are not UTF-8, such as a character cut in half, by '?'. */
void text_repair(char *text);

#endif
