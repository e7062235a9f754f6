#include "daemon/intake/intake.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "daemon/intake/belt.h"
#include "daemon/intake/cutter.h"
#include "daemon/log.h"
#include "pipeline/base/clock.h"
#include "pipeline/base/hash.h"
#include "pipeline/base/numeric.h"
#include "pipeline/scan/normalize.h"

/* An encoder reading this near the nominal pose is that pose, which spares computing new weights.
 */
#define SAME_DEG 1e-3
#define SAME_MM 1e-4
enum { MAX_CARRIERS = 256 };

struct intake {
	const struct config *config;
	const struct stream_format *format;
	void *decoder;
	struct tracker *tracker;
	struct worker *worker;
	struct calibration *calibration;
	struct stats *stats;
	struct log_limit log;
	int64_t highest, previous; /* of the sender's frame numbers */
	int64_t now_ns;
	float *pixels;
	struct cutter cutter;

	struct belt belt;
	int64_t oldest, newest; /* the carriers that are open; none if oldest > newest */
	uint64_t tickets[MAX_CARRIERS];
};

/* The views in a frame. */
struct block {
	const struct frame *frame;
	int views;
	size_t first, stride, bytes; /* of one view's pixels */
};

struct intake *intake_create(const struct config *c, struct tracker *tracker, struct worker *worker,
			     struct calibration *calibration, struct stats *stats,
			     struct arena *arena)
{
	struct intake *in = arena_new(arena, struct intake, 1);
	const struct stream_format *format = stream_format_at(c->stream.format);

	if (in)
		*in = (struct intake){ .config = c,
				       .format = format,
				       .decoder = format->create(&c->stream, arena),
				       .tracker = tracker,
				       .worker = worker,
				       .calibration = calibration,
				       .stats = stats,
				       .highest = -1,
				       .oldest = 1,
				       .pixels = arena_new(arena, float,
							   MAX(recipe_view_count(&c->recipe),
							       (size_t)c->recipe.grid.size.nx)) };
	return arena->failed ? NULL : in;
}

static int find_views(struct block *b, const struct frame *f, const struct config *c,
		      struct error *err)
{
	const struct rig *rig = &c->recipe.rig;
	int last = f->dimensions - 1, cells = f->shape[last],
	    rows = last > 0 ? f->shape[last - 1] : 1, views = last > 1 ? f->shape[0] : 1;
	int first_row = MAX(c->stream.row, 0);
	size_t row_bytes = (size_t)cells * pixel_info[f->type].bytes;

	if (last == 1 && rig->rows == 1 && c->stream.row < 0)
		views = rows, rows = 1;
	if (cells != rig->cells ||
	    (c->stream.row < 0 ? rows != rig->rows : rows < first_row + rig->rows))
		return fail(err, EINVAL,
			    "its views are %d x %d, and the detector has %d row%s of %d cells%s",
			    rows, cells, rig->rows, rig->rows == 1 ? "" : "s", rig->cells,
			    cells == rig->cells ? "; stream.row can pick some" : "");
	if ((f->angles && f->angles != views) || (f->positions && f->positions != views))
		return fail(err, EINVAL, "it has %d views, but not as many encoder readings",
			    views);
	*b = (struct block){ f, views, first_row * row_bytes, rows * row_bytes,
			     rig->rows * row_bytes };
	return 0;
}

static const void *view_bytes(const struct block *b, int k)
{
	return (const char *)b->frame->pixels + b->first + k * b->stride;
}

static void unpack_view(float *out, const struct block *b, int k)
{
	const struct frame *f = b->frame;
	size_t count = b->bytes / pixel_info[f->type].bytes;

	pixels_to_float(out, view_bytes(b, k), count, f->type, f->swap);
	for (size_t i = 0; f->masks && i < count; i++)
		out[i] = out[i] == pixel_info[f->type].full_scale ? NAN : out[i];
}

