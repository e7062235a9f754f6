#include "daemon/intake/assembly.h"

#include <string.h>

#include "daemon/intake/identity.h"
#include "daemon/journal/record.h"
#include "pipeline/base/hash.h"
#include "pipeline/base/numeric.h"
#include "pipeline/correct/normalize.h"

/* A belt's frames follow each other. An object's first view follows none, as in its file. */
static bool follows_last(struct assembly *a, const struct frame *f, int k)
{
	uint64_t object = hash_text(f->object);
	bool follows =
		a->lag_primed && (a->config->rig.carrier_mm > 0 ||
				  (object == a->last_object && f->view + k == a->last_view + 1));

	a->lag_primed = rig_lags(&a->config->rig);
	a->last_object = object;
	a->last_view = (int)(f->view + k);
	return follows;
}

uint32_t assembly_unpack(struct assembly *a, const struct block *b, int k)
{
	pthread_mutex_unlock(a->lock);
	uint32_t hash = a->config->rig.carrier_mm > 0 ? 0 : block_hash(b, k);

	block_unpack(b, k, a->raw);
	a->full_scale = block_full_scale(b);
	lag_remove(&a->lag, &a->config->rig, a->raw, a->full_scale, follows_last(a, b->frame, k));
	pthread_mutex_lock(a->lock);
	return hash;
}

/* Only this thread takes slots and records, so neither is used again while it writes to them. */
static struct record *begin_filling(struct assembly *a, struct slot *slot)
{
	struct record *record = slot->record;

	slot->filling = true;
	pthread_mutex_unlock(a->lock);
	return record;
}

static bool end_filling(struct assembly *a, struct slot *slot)
{
	pthread_mutex_lock(a->lock);
	slot->filling = false;
	return slot->owned;
}

static void normalize_own(const struct assembly *a, const struct generation *g, struct scan *s,
			  int view)
{
	memcpy(scan_view(s, view), a->raw, rig_view_count(&g->config->rig) * sizeof(float));
	normalize_view(s, view, g->flatfield, a->full_scale);
}

/* A belt's frame is normalised once, however many carriers are in it. */
static void share_frame(struct assembly *a, const struct generation *g, struct scan *s, int view)
{
	if (a->shared_by != g) {
		memcpy(g->frame->data, a->raw, rig_view_count(&g->config->rig) * sizeof(float));
		normalize_frame(g->frame, g->flatfield, a->full_scale);
		a->shared_by = g;
	}
	normalize_share(s, view, g->frame, g->flatfield);
}

bool assembly_store(struct assembly *a, struct object *o, int view, struct pose pose)
{
	return assembly_store_at(a, o, view, (struct placement){ pose, NAN, NULL });
}

bool assembly_store_at(struct assembly *a, struct object *o, int view, struct placement at)
{
	struct slot *slot = o->slot;

	/* A helix's slabs may have gone on without it. */
	if (!slot || (view < slot->regular_views && slot->scan->state[view] != VIEW_GOOD))
		return true;
	const struct config *c = slot->generation->config;
	struct scan *s = slot->scan;
	bool shared = o->on_belt;
	struct record *record = begin_filling(a, slot);

	scan_place_view(s, &c->rig, view, at);
	if (record)
		record_view(record, view, s, a->raw, a->full_scale, slot->generation->flatfield);
	if (shared)
		share_frame(a, slot->generation, s, view);
	else
		normalize_own(a, slot->generation, s, view);
	if (!end_filling(a, slot))
		return false;
	/* Only views that cannot be replaced may be worked on early. */
	slot->irregular |= o->provisional || o->on_belt || !slot->inspector;
	if (o->held < s->views)
		worker_offer(a->worker, slot);
	return true;
}

static void unpack_outline(uint8_t *outline, const struct frame *f)
{
	enum { RUN = 256 };
	size_t count = (size_t)f->shape[0] * f->shape[1];
	float values[RUN];

	for (size_t first = 0; first < count; first += RUN) {
		size_t run = MIN(count - first, RUN);

		pixels_to_float(values, (const char *)f->pixels + first * pixel_info[f->type].bytes,
				run, f->type, f->swap);
		for (size_t i = 0; i < run; i++)
			outline[first + i] = values[i] > 0;
	}
}

int assembly_outline(struct assembly *a, const struct frame *f, struct error *err)
{
	if (!*f->object)
		return fail(err, EINVAL, "a support frame needs an object");
	struct object *o = identity_of_frame(a->tracker, f, a->now_ns);
	struct slot *slot = o->slot;
	const struct inspector *inspector =
		slot ? processor_find(&slot->generation->processor, o->labels.recipe) : NULL;

	if (!inspector)
		return 0;
	struct extent size = inspector_recipe(inspector)->grid.size;

	if (f->dimensions != 2 || f->shape[0] != size.ny || f->shape[1] != size.nx)
		return fail(err, EINVAL, "a support frame needs the grid's shape [%d, %d]", size.ny,
			    size.nx);
	struct record *record = begin_filling(a, slot);

	unpack_outline(slot->scan->outline, f);
	slot->scan->outline_side = size.nx;
	if (record)
		record_outline(record, slot->scan->outline, size.nx);
	end_filling(a, slot);
	return 0;
}

void assembly_observe(struct assembly *a)
{
	pthread_mutex_unlock(a->lock);
	activity_observe(&a->activity, a->raw, a->generation->flatfield, a->now_ns);
	pthread_mutex_lock(a->lock);
}
