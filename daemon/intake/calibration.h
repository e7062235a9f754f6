/* Dark and flat frames from the stream: they replace the files' fields, and are kept in the
 * journal. When the files themselves change, the files count again. */
#ifndef TOMOGATE_DAEMON_INTAKE_CALIBRATION_H
#define TOMOGATE_DAEMON_INTAKE_CALIBRATION_H

#include "daemon/journal/journal.h"
#include "pipeline/rig/flatfield.h"

struct calibration {
	struct flatfield *flatfield;
	struct journal *journal;
	uint32_t files[REFERENCE_KINDS]; /* fingerprints of what the configuration loaded */
	bool streamed[REFERENCE_KINDS], gathering[REFERENCE_KINDS], unsaved[REFERENCE_KINDS];
	int64_t last_ns[REFERENCE_KINDS];
};

/* Take over a field fresh from the configuration, and what the journal had stored for it. */
void calibration_init(struct calibration *c, struct flatfield *flatfield, struct journal *journal);
/* The same at a reload. */
void calibration_switch(struct calibration *c, struct flatfield *flatfield);

/* Frames of one kind are averaged until a projection or a pause ends the set. */
void calibration_add(struct calibration *c, int kind, const float *frame, int64_t now_ns);
void calibration_end(struct calibration *c);
void calibration_tick(struct calibration *c, int64_t now_ns);

#endif
