/* The key table: every option's type, place, default and range. */
#ifndef TOMOGATE_CONFIG_KEYS_H
#define TOMOGATE_CONFIG_KEYS_H

#include <stdio.h>

#include "config/config.h"

enum { MAX_KEYS = 384 };

enum key_type {
	KEY_INT,
	KEY_REAL,
	KEY_BOOL,
	KEY_CHOICE,
	KEY_ACTION,
	KEY_TEXT,
	KEY_PATH,
	KEY_NUMBERS,
	KEY_WORDS,
	KEY_FEATURES, /* words like Width=512, which a mapping may give too */
	KEY_GRADES,   /* this and the rest are lists of mappings */
	KEY_ZONES,
	KEY_GAUGES
};

struct key {
	const char *name;
	int type;
	size_t offset;	      /* in struct config */
	const char *fallback; /* as it would be written; NULL leaves 0, NAN or NULL to be derived */
	double min, max;
	const char *(*choice)(int index);
};

/* A scalar is a list of one. */
struct value {
	struct words words;
	bool is_list;
};

/* NULL past the last. */
const struct key *key_at(int index);
const struct key *key_named(const char *name);
/* The key or section that a misspelt name is nearest to. */
void key_nearest(const char *name, char *out, size_t size);
/* True if keys lie below this name. */
bool key_is_section(const char *name);

/* True if each recipe has its own. */
bool key_is_of_recipe(const struct key *key);

void key_reset(const struct key *key, struct config *c);
/* Check a value and store it. Relative paths start at `folder`. */
int key_assign(const struct key *key, struct config *c, const struct value *value,
	       const char *folder, struct error *err);
/* Write the value as YAML; false if it is not set. */
bool key_print(const struct key *key, const struct config *c, FILE *out);
/* Write every key that bears on a scan's verdict. */
void keys_print_inspection(const struct config *c, FILE *out);

#endif
