#include "daemon/wire/socket.h"

#include <stdatomic.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

#include "pipeline/base/numeric.h"

int socket_set(void *socket, int option, int value)
{
	return zmq_setsockopt(socket, option, &value, sizeof(value));
}

void *socket_context(void)
{
	void *context = zmq_ctx_new();

	if (context)
		zmq_ctx_set(context, ZMQ_IO_THREADS, 2);
	return context;
}

/* TCP keepalive finds a dead peer. ZMQ_HEARTBEAT_IVL would too, but aborts on a full queue
 * in 4.3.4. */
static bool configure(void *s, const struct socket_plan *plan)
{
	uint64_t threads = plan->own_thread ? 1 : 2; /* a bit for each */

	return !socket_set(s, ZMQ_LINGER, plan->linger_ms) &&
	       !zmq_setsockopt(s, ZMQ_AFFINITY, &threads, sizeof(threads)) &&
	       !socket_set(s, ZMQ_RECONNECT_IVL, 20) && !socket_set(s, ZMQ_TCP_KEEPALIVE, 1) &&
	       !socket_set(s, ZMQ_TCP_KEEPALIVE_IDLE, 5) &&
	       !socket_set(s, ZMQ_TCP_KEEPALIVE_INTVL, 2) &&
	       !socket_set(s, ZMQ_TCP_KEEPALIVE_CNT, 3) &&
	       !socket_set(s, ZMQ_IMMEDIATE, plan->only_when_connected) &&
	       !socket_set(s, ZMQ_IPV6, strchr(plan->endpoint, '[') != NULL) &&
	       (!plan->queue || (!socket_set(s, ZMQ_RCVHWM, plan->queue) &&
				 !socket_set(s, ZMQ_SNDHWM, plan->queue))) &&
	       (!plan->max_bytes ||
		!zmq_setsockopt(s, ZMQ_MAXMSGSIZE, &plan->max_bytes, sizeof(plan->max_bytes))) &&
	       (plan->type != ZMQ_SUB || !zmq_setsockopt(s, ZMQ_SUBSCRIBE, "", 0)) &&
	       (!plan->curve || !curve_apply(plan->curve, s, plan->server));
}

/* An endpoint stays bound for a moment after its socket has closed, so none is used twice. */
static bool attach_monitor(void *context, void *s, const struct socket_plan *plan)
{
	static atomic_uint attached;
	char endpoint[32];

	snprintf(endpoint, sizeof(endpoint), "inproc://monitor-%u", attached++);
	*plan->monitor = zmq_socket(context, ZMQ_PAIR);
	return *plan->monitor && !socket_set(*plan->monitor, ZMQ_LINGER, 0) &&
	       !zmq_connect(*plan->monitor, endpoint) &&
	       !zmq_socket_monitor(s, endpoint, plan->events);
}

const char *socket_file(const char *endpoint)
{
	return strncmp(endpoint, "ipc://", 6) != 0 || endpoint[6] == '@' ? NULL : endpoint + 6;
}

static bool attach(void *s, const struct socket_plan *plan)
{
	const char *file = plan->bind && plan->for_group ? socket_file(plan->endpoint) : NULL;
	struct stat about;

	if ((plan->bind ? zmq_bind : zmq_connect)(s, plan->endpoint))
		return false;
	if (file && !stat(file, &about))
		chmod(file, about.st_mode | S_IRGRP | S_IWGRP);
	return true;
}

void *socket_open(void *context, const struct socket_plan *plan, struct error *err)
{
	void *s = zmq_socket(context, plan->type);

	if (s && configure(s, plan) && (!plan->monitor || attach_monitor(context, s, plan)) &&
	    attach(s, plan))
		return s;
	error_format(err, "cannot %s %s: %s", plan->bind ? "bind" : "connect to", plan->endpoint,
		     zmq_strerror(errno));
	socket_close(s);
	return NULL;
}

void socket_close(void *socket)
{
	if (socket)
		zmq_close(socket);
}

void socket_close_monitored(void *socket, void *monitor)
{
	if (socket && monitor)
		zmq_socket_monitor(socket, NULL, 0);
	socket_close(socket);
	socket_close(monitor);
}

bool socket_wait(void *socket, double timeout_ms)
{
	return zmq_poll(&(zmq_pollitem_t){ .socket = socket, .events = ZMQ_POLLIN }, 1,
			(long)ceil(fmax(timeout_ms, 0))) > 0;
}

bool message_receive(struct message *m, void *socket)
{
	zmq_msg_t surplus;

	m->count = 0;
	for (bool more = true; more; m->count++) {
		zmq_msg_t *part = m->count < MESSAGE_PARTS ? &m->kept[m->count] : &surplus;

		zmq_msg_init(part);
		if (zmq_msg_recv(part, socket, ZMQ_DONTWAIT) < 0) {
			zmq_msg_close(part);
			break;
		}
		more = zmq_msg_more(part);
		if (part == &surplus)
			zmq_msg_close(part);
		else
			m->part[m->count] = (struct part){ zmq_msg_data(part), zmq_msg_size(part) };
	}
	return m->count > 0;
}

void message_release(struct message *m)
{
	for (int i = 0; i < MIN(m->count, MESSAGE_PARTS); i++)
		zmq_msg_close(&m->kept[i]);
}

int message_send(void *socket, const struct part *parts, int count, int flags)
{
	for (int i = 0; i < count; i++)
		if (zmq_send(socket, parts[i].data, parts[i].size,
			     flags | (i + 1 < count ? ZMQ_SNDMORE : 0)) < 0)
			return -errno;
	return 0;
}

struct part part_of(const char *text)
{
	return (struct part){ text, strlen(text) };
}
