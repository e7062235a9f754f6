#include "clients/grab/relay.h"

#include <inttypes.h>
#include <stdio.h>

#include "daemon/intake/encoder.h"
#include "pipeline/base/clock.h"
#include "pipeline/base/numeric.h"

/* So many objects in a row that were lost whole each get their verdict. */
enum { MOST_ANNOUNCED = 64, FIRST_WAIT_MS = 2000 };

int relay_open(struct relay *r, const struct config *c, struct error *err)
{
	struct tm utc;

	*r = (struct relay){ .config = c,
			     .object = 1,
			     .blank = malloc(rig_view_count(&c->rig) * sizeof(float)) };
	if (!r->blank)
		return fail(err, ENOMEM, "out of memory");
	for (size_t i = 0; i < rig_view_count(&c->rig); i++)
		r->blank[i] = NAN;
	strftime(r->run, sizeof(r->run), "%Y%m%dT%H%M%S", gmtime_r(&(time_t){ time(NULL) }, &utc));

	int status = client_open(&r->client, c, err);

	if (status || ((status = sender_open(&r->sender, &r->client, 0, FIRST_WAIT_MS, err)) &&
		       status != -ETIMEDOUT))
		return status;
	/* A detector cannot wait. */
	socket_set(r->sender.socket, ZMQ_SNDTIMEO, 0);
	socket_set(r->sender.socket, ZMQ_LINGER, FIRST_WAIT_MS);
	return 0;
}

void relay_close(struct relay *r)
{
	sender_close(&r->sender);
	client_close(&r->client);
	free(r->blank);
}

/* A publisher drops what nobody subscribes to, and says nothing. It does say who comes and goes. */
static void look_for_daemon(struct relay *r)
{
	r->heard |= r->config->sockets.frames_type == FRAMES_PULL;
	for (struct message m; message_receive(&m, r->sender.socket); message_release(&m))
		r->heard = m.part[0].size && *(const char *)m.part[0].data == 1;
}

static bool send_frame(struct relay *r, struct outgoing frame)
{
	struct error unused;

	if (!sender_send(&r->sender, &frame, &unused) && r->heard)
		return true;
	r->untaken++;
	log_limited(&r->log, LOG_WARNING, "no daemon takes the frames at %s",
		    r->config->sockets.frames);
	return false;
}

static bool is_belt(const struct relay *r)
{
	return r->config->rig.carrier_mm > 0;
}

static void send_view(struct relay *r, const void *pixels, int type)
{
	const struct config *c = r->config;
	struct outgoing frame = { FRAME_PROJECTION, NULL, -1, { NAN, NAN }, NULL, 0, pixels, type };
	char id[64];

	if (is_belt(r)) {
		frame.pose.position_mm = encoder_reading_at(
			c, copysign(r->origin_mm + (double)r->view * c->camera.step_mm,
				    c->step.position_mm));
	} else {
		snprintf(id, sizeof(id), "%s-%" PRId64, r->run, r->object);
		frame.object = id;
		frame.view = (int)r->view;
	}
	r->sent += send_frame(r, frame) && pixels != r->blank;
	r->seen = true;
}

static void next_object(struct relay *r)
{
	r->object++;
	r->view = 0;
	r->seen = false;
}

/* The lane counts the gap in the frames' numbers as lost. An object of which nothing came still
 * needs its verdict, and one view that holds no numbers gets it `unknown`. */
static void pass_over(struct relay *r, int64_t views)
{
	const int each = r->config->rig.views;

	r->sender.frame += views;
	for (int announced = 0; !is_belt(r) && r->view + views >= each; next_object(r)) {
		if (!r->seen && announced++ < MOST_ANNOUNCED)
			send_view(r, r->blank, PIXEL_FLOAT32);
		views -= each - r->view;
	}
	r->view += views;
}

/* On a belt the count begins again a whole number of carriers on, and so far that the lane sees a
 * jump. */
void relay_interrupt(struct relay *r)
{
	const struct config *c = r->config;

	r->last_ns = 0;
	if (!r->view)
		return;
	if (is_belt(r)) {
		double passage_mm = fabs(c->rig.poses[c->rig.views - 1].position_mm -
					 c->rig.poses[0].position_mm);

		r->origin_mm += c->rig.carrier_mm *
				ceil(((double)r->view * c->camera.step_mm + 2 * passage_mm) /
					     c->rig.carrier_mm +
				     1);
	} else if (!r->seen) {
		send_view(r, r->blank, PIXEL_FLOAT32);
	}
	next_object(r);
}

static const void *view_of(const struct relay *r, const struct camera_block *block, int view)
{
	return (const char *)block->pixels +
	       view * rig_view_count(&r->config->rig) * pixel_info[block->type].bytes;
}

/* The lane has closed an object after so long a pause. Views that were lost took their time too. */
static bool follows_pause(const struct relay *r, const struct camera_block *block)
{
	return !is_belt(r) && r->last_ns && block->time_ns && !block->missed &&
	       block->time_ns - r->last_ns > clock_from_ms(r->config->idle_ms);
}

void relay_block(struct relay *r, const struct camera_block *block)
{
	look_for_daemon(r);
	if (block->missed || !block->pixels)
		log_limited(&r->log, LOG_WARNING,
			    block->missed < 0 ? "the camera counts its frames anew"
			    : block->missed   ? "frames were lost on the way from the camera"
					      : "a frame came only in part, and is left out");
	if (block->missed < 0 || follows_pause(r, block))
		relay_interrupt(r);
	r->last_ns = block->time_ns;
	r->lost += MAX(block->missed, 0);
	r->partial += block->pixels ? 0 : block->views;
	pass_over(r, MAX(block->missed, 0) + (block->pixels ? 0 : block->views));
	for (int view = 0; block->pixels && view < block->views; view++) {
		send_view(r, view_of(r, block, view), block->type);
		if (++r->view == r->config->rig.views && !is_belt(r))
			next_object(r);
	}
}

int relay_reference(struct relay *r, const struct camera_block *block, int kind, int most)
{
	int taken = 0;

	look_for_daemon(r);
	for (int view = 0; block->pixels && view < block->views && taken < most; view++)
		taken += send_frame(r, (struct outgoing){ kind,
							  NULL,
							  -1,
							  { NAN, NAN },
							  NULL,
							  0,
							  view_of(r, block, view),
							  block->type });
	return taken;
}
