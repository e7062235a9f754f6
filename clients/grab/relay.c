#include "clients/grab/relay.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "daemon/intake/encoder.h"
#include "pipeline/base/clock.h"
#include "pipeline/base/numeric.h"

/* So many objects in a row that were lost whole each get their verdict. */
enum { MOST_ANNOUNCED = 64, FIRST_WAIT_MS = 2000 };
/* A whole object may overfill the lane's queue, and each view waits so long for room. */
enum { ROOM_MS = 100 };
/* Until a block has been timed, it may take this long. */
#define LONGEST_BLOCK_NS (10 * NS_PER_S)
/* One object that halts is the line's doing. Two in a row have their pause in the wrong place. */
enum { OUT_OF_STEP_RUN = 2 };

static bool is_belt(const struct relay *r)
{
	return r->config->rig.carrier_mm > 0;
}

/* Only these come in blocks, and have objects that silence ends. */
static bool counts_lines(const struct relay *r)
{
	return r->config->rig.geo.rows == 1 && !is_belt(r);
}

int relay_open(struct relay *r, const struct config *c, struct error *err)
{
	struct tm utc;

	*r = (struct relay){ .config = c,
			     .object = 1,
			     .blank = malloc(rig_view_count(&c->rig) * sizeof(float)) };
	if (counts_lines(r)) {
		r->held_view = malloc(c->rig.views * sizeof(int));
		r->held_pixels = malloc(rig_scan_count(&c->rig) * pixel_info[PIXEL_UINT16].bytes);
	}
	if (!r->blank || (counts_lines(r) && (!r->held_view || !r->held_pixels)))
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
	free(r->held_view);
	free(r->held_pixels);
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

static bool send_view(struct relay *r, int64_t view, const void *pixels, int type)
{
	const struct config *c = r->config;
	struct outgoing frame = { FRAME_PROJECTION, NULL, -1, { NAN, NAN }, NULL, 0, pixels, type };
	char id[64];

	if (is_belt(r)) {
		frame.pose.position_mm = encoder_reading_at(
			c, copysign(r->origin_mm + (double)view * c->camera.step_mm,
				    c->step.position_mm));
	} else {
		snprintf(id, sizeof(id), "%s-%" PRId64, r->run, r->object);
		frame.object = id;
		frame.view = (int)view;
	}
	bool taken = send_frame(r, frame);

	r->sent += taken && pixels != r->blank;
	r->seen = true;
	return taken;
}

static size_t view_bytes(const struct relay *r, int type)
{
	return rig_view_count(&r->config->rig) * pixel_info[type].bytes;
}

static void send_held(struct relay *r)
{
	if (!r->held)
		return;
	socket_set(r->sender.socket, ZMQ_SNDTIMEO, ROOM_MS);
	for (int i = 0; i < r->held; i++)
		if (!send_view(r, r->held_view[i], r->held_pixels + i * view_bytes(r, r->held_type),
			       r->held_type))
			socket_set(r->sender.socket, ZMQ_SNDTIMEO, 0);
	socket_set(r->sender.socket, ZMQ_SNDTIMEO, 0);
	r->held = 0;
}

/* The lane closes an object after verdict.idle_ms of silence. So the lines of blocks that take
 * anything like as long go to it together, once their object is over. */
static void take_view(struct relay *r, const void *pixels, int type)
{
	int64_t block_ns = pace_block_ns(&r->pace);

	if (r->broken) {
		r->partial++;
	} else if (counts_lines(r) &&
		   (block_ns < 0 || 2 * block_ns > clock_from_ms(r->config->idle_ms)) &&
		   (r->held || !r->seen)) {
		memcpy(r->held_pixels + r->held * view_bytes(r, type), pixels, view_bytes(r, type));
		r->held_type = type;
		r->held_view[r->held++] = (int)r->view;
	} else {
		send_held(r);
		send_view(r, r->view, pixels, type);
	}
}

/* An object of which nothing came still needs its verdict, and one view that holds no numbers gets
 * it `unknown`. */
static void next_object(struct relay *r, bool announce)
{
	send_held(r);
	if (!r->seen && announce)
		send_view(r, 0, r->blank, PIXEL_FLOAT32);
	r->broken_run *= r->broken;
	r->object++;
	r->view = r->longest_ns = 0;
	r->seen = r->broken = false;
}

/* The lane counts the gap in the frames' numbers as lost. A camera that ends its objects by itself
 * has no block that runs on into the next. Returns the views that these blocks had. */
static int64_t pass_over(struct relay *r, int64_t blocks, int lines)
{
	const int each = r->config->rig.views;
	int64_t views = blocks * lines, passed = 0;

	for (int announced = 0; !is_belt(r) && r->view + views >= each;) {
		int rest = each - (int)r->view;

		views = MAX(views - (r->framed ? div_up(rest, lines) * lines : rest), 0);
		passed += rest;
		r->sender.frame += rest;
		next_object(r, announced++ < MOST_ANNOUNCED);
	}
	r->view += views;
	r->sender.frame += views;
	return passed + views;
}

/* On a belt the count begins again a whole number of carriers on, and so far that the lane sees a
 * jump. */
void relay_interrupt(struct relay *r)
{
	const struct config *c = r->config;

	r->last_ns = r->came_ns = 0;
	if (r->view && is_belt(r)) {
		double passage_mm = fabs(c->rig.poses[c->rig.views - 1].position_mm -
					 c->rig.poses[0].position_mm);

		r->origin_mm += c->rig.carrier_mm *
				ceil(((double)r->view * c->camera.step_mm + 2 * passage_mm) /
					     c->rig.carrier_mm +
				     1);
	}
	if (r->view)
		next_object(r, !is_belt(r));
	r->broken_run = 0;
}

static const void *view_of(const struct relay *r, const struct camera_block *block, int view)
{
	return (const char *)block->pixels + view * view_bytes(r, block->type);
}

static bool is_short(const struct camera_block *block)
{
	return block->views < block->full_views;
}

/* Longer than a block takes, by verdict.idle_ms. */
static bool is_pause(const struct relay *r, int64_t interval_ns)
{
	int64_t block_ns = counts_lines(r) ? pace_block_ns(&r->pace) : 0;

	return !is_belt(r) && interval_ns - (block_ns < 0 ? LONGEST_BLOCK_NS : block_ns) >
				      clock_from_ms(r->config->idle_ms);
}

/* What comes after a pause may be another object's, so the lane gets only what came before. */
static void note_silence(struct relay *r, int64_t now_ns)
{
	if (!r->view || !r->came_ns || r->broken || !counts_lines(r))
		return;
	r->longest_ns = MAX(r->longest_ns, now_ns - r->came_ns);
	if (!is_pause(r, r->longest_ns))
		return;
	log_limited(&r->log, LOG_WARNING,
		    "an object's lines paused for longer than verdict.idle_ms, after view %" PRId64,
		    r->view - 1);
	send_held(r);
	r->broken = true;
	r->broken_run++;
}

bool relay_wait(struct relay *r, int64_t now_ns)
{
	note_silence(r, now_ns);
	return r->broken && r->broken_run >= OUT_OF_STEP_RUN;
}

/* A pause between two blocks makes the second both begin late and come late, and starts an object.
 * A halt inside a block makes that one come late, and only the next begin late; so does a leader
 * that is sent early. Views that were lost took their time too. */
static void follow_pace(struct relay *r, const struct camera_block *block, int64_t now_ns)
{
	int64_t begun_ns =
		r->last_ns && block->time_ns && !block->missed ? block->time_ns - r->last_ns : -1;

	if (begun_ns >= 0)
		pace_add(&r->pace, begun_ns);
	if (!block->missed)
		note_silence(r, now_ns);
	if (block->missed < 0 || (is_pause(r, begun_ns) && is_pause(r, now_ns - r->came_ns)))
		relay_interrupt(r);
	r->last_ns = is_short(block) ? 0 : block->time_ns;
	r->came_ns = now_ns;
}

void relay_block(struct relay *r, const struct camera_block *block, int64_t now_ns)
{
	int64_t object;

	look_for_daemon(r);
	if (block->missed || !block->pixels)
		log_limited(&r->log, LOG_WARNING,
			    block->missed < 0 ? "the camera counts its frames anew"
			    : block->missed   ? "frames were lost on the way from the camera"
					      : "a frame came only in part, and is left out");
	follow_pace(r, block, now_ns);
	r->lost += pass_over(r, MAX(block->missed, 0), block->full_views);
	r->partial += pass_over(r, !block->pixels, block->full_views);
	object = r->object;
	for (int view = 0; block->pixels && view < block->views; view++) {
		take_view(r, view_of(r, block, view), block->type);
		if (++r->view == r->config->rig.views && !is_belt(r))
			next_object(r, true);
	}
	if (!is_short(block) || is_belt(r))
		return;
	/* The camera's frame trigger has ended. */
	r->framed |= r->object > object && !r->view;
	if (r->view)
		next_object(r, true);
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
