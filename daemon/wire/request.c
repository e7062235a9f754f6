#include "daemon/wire/request.h"

#include <ctype.h>
#include <string.h>

static bool too_deep(const char *text, size_t size)
{
	bool quoted = false;
	int depth = 0;

	for (size_t i = 0; i < size && depth <= MAX_NESTING; i++) {
		if (text[i] == '"')
			quoted = !quoted;
		else if (quoted)
			i += text[i] == '\\';
		else
			depth += (text[i] == '[' || text[i] == '{') -
				 (text[i] == ']' || text[i] == '}');
	}
	return depth > MAX_NESTING;
}

json_t *request_parse_object(struct part text, size_t max_bytes, struct error *err)
{
	json_error_t problem;
	json_t *root = NULL;

	/* Some senders include their string's terminator. */
	if (text.size && !((const char *)text.data)[text.size - 1])
		text.size--;
	if (text.size > max_bytes)
		error_format(err, "it has %zu bytes, past the limit of %zu", text.size, max_bytes);
	else if (too_deep(text.data, text.size))
		error_format(err, "it is nested past the limit of %d levels", MAX_NESTING);
	else if (!(root = json_loadb(text.size ? text.data : "", text.size, 0, &problem)))
		error_format(err, "it is not JSON: %s", problem.text);
	else if (json_is_object(root))
		return root;
	else
		error_format(err, "it is not a JSON object");
	json_decref(root);
	return NULL;
}

const json_t *request_find(const json_t *at, const char *path)
{
	char key[128];

	while (at && *path) {
		size_t length = strcspn(path, ".");

		if (length >= sizeof(key))
			return NULL;
		*(char *)mempcpy(key, path, length) = 0;
		at = json_is_array(at) && isdigit((unsigned char)*key)
			     ? json_array_get(at, strtoul(key, NULL, 10))
			     : json_object_get(at, key);
		path += length + (path[length] == '.');
	}
	return json_is_null(at) ? NULL : at;
}

static int read_request(struct request *out, const json_t *root, struct error *err)
{
	const char *command = json_string_value(json_object_get(root, "cmd"));
	const json_t *from = json_object_get(root, "from_seq"),
		     *limit = json_object_get(root, "limit");

	*out = (struct request){ COMMAND_STATUS, MAX_REPLAY_PAGE, json_integer_value(from) };
	if (command && !strcmp(command, "status"))
		return 0;
	if (!command || strcmp(command, "replay") != 0)
		return fail(err, EINVAL, "cmd must be \"status\" or \"replay\"");
	if (!json_is_integer(from) || out->from_seq < 0)
		return fail(err, EINVAL, "replay needs from_seq, a whole number from 0");
	if (limit && json_integer_value(limit) < 1)
		return fail(err, EINVAL, "limit must be a whole number from 1");
	if (limit && json_integer_value(limit) < MAX_REPLAY_PAGE)
		out->limit = (int)json_integer_value(limit);
	out->command = COMMAND_REPLAY;
	return 0;
}

int request_parse(struct request *out, struct part text, struct error *err)
{
	json_t *root = request_parse_object(text, MAX_REQUEST_BYTES, err);
	int status = root ? read_request(out, root, err) : -EINVAL;

	if (!root)
		error_prefix(err, "bad request");
	json_decref(root);
	return status;
}
