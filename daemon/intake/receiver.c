#include "daemon/intake/receiver.h"

#include <poll.h>
#include <string.h>
#include <unistd.h>

#include "pipeline/base/clock.h"
#include "pipeline/base/numeric.h"

/* The queue counts messages, so its length follows from the largest that is allowed. */
#define MAX_QUEUE_BYTES (1 << 30)
#define RETRY_NS (20 * NS_PER_MS)

int receiver_open(struct receiver *r, void *context, const struct config *c,
		  const struct curve *curve, struct error *err)
{
	struct socket_plan plan = {
		.type = c->sockets.frames_type == FRAMES_SUB ? ZMQ_SUB : ZMQ_PULL,
		.endpoint = c->sockets.frames,
		.bind = c->sockets.frames_bind,
		.server = true,
		.own_thread = true,
		.curve = curve,
		.max_bytes = c->stream.frame_bytes,
		.queue = CLAMP(MAX_QUEUE_BYTES / c->stream.frame_bytes, 4, 1024),
		.monitor = c->sockets.frames_bind ? NULL : &r->monitor,
		.events = ZMQ_EVENT_DISCONNECTED | ZMQ_EVENT_CONNECT_RETRIED
	};

	*r = (struct receiver){ .endpoint = plan.endpoint };
	r->socket = socket_open(context, &plan, err);
	return r->socket && !zmq_getsockopt(r->socket, ZMQ_FD, &r->fd, &(size_t){ sizeof(int) })
		       ? 0
		       : -EIO;
}

void receiver_close(struct receiver *r)
{
	socket_close_monitored(r->socket, r->monitor);
}

/* Any call on the socket may use up its descriptor's signal, so it is asked once more. */
void receiver_wait(struct receiver *r, int64_t until_ns)
{
	int64_t wait_ns = until_ns - clock_now_ns();
	struct timespec wait = clock_timespec(MAX(wait_ns, 0));
	int events = 0;

	zmq_getsockopt(r->socket, ZMQ_EVENTS, &events, &(size_t){ sizeof(events) });
	if (!(events & ZMQ_POLLIN))
		ppoll(&(struct pollfd){ r->fd, POLLIN, 0 }, 1, &wait, NULL);
}

static const char *connection_trouble(const struct receiver *r)
{
	const char *file = r->monitor ? socket_file(r->endpoint) : NULL;

	return file && access(file, W_OK) && errno == EACCES
		       ? "The daemon may not open the sender's socket. Run the sender with umask "
			 "007, or set sockets.frames_bind."
		       : NULL;
}

/* After a protocol error libzmq 4.3 never connects again. After any other end it says that it will.
 */
bool receiver_tend(struct receiver *r, int64_t now_ns)
{
	struct message m;
	uint16_t event;

	while (r->monitor && message_receive(&m, r->monitor)) {
		memcpy(&event, m.part[0].data, sizeof(event));
		r->dropped_ns = event == ZMQ_EVENT_DISCONNECTED ? now_ns : 0;
		message_release(&m);
	}
	r->trouble = connection_trouble(r);
	if (!r->dropped_ns || now_ns - r->dropped_ns < RETRY_NS || socket_wait(r->socket, 0))
		return false;
	r->dropped_ns = 0;
	zmq_disconnect(r->socket, r->endpoint);
	zmq_connect(r->socket, r->endpoint);
	return true;
}
