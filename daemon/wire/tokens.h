/* A CBOR message as a flat list of items, from libcbor's streaming decoder. Unlike its tree, this
 * allocates nothing, whatever sizes the message claims. */
#ifndef TOMOGATE_DAEMON_WIRE_TOKENS_H
#define TOMOGATE_DAEMON_WIRE_TOKENS_H

#include "daemon/wire/frame.h"

enum { MAX_TOKENS = 8192 };
enum token_type {
	TOKEN_OTHER,
	TOKEN_NUMBER,
	TOKEN_TEXT,
	TOKEN_BYTES,
	TOKEN_ARRAY,
	TOKEN_MAP,
	TOKEN_TAG,
	TOKEN_BREAK
};

/* An item's children follow it. */
struct token {
	int type;
	int extent;	 /* tokens that it takes, its children included */
	uint64_t number; /* its value, its tag, or its count of children */
	struct part data;
};

/* Fill up to MAX_TOKENS, which borrow the message. */
int tokens_parse(struct token *tokens, struct part message, struct error *err);

/* These take NULL, and give it where there is no such item. */
const struct token *token_child(const struct token *t, int type, uint64_t index);
const struct token *token_lookup(const struct token *map, const char *key);
bool token_is_text(const struct token *t, const char *text);

#endif
