/* Gives a camera's views their objects, or their places on a belt, and sends them to the lane. */
#ifndef TOMOGATE_CLIENTS_GRAB_RELAY_H
#define TOMOGATE_CLIENTS_GRAB_RELAY_H

#include "clients/grab/camera.h"
#include "daemon/log.h"
#include "tools/net/sender.h"

struct relay {
	const struct config *config;
	struct client client;
	struct sender sender;
	char run[24];	/* when this program started, which keeps its ids apart from earlier ones */
	int64_t object; /* from 1 */
	int64_t view;	/* the next: of that object, or since `origin_mm` on a belt */
	bool seen;	/* the lane has heard of that object */
	bool heard;	/* a daemon subscribes */
	double origin_mm;
	int64_t last_ns;		      /* of the last whole block */
	int64_t sent, lost, partial, untaken; /* views */
	float *blank;
	struct log_limit log;
};

/* Call relay_close(), on failure too. */
int relay_open(struct relay *r, const struct config *c, struct error *err);
void relay_close(struct relay *r);

/* The stream starts anew, so what was under way is over. */
void relay_interrupt(struct relay *r);
void relay_block(struct relay *r, const struct camera_block *block);
/* Up to `most` of the block's views, as dark or flat frames. Returns how many the lane took. */
int relay_reference(struct relay *r, const struct camera_block *block, int kind, int most);

#endif
