/* From libyaml's events to assignments of keys. */
#include <string.h>
#include <yaml.h>

#include "config/loader.h"

enum { MAX_NAME = 192, MAX_LIST = 4096 };

#define RECIPES "recipes."

struct reader {
	struct loader *loader;
	yaml_parser_t parser;
	yaml_event_t event;
	const char *file, *folder;
	bool numbered; /* lines are worth naming */
};

static int at_line(const struct reader *r, size_t line, int status)
{
	if (r->numbered)
		error_prefix(r->loader->err, "%s:%zu", r->file, line + 1);
	else
		error_prefix(r->loader->err, "%s", r->file);
	return status;
}

static int advance(struct reader *r)
{
	yaml_event_delete(&r->event);
	if (yaml_parser_parse(&r->parser, &r->event))
		return 0;
	const yaml_parser_t *p = &r->parser;
	bool tab = p->buffer.pointer && *p->buffer.pointer == '\t';

	return at_line(r, p->problem_mark.line,
		       fail(r->loader->err, EINVAL, "this is not valid YAML: %s",
			    tab		 ? "it is indented with a tab; use spaces"
			    : p->problem ? p->problem
					 : "out of memory"));
}

static const char *word_of(const struct reader *r)
{
	return (const char *)r->event.data.scalar.value;
}

static int read_value(struct reader *r, struct value *value, const char *name)
{
	struct arena *arena = &r->loader->config->arena;
	bool is_list = r->event.type == YAML_SEQUENCE_START_EVENT;
	int status = is_list ? advance(r) : 0;

	*value = (struct value){ { 0, arena_new(arena, const char *, is_list ? MAX_LIST : 1) },
				 is_list };
	while (!status && r->event.type != YAML_SEQUENCE_END_EVENT) {
		if (r->event.type != YAML_SCALAR_EVENT || value->words.count == MAX_LIST)
			return at_line(r, r->event.start_mark.line,
				       fail(r->loader->err, EINVAL,
					    "%s takes a value or a list of up to %d; sections, "
					    "nested lists and aliases are not values",
					    name, MAX_LIST));
		const char *word = arena_strdup(arena, word_of(r));

		if (arena->failed)
			return fail(r->loader->err, ENOMEM, "out of memory");
		value->words.at[value->words.count++] = word;
		if (!is_list)
			break;
		status = advance(r);
	}
	return status;
}

static int add_word(struct reader *r, struct words *words, const char *word)
{
	if (words->count == MAX_LIST ||
	    !(words->at[words->count++] = arena_strdup(&r->loader->config->arena, word)))
		return at_line(r, r->event.start_mark.line,
			       fail(r->loader->err, EINVAL, "the list is too long"));
	return 0;
}

/* The list that starts at the current event, as one word with blanks between its items. */
static int read_joined(struct reader *r, struct words *words, const char *path)
{
	char joined[MAX_NAME] = "";
	struct value list;
	int status = read_value(r, &list, path);

	for (size_t i = 0, length = 0; !status && i < (size_t)list.words.count; i++)
		if ((length += snprintf(joined + length, sizeof(joined) - length, "%s%s",
					i ? " " : "", list.words.at[i])) >= sizeof(joined))
			return at_line(r, r->event.start_mark.line,
				       fail(r->loader->err, EINVAL, "%s is too long", path));
	return status || add_word(r, words, path) ? -EINVAL : add_word(r, words, joined);
}

/* The mapping that starts at the current event, as pairs of a dotted path and a value; with
 * `lists`, a value may be one. */
