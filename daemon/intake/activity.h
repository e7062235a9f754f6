/* What the frames show while they lead to no verdict. Frames that do are never looked at. */
#ifndef TOMOGATE_DAEMON_INTAKE_ACTIVITY_H
#define TOMOGATE_DAEMON_INTAKE_ACTIVITY_H

#include "pipeline/rig/flatfield.h"

struct activity {
	int cells;
	float *profile, *anchor,
		*scratch; /* transmission along the detector: now, and at the last change */
	bool anchored;
	/* Since the last progress: */
	int showing; /* frames with an object in them */
	int changes; /* times that the shadows have moved by a good part of their width */
	int64_t first_ns, last_ns; /* of those frames */
};

void activity_init(struct activity *a, int cells, struct arena *arena);

/* A frame has brought some object nearer to its verdict. */
void activity_progress(struct activity *a);

/* One that has not: its raw view, or NULL if it cannot be read and so may show anything. */
void activity_observe(struct activity *a, const float *raw, struct flatfield *f, int64_t now_ns);

#endif
