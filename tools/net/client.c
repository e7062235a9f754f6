#include "tools/net/client.h"

#include <stdio.h>
#include <string.h>

#include "pipeline/base/clock.h"

int client_open(struct client *c, const struct config *config, struct error *err)
{
	*c = (struct client){ .config = config, .context = socket_context() };
	return curve_init(&c->curve, config->security.secret_key, config->security.daemon_key, err);
}

void client_close(struct client *c)
{
	if (c->context)
		zmq_ctx_term(c->context);
	c->context = NULL;
}

void *client_socket(const struct client *c, struct socket_plan plan, struct error *err)
{
	char endpoint[64];

	/* ZeroMQ binds no name, and connects to no wildcard. */
	if (plan.bind ? !strncmp(plan.endpoint, "tcp://localhost:", 16)
		      : !strncmp(plan.endpoint, "tcp://*:", 8) ||
				!strncmp(plan.endpoint, "tcp://0.0.0.0:", 14)) {
		snprintf(endpoint, sizeof(endpoint), "tcp://127.0.0.1%s",
			 strrchr(plan.endpoint, ':'));
		plan.endpoint = endpoint;
	}
	plan.curve = &c->curve;
	return socket_open(c->context, &plan, err);
}

static json_t *receive_json(void *socket, const char *topic)
{
	struct message m;

	if (!message_receive(&m, socket))
		return NULL;
	bool wanted = !topic || (m.count == 2 && m.part[0].size == strlen(topic) &&
				 !memcmp(m.part[0].data, topic, strlen(topic)));
	json_t *json =
		wanted ? json_loadb(m.part[topic != NULL].data, m.part[topic != NULL].size, 0, NULL)
		       : NULL;

	message_release(&m);
	return json;
}

json_t *client_ask(const struct client *c, const char *request, double timeout_ms,
		   struct error *err)
{
	const char *endpoint = c->config->sockets.status;
	void *socket = client_socket(
		c, (struct socket_plan){ .type = ZMQ_REQ, .endpoint = endpoint }, err);
	struct part question = part_of(request);

	if (!socket)
		return NULL;
	json_t *reply =
		!message_send(socket, &question, 1, ZMQ_DONTWAIT) && socket_wait(socket, timeout_ms)
			? receive_json(socket, NULL)
			: NULL;
	const char *refusal = json_string_value(json_object_get(reply, "error"));

	socket_close(socket);
	if (reply && !refusal)
		return reply;
	if (refusal)
		error_format(err, "%s", refusal);
	else
		error_format(err,
			     "no daemon answers at %s; is it running, and does it allow this key?",
			     endpoint);
	json_decref(reply);
	return NULL;
}

json_t *client_next(void *subscriber, const char *topic, double timeout_ms)
{
	int64_t start_ns = clock_now_ns();
	json_t *json = NULL;

	while (!json && socket_wait(subscriber, timeout_ms - clock_ms_since(start_ns)))
		json = receive_json(subscriber, topic);
	return json;
}
