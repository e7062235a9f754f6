/* What the stages of loading share: the configuration so far, and where each key was set. */
#ifndef TOMOGATE_CONFIG_LOADER_H
#define TOMOGATE_CONFIG_LOADER_H

#include "config/keys.h"

enum { MAX_KEYS = 256 };

struct origin {
	const char *file; /* NULL if the key has its default */
	int line;	  /* 0 for --set */
};

struct loader {
	struct config *config;
	const struct config_source *source;
	struct origin origin[MAX_KEYS];
	struct error *err;
};

/* Put the key, and where it was set, in front of the error. Returns -EINVAL. */
int loader_blame(struct loader *l, const char *key);
#define refuse(l, key, ...) (error_format((l)->err, __VA_ARGS__), loader_blame(l, key))

/* Apply a YAML document. With a `key`, the document is that key's value. */
int loader_read(struct loader *l, const char *text, const char *file, const char *folder,
		const char *key);

/* Derive what was left open, load the files that are named, and refuse what cannot work. */
int loader_resolve(struct loader *l);
int loader_open_files(struct loader *l);

#endif
