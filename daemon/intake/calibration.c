#include "daemon/intake/calibration.h"

#include <stdlib.h>

#include "daemon/log.h"
#include "pipeline/base/clock.h"
#include "pipeline/base/hash.h"

#define SAVE_AFTER_NS (50 * NS_PER_MS)
#define NEW_SET_AFTER_NS (2 * NS_PER_S)

static uint32_t fingerprint(const struct flatfield *f, int kind)
{
	return hash_bytes(f->reference[kind].mean, rig_view_count(f->rig) * sizeof(float));
}

void calibration_init(struct calibration *c, struct flatfield *flatfield, struct journal *journal)
{
	*c = (struct calibration){ .flatfield = flatfield, .journal = journal };
	for (int kind = 0; kind < REFERENCE_KINDS; kind++) {
		const struct stored_field *stored = &journal_recovered(journal)->field[kind];
		size_t cells = rig_view_count(flatfield->rig);

		c->files[kind] = fingerprint(flatfield, kind);
		c->streamed[kind] =
			stored->values && stored->cells == cells && stored->files == c->files[kind];
		if (!c->streamed[kind])
			continue;
		flatfield_set(flatfield, kind,
			      &(struct reference){ stored->frames, stored->values,
						   stored->values + cells });
		log_line(LOG_INFO, "using the %s field last taken from the stream",
			 kind == REFERENCE_DARK ? "dark" : "flat");
	}
	flatfield_refresh(flatfield);
}

void calibration_switch(struct calibration *c, struct flatfield *flatfield)
{
	for (int kind = 0; kind < REFERENCE_KINDS; kind++) {
		uint32_t files = fingerprint(flatfield, kind);

		if (files != c->files[kind])
			c->streamed[kind] = c->gathering[kind] = c->unsaved[kind] = false;
		if (c->streamed[kind])
			flatfield_set(flatfield, kind, &c->flatfield->reference[kind]);
		c->files[kind] = files;
	}
	c->flatfield = flatfield;
}

void calibration_add(struct calibration *c, int kind, const float *frame, int64_t now_ns)
{
	if (!c->gathering[kind] || now_ns - c->last_ns[kind] > NEW_SET_AFTER_NS)
		flatfield_clear(c->flatfield, kind);
	flatfield_add(c->flatfield, kind, frame);
	c->streamed[kind] = c->gathering[kind] = c->unsaved[kind] = true;
	c->last_ns[kind] = now_ns;
}

static void save(struct calibration *c, int kind)
{
	struct error note;

	if (c->unsaved[kind] && reference_left_out(&c->flatfield->reference[kind],
						   &c->flatfield->gathering[kind], kind, &note))
		log_line(LOG_WARNING, "%s", note.text);
	if (c->unsaved[kind])
		journal_store_field(c->journal, kind, &c->flatfield->reference[kind],
				    rig_view_count(c->flatfield->rig), c->files[kind]);
	c->unsaved[kind] = false;
}

void calibration_end(struct calibration *c)
{
	for (int kind = 0; kind < REFERENCE_KINDS; kind++) {
		save(c, kind);
		c->gathering[kind] = false;
	}
}

void calibration_tick(struct calibration *c, int64_t now_ns)
{
	for (int kind = 0; kind < REFERENCE_KINDS; kind++) {
		if (c->unsaved[kind] && now_ns - c->last_ns[kind] > SAVE_AFTER_NS) {
			save(c, kind);
			flatfield_refresh(c->flatfield);
		}
	}
}
