/* Which scan a frame belongs to, when ids may be used again and frames may come twice or late.
 * docs/protocol.md has the cases. */
#ifndef TOMOGATE_DAEMON_INTAKE_IDENTITY_H
#define TOMOGATE_DAEMON_INTAKE_IDENTITY_H

#include "daemon/intake/tracker.h"

/* A view has come, with this fingerprint (never 0). Returns the object whose slot, if it has one,
 * takes the pixels; then call tracker_stored(). NULL means a duplicate. */
struct object *identity_of_view(struct tracker *t, const struct frame *f, int view, uint32_t hash,
				int64_t now_ns);

/* The open object of this frame's id, opened if need be, for what is not a view. */
struct object *identity_of_frame(struct tracker *t, const struct frame *f, int64_t now_ns);

#endif