static void store_view(struct intake *in, struct object *o, int view, struct pose pose,
		       const struct block *b, int k)
{
	struct slot *slot = o->slot;
	struct scan *s = slot->scan;
	const struct config *c = slot->generation->config;
	struct pose nominal = c->recipe.poses[view];
	bool as_planned = !(fabs(remainder(pose.angle_deg - nominal.angle_deg, 360)) > SAME_DEG) &&
			  !(fabs(pose.position_mm - nominal.position_mm) > SAME_MM);

	s->poses[view] = as_planned ? nominal
				    : (struct pose){ isnan(pose.angle_deg) ? nominal.angle_deg
									   : pose.angle_deg,
						     isnan(pose.position_mm) ? nominal.position_mm
									     : pose.position_mm };
	unpack_view(scan_view(s, view), b, k);
	slot->full_scale = pixel_info[b->frame->type].full_scale;
	if (slot->raw)
		memcpy(slot->raw + view * recipe_view_count(&c->recipe), scan_view(s, view),
		       recipe_view_count(&c->recipe) * sizeof(float));
	normalize_view(s, view, c->flatfield, slot->full_scale);
	/* Only views that cannot be replaced may be worked on early. */
	slot->irregular |= o->shadow || o->on_belt;
	if (o->held < s->views)
		worker_offer(in->worker, slot);
}

static int take_views(struct intake *in, const struct config *current, struct frame *f,
		      const struct block *b, struct error *err)
{
	int views = in->config->recipe.views;
	bool numbered = f->view >= 0 && !f->in_series;

	if (f->in_series && cutter_split_series(f, views, &in->config->stream, err))
		return -EINVAL;

	if (cutter_place(&in->cutter, f, b->views, &in->config->stream, in->now_ns,
			 clock_from_ms(current->idle_ms), err))
		return -EINVAL;
	if (f->view + b->views > views && (numbered || !in->config->stream.cut_every))
		return fail(err, EINVAL,
			    "view %" PRId64 " of object %s is past motion.views, which is %d",
			    f->view + b->views - 1, f->object, views);
	for (int k = 0; k < b->views && f->view + k < views; k++) {
		int view = (int)f->view + k;
		struct object *o = tracker_view(in->tracker, f->object, view,
						hash_bytes(view_bytes(b, k), b->bytes), in->now_ns);

		in->stats->counter[COUNTER_DUPLICATES] += !o || o->shadow;
		if (!o)
			continue;
		if (o->slot)
			store_view(in, o, view,
				   (struct pose){ f->angles ? f->angle_deg[k] : NAN,
						  f->positions ? f->position_mm[k] : NAN },
				   b, k);
		tracker_stored(in->tracker, o);
	}
	return 0;
}

static struct object *open_carrier(struct intake *in, int64_t carrier)
{
	struct object *o = tracker_find(in->tracker, in->tickets[(uint64_t)carrier % MAX_CARRIERS]);

	return o && o->state == OBJECT_OPEN ? o : NULL;
}

static void close_carriers_before(struct intake *in, int64_t end)
{
	for (; in->oldest < end && in->oldest <= in->newest; in->oldest++) {
		struct object *o = open_carrier(in, in->oldest);

		/* It is only now known that its last frame has come. */
		if (o) {
			tracker_touch(in->tracker, o, o->first_view, in->now_ns);
			tracker_close(in->tracker, o);
		}
	}
}

static void show_carrier(struct intake *in, int64_t carrier, const struct block *b, int k)
{
	const struct config *c = in->config;
	struct sighting at = belt_sighting(&in->belt, c, carrier);
	struct object *o = open_carrier(in, carrier);

	if (!o || at.view < 0 || at.view >= c->recipe.views)
		return;
	const struct scan *s = o->slot ? ((struct slot *)o->slot)->scan : NULL;

	/* A slow belt gives several frames for one view: the nearest serves. */
	if (s &&
	    (s->state[at.view] != VIEW_GOOD ||
	     at.miss < fabs((s->poses[at.view].position_mm - c->recipe.poses[at.view].position_mm) /
			    c->step.position_mm) -
			       0.01))
		store_view(in, o, at.view, at.pose, b, k);
	tracker_touch(in->tracker, o, at.view, in->now_ns);
	if (at.view == c->recipe.views - 1)
		tracker_close(in->tracker, o);
}

