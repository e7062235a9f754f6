/* Views that belong to one object each, by its id or by their frame numbers. */
#ifndef TOMOGATE_DAEMON_INTAKE_NAMED_H
#define TOMOGATE_DAEMON_INTAKE_NAMED_H

#include "daemon/intake/assembly.h"
#include "daemon/intake/cutter.h"

int named_take(struct assembly *a, struct cutter *cutter, struct frame *f, const struct block *b,
	       struct error *err);

/* True if frames have shown objects for a whole scan, or for seconds, and none was of use. */
bool named_is_fruitless(const struct assembly *a);

#endif
