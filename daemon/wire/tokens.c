#include "daemon/wire/tokens.h"

#include <cbor.h>
#include <string.h>

#define INDEFINITE UINT64_MAX

/* libcbor 0.10 widened its lengths. */
#if CBOR_MAJOR_VERSION == 0 && CBOR_MINOR_VERSION < 10
typedef size_t length_type;
#else
typedef uint64_t length_type;
#endif

#define ON(name, parameters, ...)                                                                  \
	static void name parameters                                                                \
	{                                                                                          \
		*(struct token *)t = (struct token){ __VA_ARGS__ };                                \
	}

ON(on_uint8, (void *t, uint8_t n), .type = TOKEN_NUMBER, .number = n)
ON(on_uint16, (void *t, uint16_t n), .type = TOKEN_NUMBER, .number = n)
ON(on_uint32, (void *t, uint32_t n), .type = TOKEN_NUMBER, .number = n)
ON(on_uint64, (void *t, uint64_t n), .type = TOKEN_NUMBER, .number = n)
ON(on_text, (void *t, cbor_data at, length_type n), .type = TOKEN_TEXT, .data = { at, n })
ON(on_bytes, (void *t, cbor_data at, length_type n), .type = TOKEN_BYTES, .data = { at, n })
ON(on_array, (void *t, length_type n), .type = TOKEN_ARRAY,
   .number = n < MAX_TOKENS ? n : MAX_TOKENS)
ON(on_map, (void *t, length_type n), .type = TOKEN_MAP,
   .number = n < MAX_TOKENS ? 2 * n : MAX_TOKENS)
ON(on_open_array, (void *t), .type = TOKEN_ARRAY, .number = INDEFINITE)
ON(on_open_map, (void *t), .type = TOKEN_MAP, .number = INDEFINITE)
ON(on_tag, (void *t, uint64_t n), .type = TOKEN_TAG, .number = n)
ON(on_break, (void *t), .type = TOKEN_BREAK)

struct parser {
	struct cbor_callbacks callbacks;
	struct part rest;
	struct token *next, *end;
};

static uint64_t children_of(const struct token *t)
{
	return t->type == TOKEN_TAG				? 1
	       : t->type == TOKEN_ARRAY || t->type == TOKEN_MAP ? t->number
								: 0;
}

/* Some libcbor releases add a claimed length to an offset unchecked. */
static bool claims_too_much(struct part rest)
{
	const uint8_t *at = rest.data;

	return (at[0] == 0x5b || at[0] == 0x7b) && (rest.size < 9 || at[1]);
}

static bool parse_item(struct parser *p, int depth)
{
	struct token *t = p->next;

	if (t == p->end || depth > MAX_NESTING || !p->rest.size || claims_too_much(p->rest))
		return false;
	*p->next++ = (struct token){ .type = TOKEN_OTHER };
	struct cbor_decoder_result step =
		cbor_stream_decode(p->rest.data, p->rest.size, &p->callbacks, t);

	if (step.status != CBOR_DECODER_FINISHED)
		return false;
	p->rest = (struct part){ (const uint8_t *)p->rest.data + step.read,
				 p->rest.size - step.read };
	for (uint64_t i = 0; i < children_of(t); i++) {
		const struct token *child = p->next;

		if (!parse_item(p, depth + 1) ||
		    (child->type == TOKEN_BREAK && children_of(t) != INDEFINITE))
			return false;
		if (child->type == TOKEN_BREAK)
			t->number = i;
	}
	t->extent = (int)(p->next - t);
	return true;
}

int tokens_parse(struct token *tokens, struct part message, struct error *err)
{
	struct parser p = { cbor_empty_callbacks, message, tokens, tokens + MAX_TOKENS };

	p.callbacks.uint8 = on_uint8;
	p.callbacks.uint16 = on_uint16;
	p.callbacks.uint32 = on_uint32;
	p.callbacks.uint64 = on_uint64;
	p.callbacks.string = on_text;
	p.callbacks.byte_string = on_bytes;
	p.callbacks.array_start = on_array;
	p.callbacks.map_start = on_map;
	p.callbacks.indef_array_start = on_open_array;
	p.callbacks.indef_map_start = on_open_map;
	p.callbacks.tag = on_tag;
	p.callbacks.indef_break = on_break;
	if (!parse_item(&p, 0))
		return fail(err, EINVAL,
			    "it is not whole CBOR within the limits of %d items and %d levels",
			    MAX_TOKENS, MAX_NESTING);
	return 0;
}

const struct token *token_child(const struct token *t, int type, uint64_t index)
{
	if (!t || t->type != type || index >= children_of(t))
		return NULL;
	for (t++; index; index--)
		t += t->extent;
	return t;
}

const struct token *token_lookup(const struct token *map, const char *key)
{
	const struct token *at = token_child(map, TOKEN_MAP, 0);

	for (uint64_t i = 0; at && i + 1 < map->number; i += 2) {
		const struct token *value = at + at->extent;

		if (token_is_text(at, key))
			return value;
		at = value + value->extent;
	}
	return NULL;
}

bool token_is_text(const struct token *t, const char *text)
{
	return t && t->type == TOKEN_TEXT && t->data.size == strlen(text) &&
	       !memcmp(t->data.data, text, t->data.size);
}