static void take_belt_view(struct intake *in, const struct block *b, int k)
{
	bool afresh = !in->belt.started;
	int64_t first, last;
	char id[24];

	afresh |= belt_move(&in->belt, in->config, b->frame->position_mm[k]);
	belt_in_beam(&in->belt, in->config, &first, &last);
	close_carriers_before(in, afresh ? INT64_MAX : first);
	if (afresh || in->newest < first - 1)
		in->oldest = first, in->newest = first - 1;
	while (in->newest < last) {
		snprintf(id, sizeof(id), "%" PRId64, ++in->newest);
		struct object *o = tracker_begin(in->tracker, id, in->now_ns);

		o->position_mm = belt_reading_of(in->config, in->newest);
		in->tickets[(uint64_t)in->newest % MAX_CARRIERS] = o->ticket;
	}
	for (int64_t carrier = in->oldest; carrier <= in->newest; carrier++)
		show_carrier(in, carrier, b, k);
}

static int take_outline(struct intake *in, const struct config *current, const struct frame *f,
			struct error *err)
{
	struct extent size = current->recipe.grid.size;

	if (!*f->object || f->dimensions != 2 || f->shape[0] != size.ny || f->shape[1] != size.nx)
		return fail(err, EINVAL,
			    "a support frame needs an object, and the grid's shape [%d, %d]",
			    size.ny, size.nx);
	struct slot *slot = tracker_open(in->tracker, f->object, in->now_ns)->slot;

	if (!slot)
		return 0;
	for (size_t i = 0, bytes = pixel_info[f->type].bytes;
	     i < recipe_slice_count(&current->recipe); i += size.nx) {
		pixels_to_float(in->pixels, (const char *)f->pixels + i * bytes, size.nx, f->type,
				f->swap);
		for (int x = 0; x < size.nx; x++)
			slot->scan->outline[i + x] = in->pixels[x] > 0;
	}
	slot->scan->has_outline = true;
	return 0;
}

static int take_frame(struct intake *in, const struct config *current, struct frame *f,
		      struct error *err)
{
	struct block b;

	if (f->kind == FRAME_SUPPORT)
		return take_outline(in, current, f, err);
	if (find_views(&b, f, in->config, err))
		return -EINVAL;
	if (f->kind != FRAME_PROJECTION) {
		cutter_interrupt(&in->cutter);
		for (int k = 0; k < b.views; k++) {
			unpack_view(in->pixels, &b, k);
			calibration_add(in->calibration,
					f->kind == FRAME_DARK ? REFERENCE_DARK : REFERENCE_FLAT,
					in->pixels, in->now_ns);
		}
		return 0;
	}
	calibration_end(in->calibration);
	if (in->config->recipe.carrier_mm == 0)
		return take_views(in, current, f, &b, err);
	if (!f->positions)
		return fail(err, EINVAL, "it has no %s, which a continuous belt needs",
			    in->config->stream.position);
	for (int k = 0; k < b.views; k++)
		take_belt_view(in, &b, k);
	return 0;
}

void intake_refuse(struct intake *in, const char *why)
{
	in->stats->counter[COUNTER_BAD]++;
	in->stats->last_bad_ns = clock_now_ns();
	snprintf(in->stats->last_bad, sizeof(in->stats->last_bad), "%.199s", why);
	log_limited(&in->log, LOG_WARNING, "dropped a frame: %s", why);
}

/* One number that goes back is a straggler. Two in a row are a sender that counts anew. */
static void count_losses(struct intake *in, int64_t counter)
{
	if (in->highest >= 0 && counter > in->highest)
		in->stats->counter[COUNTER_LOST] += MIN(counter - in->highest - 1, INT32_MAX);
	if (counter > in->highest || counter == in->previous + 1)
		in->highest = counter;
	in->previous = counter;
}

void intake_message(struct intake *in, const struct config *current, const struct part *parts,
		    int count, int64_t now_ns)
{
	struct frame f;
	struct error err;
	int status = in->format->decode(in->decoder, parts, count, &f, &err);

	in->now_ns = in->stats->last_frame_ns = now_ns;
	in->stats->counter[COUNTER_FRAMES]++;
	if (status > 0 && f.counter >= 0)
		count_losses(in, f.counter);
	if (status < 0 || (status > 0 && take_frame(in, current, &f, &err)))
		intake_refuse(in, err.text);
}
