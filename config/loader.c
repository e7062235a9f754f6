#include "config/loader.h"

static const struct origin *origin_of(const struct loader *l, const char *key)
{
	return &l->origin[key_named(key) - key_at(0)];
}

int loader_blame(struct loader *l, const char *key)
{
	const struct origin *o = origin_of(l, key);

	char full[256];

	if (l->recipe) {
		snprintf(full, sizeof(full), "recipes.%s.%s", l->recipe, key);
		key = full;
	}
	if (o->line)
		error_prefix(l->err, "%s:%d: %s", o->file, o->line, key);
	else if (o->file || l->source->files)
		error_prefix(l->err, "%s: %s", o->file ? o->file : l->source->file[0], key);
	else
		error_prefix(l->err, "%s", key);
	return -EINVAL;
}
