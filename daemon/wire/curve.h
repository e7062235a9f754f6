/* CURVE keys: their files, and their use on a socket. */
#ifndef TOMOGATE_DAEMON_WIRE_CURVE_H
#define TOMOGATE_DAEMON_WIRE_CURVE_H

#include <stdbool.h>

#include "pipeline/base/arena.h"
#include "pipeline/base/error.h"

enum { KEY_CHARS = 40 };

struct curve_key {
	char z85[KEY_CHARS + 1];
};

struct curve_keys {
	int count;
	struct curve_key *at;
};

/* A key a line, perhaps followed by a space and a name. Other lines are blank or start with "# ".
 */
int curve_load(struct curve_keys *keys, const char *path, struct arena *arena, struct error *err);

/* Both ends' view of a connection. Without a secret there is no encryption. */
struct curve {
	bool enabled;
	struct curve_key secret, public, server;
};

/* `secret_path` may be NULL. Without `server_path` the server's key is one's own. */
int curve_init(struct curve *c, const char *secret_path, const char *server_path,
	       struct error *err);
/* Before the socket binds or connects. */
int curve_apply(const struct curve *c, void *socket, bool as_server);

#endif
