#include "tools/net/sender.h"

#include <stdlib.h>
#include <string.h>

#include "daemon/wire/verdict.h"
#include "pipeline/base/clock.h"
#include "pipeline/base/numeric.h"
#include "pipeline/io/text.h"
#include "tools/net/handover.h"

enum { STALL_MS = 10000, QUEUE_BYTES = 16 << 20 };
/* A sender that has fallen further behind than this does not try to catch up. */
#define MAX_LAG_NS (20 * NS_PER_MS)

int sender_open(struct sender *s, const struct client *client, double rate_hz, double timeout_ms,
		struct error *err)
{
	const struct config *c = client->config;
	bool publishes = c->sockets.frames_type == FRAMES_SUB;
	struct socket_plan plan = {
		.type = publishes ? ZMQ_XPUB : ZMQ_PUSH,
		.endpoint = c->sockets.frames,
		.bind = !c->sockets.frames_bind,
		.queue = (int)CLAMP(QUEUE_BYTES / 4 / rig_view_count(&c->rig), 4, 4096),
		.linger_ms = STALL_MS,
		.for_group = true,
		.only_when_connected = !publishes,
		.monitor = strncmp(c->sockets.frames, "ipc:", 4) ? NULL : &s->monitor,
		.events = HANDOVER_EVENTS
	};
	zmq_pollitem_t ready = { .events = publishes ? ZMQ_POLLIN : ZMQ_POLLOUT };

	*s = (struct sender){ .config = c,
			      .rate_hz = rate_hz,
			      .packed = malloc(rig_view_count(&c->rig) * sizeof(uint16_t)) };
	if (!s->packed)
		return fail(err, ENOMEM, "out of memory");
	if (!(ready.socket = s->socket = client_socket(client, plan, err)))
		return -EIO;
	/* Unlike a detector, this one can wait, and so loses nothing. */
	socket_set(s->socket, ZMQ_SNDTIMEO, STALL_MS);
	if (publishes)
		socket_set(s->socket, ZMQ_XPUB_NODROP, 1);
	if (zmq_poll(&ready, 1, (long)timeout_ms) < 1)
		return fail(
			err, ETIMEDOUT,
			"no daemon takes frames at %s; is it running, and does it allow this key?",
			plan.endpoint);
	return 0;
}

void sender_close(struct sender *s)
{
	socket_close_monitored(s->socket, s->monitor);
	free(s->packed);
	*s = (struct sender){ 0 };
}

void sender_finish(struct sender *s, struct client *client)
{
	int held = s->monitor ? handover_hold(s->monitor) : -1;

	sender_close(s);
	client_close(client);
	handover_release(held, STALL_MS);
}

static void keep_pace(struct sender *s)
{
	int64_t now_ns = clock_now_ns();

	if (s->rate_hz <= 0)
		return;
	s->due_ns = (now_ns - s->due_ns > MAX_LAG_NS ? now_ns : s->due_ns) +
		    (int64_t)(NS_PER_S / s->rate_hz);
	if (s->due_ns > now_ns)
		clock_sleep_until(s->due_ns);
}

static json_t *vectors_of(const struct sender *s, int view)
{
	double numbers[VECTOR_NUMBERS];

	if (!s->vectors || view < 0)
		return NULL;
	json_t *list = json_array();

	vectors_write(s->vectors + view, &s->config->rig.geo, numbers);
	for (int i = 0; i < VECTOR_NUMBERS; i++)
		json_array_append_new(list, json_real(numbers[i]));
	return list;
}

/* NULL for none. */
static json_t *label_of(const char *bytes)
{
	char text[1024];

	if (!bytes)
		return NULL;
	text_from_bytes(text, sizeof(text), bytes);
	return json_string(text);
}

static char *header_of(struct sender *s, const struct outgoing *f, const char *type)
{
	const struct geometry *geo = &s->config->rig.geo;
	json_t *header =
		json_pack("{ss ss s[ii] sI s{ss so* so* so* so* so* so* so*}}", "htype",
			  "array-1.0", "type", type, "shape", geo->rows, geo->cells, "frame",
			  (json_int_t)s->frame++, "ct", "kind", frame_kind_names[f->kind], "object",
			  label_of(f->object), "view", f->view >= 0 ? json_integer(f->view) : NULL,
			  "angle_deg", json_real(f->pose.angle_deg), "position_mm",
			  json_real(f->pose.position_mm), "vectors", vectors_of(s, f->view),
			  "recipe", label_of(s->recipe), "lot", label_of(s->lot));
	char *text = verdict_dump(header);

	json_decref(header);
	return text;
}

int sender_send(struct sender *s, const struct outgoing *f, struct error *err)
{
	size_t count = rig_view_count(&s->config->rig);
	bool narrow = !f->raw && f->full_scale == UINT16_MAX;
	const struct pixel_info *type = &pixel_info[f->raw   ? f->raw_type
						    : narrow ? PIXEL_UINT16
							     : PIXEL_FLOAT32];
	const void *pixels = narrow ? s->packed : f->raw ? f->raw : f->pixels;
	char *header = header_of(s, f, type->name);

	if (!header)
		return fail(err, ENOMEM, "out of memory");
	for (size_t i = 0; narrow && i < count; i++)
		s->packed[i] = (uint16_t)f->pixels[i];

	struct part parts[] = { part_of(header), { pixels, count * type->bytes } };

	keep_pace(s);
	int status = message_send(s->socket, parts, 2, 0);

	free(header);
	return status ? fail(err, EIO, "the daemon has stopped taking frames: %s",
			     zmq_strerror(-status))
		      : 0;
}

int sender_send_scan(struct sender *s, const char *object, const float *views, int count,
		     const struct pose *poses, float full_scale, struct error *err)
{
	int status = 0;

	for (int view = 0; !status && view < count; view++)
		status = sender_send(
			s,
			&(struct outgoing){ FRAME_PROJECTION, object, view,
					    poses ? poses[view] : (struct pose){ NAN, NAN },
					    views + view * rig_view_count(&s->config->rig),
					    full_scale, NULL, 0 },
			err);
	return status;
}
