#include "config/unit.h"

#include <glob.h>
#include <libgen.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "pipeline/io/text.h"

#define CONFIG_FOLDER "/etc/tomogate"
#define WRITE_PATHS "ReadWritePaths="

static bool cut_suffix(char *text, const char *suffix)
{
	size_t length = strlen(text), cut = strlen(suffix);

	if (length < cut || strcmp(text + length - cut, suffix) != 0)
		return false;
	text[length - cut] = 0;
	return true;
}

bool unit_find(struct unit *u, const struct config_source *source)
{
	char copy[PATH_MAX];

	if (!source->files || getenv("STATE_DIRECTORY"))
		return false;
	const char *slash = strrchr(source->file[0], '/');

	snprintf(u->lane, sizeof(u->lane), "%s", slash ? slash + 1 : source->file[0]);
	snprintf(copy, sizeof(copy), "%s", source->file[0]);
	return cut_suffix(u->lane, ".yaml") && realpath(dirname(copy), u->root) &&
	       cut_suffix(u->root, CONFIG_FOLDER);
}

void unit_journal(const struct unit *u, const struct config *c, char *path, size_t size)
{
	snprintf(path, size, "%s/var/lib/tomogate/%s%s", u->root, u->lane,
		 strrchr(c->journal.path, '/'));
}

static bool is_within(const char *path, const char *folder)
{
	size_t length = strlen(folder);

	length -= length && folder[length - 1] == '/';
	return !strncmp(path, folder, length) && (!path[length] || path[length] == '/');
}

static bool drop_in_allows(const char *file, const char *path)
{
	struct error unused;
	char *text = NULL, *line;
	bool allowed = false;

	if (text_load(&text, file, &unused))
		return false;
	for (char *rest = text; (line = text_next_line(&rest));) {
		if (strncmp(line, WRITE_PATHS, strlen(WRITE_PATHS)) != 0)
			continue;
		line += strlen(WRITE_PATHS);
		for (char *word; (word = strsep(&line, " \t\""));) {
			word += strspn(word, "-+");
			word[strcspn(word, "%")] = 0;
			allowed |= *word && is_within(path, word);
		}
	}
	free(text);
	return allowed;
}

bool unit_may_write(const struct unit *u, const char *path)
{
	static const char *const folders[] = { "/var/lib", "/var/cache", "/run", NULL };
	char name[2 * PATH_MAX];
	bool allowed = false;
	glob_t found;

	path += is_within(path, u->root) ? strlen(u->root) : 0;
	for (const char *const *folder = folders; *folder; folder++) {
		snprintf(name, sizeof(name), "%s/tomogate/%s", *folder, u->lane);
		allowed |= is_within(path, name);
	}
	snprintf(name, sizeof(name), "%s/etc/systemd/system/tomogated@{,%s}.service{,.d/*.conf}",
		 u->root, u->lane);
	if (glob(name, GLOB_BRACE, NULL, &found))
		return allowed;
	for (size_t i = 0; i < found.gl_pathc; i++)
		allowed |= drop_in_allows(found.gl_pathv[i], path);
	globfree(&found);
	return allowed;
}
