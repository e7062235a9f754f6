/* What the stages of loading share: the configuration so far, and where each key was set. */
#ifndef TOMOGATE_CONFIG_LOADER_H
#define TOMOGATE_CONFIG_LOADER_H

#include <math.h>

#include "config/keys.h"

enum { MAX_RECIPES = 64, MAX_RECIPE_NAME = 64 };

struct origin {
	const char *file; /* NULL if the key has its default */
	int line;	  /* 0 for --set */
};

/* What stands under recipes.NAME, by key. It is applied once the top level is complete. */
struct overlay {
	const char *name;
	struct origin origin[MAX_KEYS];
	struct value value[MAX_KEYS];
	const char *folder[MAX_KEYS];
};

struct loader {
	struct config *config;
	const struct config_source *source;
	struct origin origin[MAX_KEYS];
	int overlays;
	struct overlay *overlay[MAX_RECIPES];
	const char *recipe; /* the name of the one in hand, or NULL */
	struct error *err;
};

static inline double or_else(double value, double fallback)
{
	return isnan(value) ? fallback : value;
}

/* Put the key, and where it was set, in front of the error. Returns -EINVAL. */
int loader_blame(struct loader *l, const char *key);
#define refuse(l, key, ...) (error_format((l)->err, __VA_ARGS__), loader_blame(l, key))

/* Apply a YAML document. With a `key`, the document is that key's value. */
int loader_read(struct loader *l, const char *text, const char *file, const char *folder,
		const char *key);

/* Each derives what was left open, loads the files that are named, and refuses what cannot work. */
int loader_resolve_service(struct loader *l);
int loader_resolve_rig(struct loader *l);
int loader_resolve_limits(struct loader *l);
int loader_resolve_recipe(struct loader *l);
int loader_open_references(struct loader *l);
int loader_open_recipe_files(struct loader *l);

/* The rig's path: from motion.vectors, or from the poses and the keys. */
int loader_read_vectors(struct loader *l);
int loader_derive_vectors(struct loader *l);

/* The overlay of this name, made if need be; NULL on failure. */
struct overlay *overlay_named(struct loader *l, const char *name);
void overlay_drop(struct loader *l, const char *name);
/* Resolve the top level's recipe, and each overlay on it. */
int overlay_resolve_all(struct loader *l);

#endif
