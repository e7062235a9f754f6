#include "daemon/production/rejects.h"

/* The last is 1 back. What has not come yet counts as passed. */
static bool was_rejected(const struct rejects *r, int back)
{
	return back <= r->counts.objects &&
	       r->rejected[(r->counts.objects - back) % MAX_REJECT_WINDOW];
}

void rejects_set_window(struct rejects *r, int window)
{
	r->counts.window = window;
	r->counts.in_window = 0;
	for (int back = 1; back <= window; back++)
		r->counts.in_window += was_rejected(r, back);
}

void rejects_add(struct rejects *r, bool rejected)
{
	r->counts.in_window += rejected - was_rejected(r, r->counts.window);
	r->rejected[r->counts.objects++ % MAX_REJECT_WINDOW] = rejected;
	r->counts.run = rejected ? r->counts.run + 1 : 0;
}