static int read_pairs(struct reader *r, struct words *words, const char *within, bool lists)
{
	char path[MAX_NAME];
	int status;

	while (!(status = advance(r)) && r->event.type == YAML_SCALAR_EVENT &&
	       strcmp(word_of(r), "-") != 0) {
		snprintf(path, sizeof(path), "%s%s%s", within ? within : "", within ? "." : "",
			 word_of(r));
		if ((status = advance(r)))
			break;
		if (r->event.type == YAML_MAPPING_START_EVENT && !within)
			status = read_pairs(r, words, path, false);
		else if (r->event.type == YAML_SEQUENCE_START_EVENT && lists)
			status = read_joined(r, words, path);
		else if (r->event.type != YAML_SCALAR_EVENT)
			return at_line(r, r->event.start_mark.line,
				       fail(r->loader->err, EINVAL, "%s takes one value", path));
		else if (!(status = add_word(r, words, path)))
			status = add_word(r, words, word_of(r));
		if (status)
			break;
	}
	if (status || r->event.type == YAML_MAPPING_END_EVENT)
		return status;
	return at_line(r, r->event.start_mark.line,
		       fail(r->loader->err, EINVAL, "a key must be a plain word"));
}

static int begin_list(struct reader *r, struct value *value)
{
	*value =
		(struct value){ { 0, arena_new(&r->loader->config->arena, const char *, MAX_LIST) },
				true };
	return value->words.at ? 0 : fail(r->loader->err, ENOMEM, "out of memory");
}

/* A mapping, as a list of "name=value". A name may come again, as a selector's features do. */
static int read_features(struct reader *r, struct value *value, const char *name)
{
	struct words *words = &value->words;
	char joined[2 * MAX_NAME];
	int status = begin_list(r, value);

	if (status || (status = read_pairs(r, words, NULL, false)))
		return status;

	int count = words->count;

	words->count = 0;
	for (int i = 0; !status && i < count; i += 2)
		status = snprintf(joined, sizeof(joined), "%s=%s", words->at[i], words->at[i + 1]) <
					 (int)sizeof(joined)
				 ? add_word(r, words, joined)
				 : at_line(r, r->event.start_mark.line,
					   fail(r->loader->err, EINVAL, "a value in %s is too long",
						name));
	return status;
}

/* A list of mappings, each as "-" and its pairs. */
static int read_items(struct reader *r, struct value *value, const char *name)
{
	const bool of_grades = key_named(name)->type == KEY_GRADES;
	int status = begin_list(r, value);

	if (status)
		return status;
	while (!(status = advance(r)) && r->event.type == YAML_MAPPING_START_EVENT)
		if ((status = add_word(r, &value->words, "-")) ||
		    (status = read_pairs(r, &value->words, NULL, !of_grades)))
			break;
	if (status || r->event.type == YAML_SEQUENCE_END_EVENT)
		return status;
	return at_line(r, r->event.start_mark.line,
		       fail(r->loader->err, EINVAL,
			    "each of %s holds 'key: value' lines, as in {name: %s}", name,
			    of_grades ? "large, outlet: 1" : "bore, ..."));
}

/* With an overlay, the value is kept there. */
static int read_key(struct reader *r, const struct key *key, struct overlay *overlay, size_t line)
{
	struct loader *l = r->loader;
	ptrdiff_t index = key - key_at(0);
	struct origin *origin = overlay ? &overlay->origin[index] : &l->origin[index];
	struct value value;

	if (overlay && !key_is_of_recipe(key))
		return at_line(r, line,
			       fail(l->err, EINVAL,
				    "%s belongs to the lane, and all its recipes share it",
				    key->name));

	if (origin->file == r->file && r->numbered)
		return at_line(r, line,
			       fail(l->err, EINVAL, "%s is set again; it is already on line %d",
				    key->name, origin->line));
	*origin = (struct origin){ r->file, r->numbered ? (int)line + 1 : 0 };
	if (key->type >= KEY_GRADES && r->event.type == YAML_MAPPING_START_EVENT)
		return at_line(r, line,
			       fail(l->err, EINVAL, "%s is a list: begin each with '- name: ...'",
				    key->name));

	int status =
		(key->type >= KEY_GRADES && r->event.type == YAML_SEQUENCE_START_EVENT ? read_items
		 : key->type == KEY_FEATURES && r->event.type == YAML_MAPPING_START_EVENT
			 ? read_features
			 : read_value)(r, &value, key->name);

	if (overlay) {
		overlay->value[index] = value;
		overlay->folder[index] = arena_strdup(&l->config->arena, r->folder);
		return status;
	}
	if (!status && key_assign(key, l->config, &value, r->folder, l->err))
		return loader_blame(l, key->name);
	return status;
}

