/* Objects and views for a sender that numbers only its frames. */
#ifndef TOMOGATE_DAEMON_INTAKE_CUTTER_H
#define TOMOGATE_DAEMON_INTAKE_CUTTER_H

#include "daemon/wire/frame.h"

/* Frames may come this far out of order. */
enum { CUTTER_WINDOW = 256 };

/* Start it zeroed. */
struct cutter {
	bool started;
	bool aligned; /* `origin` is known to be the start of an object */
	int64_t origin, next, last, last_ns;
	int64_t objects, objects_before; /* numbered so far, and before `origin` */
	int64_t seen[CUTTER_WINDOW];	 /* frame numbers plus one, modulo the window */
	/* Of the last message that was numbered, and the most views that any had: */
	int64_t counter;
	int views, full_views;
	bool uneven; /* some had fewer */
	bool framed; /* such a one has ended an object */
	char named[MAX_ID_BYTES + 1];
};

/* Give a projection of `views` views the object and the view that it lacks. */
int cutter_place(struct cutter *c, struct frame *f, int views, const struct stream_settings *s,
		 int64_t now_ns, int64_t idle_ns, struct error *err);

/* For a block that cutter_place() gave both: if it runs on into the next object, make it that
 * one's. Its `view` is then below 0, by as many views as went before. */
bool cutter_run_on(struct cutter *c, struct frame *f, const struct stream_settings *s, int views);

/* Split a series into objects of `views` views, or of stream.cut_every. The first keeps the
 * series' id, and the later ones add "-2", "-3" and so on. */
int cutter_split_series(struct frame *f, int views, const struct stream_settings *s,
			struct error *err);

/* Dark and flat frames come between objects. */
void cutter_interrupt(struct cutter *c);

#endif
