/* A detector's end of the frames socket, in array-1.0. */
#ifndef TOMOGATE_TOOLS_NET_SENDER_H
#define TOMOGATE_TOOLS_NET_SENDER_H

#include "tools/net/client.h"

struct sender {
	void *socket, *monitor;
	const struct config *config;
	const char *recipe, *lot;      /* named in each frame, unless NULL */
	const struct vectors *vectors; /* by view: each frame carries its own, unless NULL */
	double rate_hz;		       /* messages a second; 0 is as fast as they are taken */
	int64_t frame, due_ns;
	uint16_t *packed;
};

struct outgoing {
	int kind;
	const char *object; /* or NULL */
	int view;	    /* or -1 */
	struct pose pose;   /* what is NAN is left out */
	const float *pixels;
	float full_scale; /* 65535 sends uint16, and anything else float32 */
	const void *raw;  /* if not NULL, it goes as it is, in place of `pixels` */
	int raw_type;
};

/* Waits for the daemon to be there. Call sender_close(), on failure too. */
int sender_open(struct sender *s, const struct client *client, double rate_hz, double timeout_ms,
		struct error *err);
void sender_close(struct sender *s);
/* Close the sender and its client, once the daemon has taken every frame. */
void sender_finish(struct sender *s, struct client *client);

int sender_send(struct sender *s, const struct outgoing *frame, struct error *err);
/* All views of a scan, in order; `poses` may be NULL. */
int sender_send_scan(struct sender *s, const char *object, const float *views, int count,
		     const struct pose *poses, float full_scale, struct error *err);

#endif
