#include "daemon/zap.h"

#include <string.h>

/* The parts of a request, by ZeroMQ's RFC 27. */
enum {
	ZAP_VERSION,
	ZAP_ID,
	ZAP_DOMAIN,
	ZAP_ADDRESS,
	ZAP_IDENTITY,
	ZAP_MECHANISM,
	ZAP_KEY,
	ZAP_PARTS
};
enum { KEY_BYTES = 32, POLL_MS = 50 };

/* 1 if it is, 0 if not. The list is read each time, so that a change needs no reload. */
static int is_listed(const struct zap *d, const char *key, struct error *err)
{
	struct arena arena = { 0 };
	struct curve_keys keys = { 0 };
	int status = d->path ? curve_load(&keys, d->path, &arena, err) : 0;

	for (int i = 0; !status && i < keys.count; i++)
		status = !strcmp(keys.at[i].z85, key);
	arena_free(&arena);
	return status;
}

static void serve(struct zap *d, const struct message *m)
{
	struct error err = { "its key is not in security.allowed_keys" };
	struct curve_key key = { "" };

	if (m->count == ZAP_PARTS && m->part[ZAP_KEY].size == KEY_BYTES)
		zmq_z85_encode(key.z85, m->part[ZAP_KEY].data, KEY_BYTES);
	bool admit = !strcmp(key.z85, d->curve.public.z85) || is_listed(d, key.z85, &err) > 0;
	struct part reply[] = { part_of("1.0"), m->part[ZAP_ID], part_of(admit ? "200" : "400"),
				part_of(""),	part_of(""),	 part_of("") };

	if (!admit)
		log_limited(&d->log, LOG_WARNING, "refused the client with key %s: %s", key.z85,
			    err.text);
	message_send(d->socket, reply, 6, 0);
}

static void run(void *arg)
{
	struct zap *d = arg;
	struct message m;

	while (thread_rest(&d->thread, 0)) {
		if (socket_wait(d->socket, POLL_MS) && message_receive(&m, d->socket)) {
			serve(d, &m);
			message_release(&m);
		}
	}
}

int zap_init(struct zap *d, const struct config *c, struct error *err)
{
	*d = (struct zap){ .path = c->security.allowed_keys };
	if (!curve_init(&d->curve, c->security.secret_key, NULL, err) && is_listed(d, "", err) >= 0)
		return 0;
	error_prefix(err, "security");
	return -EINVAL;
}

int zap_start(struct zap *d, void *context, struct error *err)
{
	if (!d->curve.enabled)
		return 0;
	d->socket = socket_open(context,
				&(struct socket_plan){ .type = ZMQ_REP,
						       .endpoint = "inproc://zeromq.zap.01",
						       .bind = true },
				err);
	return d->socket ? thread_start(&d->thread, "zap", true, run, d, err) : -EIO;
}

bool zap_stop(struct zap *d)
{
	if (!thread_stop(&d->thread, 3000))
		return false;
	socket_close(d->socket);
	return true;
}
