#include "daemon/wire/curve.h"

#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <zmq.h>

#include "pipeline/io/text.h"

static int read_keys(struct curve_keys *keys, char *text, const char *path, struct error *err)
{
	uint8_t binary[32];
	char *line;

	for (int number = 1; (line = text_next_line(&text)); number++) {
		size_t length = strcspn(line, " \t");

		/* '#' is also a letter of Z85. */
		if (!*line || (*line == '#' && length != KEY_CHARS))
			continue;
		line[length] = 0;
		if (length != KEY_CHARS || !zmq_z85_decode(binary, line))
			return fail(err, EINVAL,
				    "%s:%d: this is not a key of %d characters, as tomogate keygen "
				    "makes",
				    path, number, KEY_CHARS);
		memcpy(keys->at[keys->count++].z85, line, KEY_CHARS + 1);
	}
	return 0;
}

int curve_load(struct curve_keys *keys, const char *path, struct arena *arena, struct error *err)
{
	char *text;
	int status = text_load(&text, path, err);

	if (status)
		return status;
	*keys = (struct curve_keys){ 0, arena_new(arena, struct curve_key,
						  strlen(text) / KEY_CHARS + 1) };
	status = keys->at ? read_keys(keys, text, path, err) : fail(err, ENOMEM, "out of memory");
	free(text);
	return status;
}

static int load_one(struct curve_key *key, const char *path, struct error *err)
{
	struct arena arena = { 0 };
	struct curve_keys keys;
	int status = curve_load(&keys, path, &arena, err);

	if (!status && keys.count != 1)
		status = fail(err, EINVAL, "%s holds %d keys, and must hold one", path, keys.count);
	if (!status)
		*key = keys.at[0];
	arena_free(&arena);
	return status;
}

int curve_init(struct curve *c, const char *secret_path, const char *server_path, struct error *err)
{
	*c = (struct curve){ .enabled = secret_path != NULL };
	if (!secret_path)
		return 0;
	if (load_one(&c->secret, secret_path, err))
		return -EINVAL;
	if (zmq_curve_public(c->public.z85, c->secret.z85))
		return fail(err, ENOTSUP, "this libzmq has no CURVE");
	c->server = c->public;
	return server_path ? load_one(&c->server, server_path, err) : 0;
}

int curve_apply(const struct curve *c, void *socket, bool as_server)
{
	if (!c->enabled)
		return 0;
	if (zmq_setsockopt(socket, ZMQ_CURVE_SECRETKEY, c->secret.z85, KEY_CHARS + 1))
		return -errno;
	if (as_server)
		return zmq_setsockopt(socket, ZMQ_CURVE_SERVER, &(int){ 1 }, sizeof(int)) ? -errno
											  : 0;
	return zmq_setsockopt(socket, ZMQ_CURVE_PUBLICKEY, c->public.z85, KEY_CHARS + 1) ||
			       zmq_setsockopt(socket, ZMQ_CURVE_SERVERKEY, c->server.z85,
					      KEY_CHARS + 1)
		       ? -errno
		       : 0;
}
