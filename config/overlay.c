/* Named recipes: each is the top level with some of its keys replaced. */
#include <string.h>

#include "config/loader.h"
#include "pipeline/io/text.h"

static int index_of(const struct loader *l, const char *name)
{
	int i = 0;

	while (i < l->overlays && strcmp(l->overlay[i]->name, name) != 0)
		i++;
	return i;
}

struct overlay *overlay_named(struct loader *l, const char *name)
{
	struct arena *arena = &l->config->arena;
	int i = index_of(l, name);

	if (i < l->overlays)
		return l->overlay[i];
	if (!*name || strlen(name) > MAX_RECIPE_NAME || strstr(name, TEXT_UNREADABLE) ||
	    i == MAX_RECIPES) {
		error_format(l->err,
			     "a lane takes %d recipes, each named by 1 to %d bytes of UTF-8",
			     MAX_RECIPES, MAX_RECIPE_NAME);
		return NULL;
	}
	struct overlay *o = arena_new(arena, struct overlay, 1);

	if (o && (o->name = arena_strdup(arena, name)))
		return l->overlay[l->overlays++] = o;
	error_format(l->err, "out of memory");
	return NULL;
}

void overlay_drop(struct loader *l, const char *name)
{
	int i = index_of(l, name);

	for (l->overlays -= i < l->overlays; i < l->overlays; i++)
		l->overlay[i] = l->overlay[i + 1];
}

static int apply(struct loader *l, const struct overlay *o)
{
	l->recipe = l->config->recipe.name = o->name;
	for (int i = 0; key_at(i); i++) {
		if (!o->origin[i].file)
			continue;
		l->origin[i] = o->origin[i];
		if (key_assign(key_at(i), l->config, &o->value[i], o->folder[i], l->err))
			return loader_blame(l, key_at(i)->name);
	}
	return 0;
}

static int pick(struct loader *l)
{
	struct config *c = l->config;
	const char *name = l->source->recipe;
	int i = name ? index_of(l, name) : -1;
	char known[200] = "";

	if (i < l->overlays) {
		c->recipe = c->recipes[i + 1];
		return 0;
	}
	for (i = 0; i < l->overlays; i++)
		snprintf(known + strlen(known), sizeof(known) - strlen(known), "%s%s",
			 i ? ", " : "", l->overlay[i]->name);
	return fail(l->err, EINVAL, "there is no recipe '%.64s'; the configuration has %s", name,
		    *known ? known : "only its default one");
}

int overlay_resolve_all(struct loader *l)
{
	struct config *c = l->config;
	const struct recipe top = c->recipe;
	struct origin top_origin[MAX_KEYS];
	int status = 0;

	c->recipes = arena_new(&c->arena, struct recipe, l->overlays + 1);
	if (!c->recipes)
		return fail(l->err, ENOMEM, "out of memory");
	memcpy(top_origin, l->origin, sizeof(top_origin));
	for (int i = -1; !status && i < l->overlays; i++) {
		c->recipe = top;
		memcpy(l->origin, top_origin, sizeof(top_origin));
		status = i < 0 ? 0 : apply(l, l->overlay[i]);
		if (!status && !l->source->keys_only)
			status = loader_resolve_recipe(l);
		c->recipes[c->recipe_count++] = c->recipe;
	}
	l->recipe = NULL;
	return status ? status : pick(l);
}