/* In "NAME.section.key", the name ends where a section starts, so it may hold dots itself. Returns
 * the rest, which may be empty. */
static const char *split_recipe(const char *path, char *name)
{
	const char *rest = path;
	char section[MAX_NAME];

	while (*(rest += strcspn(rest, "."))) {
		rest++;
		snprintf(section, sizeof(section), "%.*s", (int)strcspn(rest, "."), rest);
		if (key_is_section(section) || key_named(section))
			break;
	}
	snprintf(name, MAX_NAME, "%.*s", (int)(rest - path) - (*rest != 0), path);
	return rest;
}

static int read_section(struct reader *r, const char *name, struct overlay *overlay, size_t line);

static bool is_null(const struct reader *r)
{
	return r->event.type == YAML_SCALAR_EVENT &&
	       (!strcmp(word_of(r), "~") || !strcasecmp(word_of(r), "null"));
}

/* The node that starts at the current event. Only known sections are entered, which bounds the
 * depth. */
static int read_node(struct reader *r, const char *name, struct overlay *overlay, size_t line)
{
	struct error *err = r->loader->err;
	char other[MAX_NAME];

	if (!overlay && !strcmp(name, "recipes")) {
		r->loader->overlays *= !is_null(r);
		return is_null(r) ? 0 : read_section(r, name, NULL, line);
	}
	if (!overlay && !strncmp(name, RECIPES, strlen(RECIPES))) {
		name = split_recipe(name + strlen(RECIPES), other);
		if (!*name && is_null(r)) {
			overlay_drop(r->loader, other);
			return 0;
		}
		if (!(overlay = overlay_named(r->loader, other)))
			return at_line(r, line, -EINVAL);
	}
	if (key_named(name))
		return read_key(r, key_named(name), overlay, line);
	if (!*name || key_is_section(name))
		return read_section(r, name, overlay, line);
	key_nearest(name, other, sizeof(other));
	return at_line(r, line,
		       fail(err, EINVAL, "%s is not a key; did you mean %s?", name,
			    strncmp(name, "recip", 5) != 0 ? other : "recipes"));
}

static int read_section(struct reader *r, const char *name, struct overlay *overlay, size_t line)
{
	struct error *err = r->loader->err;
	char child[MAX_NAME];
	int status;

	if (r->event.type == YAML_SCALAR_EVENT && !*word_of(r))
		return 0;
	if (r->event.type != YAML_MAPPING_START_EVENT)
		return at_line(
			r, line,
			fail(err, EINVAL,
			     "%s must hold 'key: value' lines, with a space after each colon",
			     *name     ? name
			     : overlay ? "a recipe"
				       : "the file"));
	while (!(status = advance(r)) && r->event.type != YAML_MAPPING_END_EVENT) {
		line = r->event.start_mark.line;
		if (r->event.type != YAML_SCALAR_EVENT || !*word_of(r))
			return at_line(r, line, fail(err, EINVAL, "a key must be a plain word"));
		snprintf(child, sizeof(child), "%s%s%s", name, *name ? "." : "", word_of(r));
		if ((status = advance(r)) || (status = read_node(r, child, overlay, line)))
			break;
	}
	return status;
}

int loader_read(struct loader *l, const char *text, const char *file, const char *folder,
		const char *key)
{
	struct reader r = { .loader = l, .file = file, .folder = folder, .numbered = !key };
	int status;

	if (!yaml_parser_initialize(&r.parser))
		return fail(l->err, ENOMEM, "out of memory");
	yaml_parser_set_input_string(&r.parser, (const unsigned char *)text, strlen(text));
	while (!(status = advance(&r)) && r.event.type != YAML_STREAM_END_EVENT)
		if (r.event.type == YAML_DOCUMENT_START_EVENT &&
		    ((status = advance(&r)) || (status = read_node(&r, key ? key : "", NULL, 0))))
			break;
	yaml_event_delete(&r.event);
	yaml_parser_delete(&r.parser);
	return status;
}
