#include "daemon/wire/loose_json.h"

#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "pipeline/base/numeric.h"
#include "pipeline/io/text.h"

/* Integers of more digits may not fit in 64 bits. */
enum { MAX_INTEGER_DIGITS = 18 };

struct cursor {
	const char *at, *end;
	char *out;
};

static bool is_in(const char *set, const char *at, const char *end)
{
	return at < end && *at && strchr(set, *at);
}

static const char *skip_blanks(const char *at, const char *end)
{
	while (is_in(" \t\r\n", at, end))
		at++;
	return at;
}

static void copy(struct cursor *c, size_t bytes)
{
	c->out = mempcpy(c->out, c->at, bytes);
	c->at += bytes;
}

static void quote_character(struct cursor *c)
{
	char next[5] = "";

	memcpy(next, c->at, MIN(c->end - c->at, 4));
	int bytes = text_character_bytes(next);

	if (bytes && (unsigned char)*next >= ' ' && *next != '"' && *next != '\\') {
		copy(c, bytes);
		return;
	}
	c->out += sprintf(c->out, "\\u%04x", *next ? (unsigned char)*next : '?');
	c->at++;
}

static bool starts_escape(const struct cursor *c)
{
	int digits = 0;

	if (*c->at != '\\')
		return false;
	while (digits < 4 && is_in("0123456789abcdefABCDEF", c->at + 2 + digits, c->end))
		digits++;
	return is_in("\"\\/bfnrt", c->at + 1, c->end) ||
	       (digits == 4 && c->at[1] == 'u' && strncmp(c->at + 2, "0000", 4) != 0);
}

static bool ends_value(const char *at, const char *end)
{
	at = skip_blanks(at, end);
	return at == end || is_in(":}]", at, end) ||
	       (*at == ',' && is_in("\"", skip_blanks(at + 1, end), end));
}

static void rewrite_string(struct cursor *c, bool verbatim)
{
	copy(c, 1);
	while (c->at < c->end && !(*c->at == '"' && (!verbatim || ends_value(c->at + 1, c->end)))) {
		if (!verbatim && starts_escape(c))
			copy(c, 2);
		else
			quote_character(c);
	}
	copy(c, c->at < c->end);
}

static bool is_json_value(const char *word)
{
	const char *digits = word + (*word == '-');
	size_t whole = strspn(digits, "0123456789");
	char *end;

	if (!strcmp(word, "true") || !strcmp(word, "false") || !strcmp(word, "null"))
		return true;
	return whole && (*digits != '0' || whole == 1) &&
	       (digits[whole] || whole <= MAX_INTEGER_DIGITS) &&
	       !digits[strspn(digits, "0123456789.eE+-")] &&
	       (digits[whole] != '.' || isdigit((unsigned char)digits[whole + 1])) &&
	       isfinite(strtod(word, &end)) && !*end;
}

static void rewrite_word(struct cursor *c)
{
	const char *stop = c->at;
	char word[64];

	while (stop < c->end && !is_in(",}] \t\r\n", stop, c->end))
		stop++;
	int length = snprintf(word, sizeof(word), "%.*s", (int)(stop - c->at), c->at);

	if (length == stop - c->at && length < (int)sizeof(word) && is_json_value(word)) {
		copy(c, length);
		return;
	}
	*c->out++ = '"';
	while (c->at < stop)
		quote_character(c);
	*c->out++ = '"';
}

size_t loose_json_rewrite(char *out, struct part text, bool verbatim)
{
	struct cursor c = { text.data, (const char *)text.data + text.size, out };

	while (c.at < c.end) {
		if (*c.at == '"') {
			rewrite_string(&c, verbatim);
		} else if (*c.at == ':' && is_in(",}", skip_blanks(c.at + 1, c.end), c.end)) {
			copy(&c, 1);
			c.out = stpcpy(c.out, "null");
		} else if (is_in("{}[],: \t\r\n", c.at, c.end)) {
			copy(&c, 1);
		} else {
			rewrite_word(&c);
		}
	}
	return c.out - out;
}
