/* Gives a camera's views their objects, or their places on a belt, and sends them to the lane. */
#ifndef TOMOGATE_CLIENTS_GRAB_RELAY_H
#define TOMOGATE_CLIENTS_GRAB_RELAY_H

#include "clients/grab/camera.h"
#include "clients/grab/pace.h"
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
	/* When the last block began by the camera's clock, or 0; and when it came by ours. */
	int64_t last_ns, came_ns;
	struct pace pace;
	int64_t longest_ns; /* that this object has waited for a block */
	bool broken;	    /* that was too long, and the rest of it is left out */
	int broken_run;	    /* so many objects in a row were */
	bool framed;	    /* the camera ends its objects with short blocks */
	/* Lines that wait for the rest of their object: */
	int held, held_type, *held_view;
	char *held_pixels;
	int64_t sent, lost, partial, untaken; /* views */
	float *blank;
	struct log_limit log;
};

/* Call relay_close(), on failure too. */
int relay_open(struct relay *r, const struct config *c, struct error *err);
void relay_close(struct relay *r);

/* The stream starts anew, so what was under way is over. */
void relay_interrupt(struct relay *r);
void relay_block(struct relay *r, const struct camera_block *block, int64_t now_ns);
/* No block has come. True if the count is out of step with the objects, so that the camera must
 * drop the lines that it holds and start anew. */
bool relay_wait(struct relay *r, int64_t now_ns);
/* Up to `most` of the block's views, as dark or flat frames. Returns how many the lane took. */
int relay_reference(struct relay *r, const struct camera_block *block, int kind, int most);

#endif
