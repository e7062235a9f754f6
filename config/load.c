/* The order of loading: defaults, files, settings, then all that follows from them. */
#include "config/load.h"

#include <libgen.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "config/loader.h"
#include "pipeline/io/text.h"

static int read_file(struct loader *l, const char *path)
{
	char *text, *folder = arena_strdup(&l->config->arena, path), absolute[PATH_MAX];
	int status =
		folder ? text_load(&text, path, l->err) : fail(l->err, ENOMEM, "out of memory");

	if (status)
		return status;
	folder = dirname(folder);
	status = loader_read(l, text, path, realpath(folder, absolute) ? absolute : folder, NULL);
	free(text);
	return status;
}

static int read_setting(struct loader *l, const char *setting)
{
	char here[PATH_MAX], *value = arena_strdup(&l->config->arena, setting),
			     *key = strsep(&value, "=");

	if (!value || !*key)
		return fail(l->err, EINVAL, "--set %s: expected section.key=value", setting);
	return loader_read(l, *value ? value : "~", "--set",
			   getcwd(here, sizeof(here)) ? here : ".", text_trim(key));
}

static void name_after_file(struct config *c, const char *path)
{
	char *stem = arena_strdup(&c->arena, strrchr(path, '/') ? strrchr(path, '/') + 1 : path);

	if (!stem)
		return;
	if (strrchr(stem, '.') > stem)
		*strrchr(stem, '.') = 0;
	text_repair(stem);
	c->line = stem;
}

static int resolve(struct loader *l)
{
	int status = loader_resolve_service(l);

	if (!status && !l->source->keys_only && !(status = loader_resolve_rig(l)))
		status = loader_resolve_limits(l);
	return status ? status : overlay_resolve_all(l);
}

static int load(struct loader *l)
{
	const struct config_source *source = l->source;
	int status = 0;

	for (int i = 0; key_at(i); i++)
		key_reset(key_at(i), l->config);
	if (source->text)
		status = loader_read(l, source->text, "configuration", ".", NULL);
	for (int i = 0; !status && i < source->files; i++)
		status = read_file(l, source->file[i]);
	for (int i = 0; !status && i < source->sets; i++)
		status = read_setting(l, source->set[i]);
	if (!l->config->line)
		name_after_file(l->config, source->files ? source->file[0] : "lane");
	if (!status && !l->config->arena.failed)
		status = resolve(l);
	return !status && l->config->arena.failed ? fail(l->err, ENOMEM, "out of memory") : status;
}

int config_load(struct config **out, const struct config_source *source, struct error *err)
{
	struct loader l = { .config = calloc(1, sizeof(struct config)),
			    .source = source,
			    .err = err };
	int status = l.config ? load(&l) : fail(err, ENOMEM, "out of memory");

	if (status)
		config_destroy(l.config);
	*out = status ? NULL : l.config;
	return status;
}

void config_destroy(struct config *c)
{
	if (c)
		arena_free(&c->arena);
	free(c);
}
