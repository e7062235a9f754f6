/* JSON from the network, within limits; and the requests of the status socket. */
#ifndef TOMOGATE_DAEMON_WIRE_REQUEST_H
#define TOMOGATE_DAEMON_WIRE_REQUEST_H

#include <jansson.h>

#include "daemon/wire/frame.h"

/* The object, or NULL if the text is too long, too deep, or no JSON object. */
json_t *request_parse_object(struct part text, size_t max_bytes, struct error *err);

/* The value at a dotted path, whose steps are keys or indices; NULL if it is absent or null. */
const json_t *request_find(const json_t *root, const char *path);

enum { MAX_REQUEST_BYTES = 4096, MAX_REPLAY_PAGE = 200 };
enum command { COMMAND_STATUS, COMMAND_REPLAY };

struct request {
	int command, limit;
	int64_t from_seq;
};

int request_parse(struct request *out, struct part text, struct error *err);

#endif
