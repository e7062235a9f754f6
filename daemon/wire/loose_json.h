/* Headers that a sender has printed, not encoded. areaDetector's plugin writes each attribute as it
 * is, so one `nan`, Windows path or Latin-1 letter makes the whole header invalid JSON. */
#ifndef TOMOGATE_DAEMON_WIRE_LOOSE_JSON_H
#define TOMOGATE_DAEMON_WIRE_LOOSE_JSON_H

#include "daemon/wire/frame.h"

/* One byte becomes at most an escape of six, and two quotes. */
enum { LOOSE_JSON_GROWTH = 8 };

/* Rewrite `text` as JSON, and return its length. A bare word that is no JSON value becomes a
 * string, and a byte that is not UTF-8 is read as Latin-1. With `verbatim` a backslash escapes
 * nothing, and only a quote before the header's own punctuation ends a string. */
size_t loose_json_rewrite(char *out, struct part text, bool verbatim);

#endif
