#include "daemon/intake/receiver.h"

#include <string.h>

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
	return r->socket ? 0 : -EIO;
}

void receiver_close(struct receiver *r)
{
	socket_close_monitored(r->socket, r->monitor);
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
	if (!r->dropped_ns || now_ns - r->dropped_ns < RETRY_NS || socket_wait(r->socket, 0))
		return false;
	r->dropped_ns = 0;
	zmq_disconnect(r->socket, r->endpoint);
	zmq_connect(r->socket, r->endpoint);
	return true;
}
