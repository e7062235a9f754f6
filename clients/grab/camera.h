/* A GigE Vision or USB3 Vision detector, through Aravis. -EINVAL means that the configuration does
 * not fit the camera. Any other failure may pass, so try again. */
#ifndef TOMOGATE_CLIENTS_GRAB_CAMERA_H
#define TOMOGATE_CLIENTS_GRAB_CAMERA_H

#include "config/config.h"

struct camera;

/* One frame of a panel, or a line sensor's lines. */
struct camera_block {
	int64_t missed;	 /* blocks before it of which nothing came; -1 if the camera counts anew */
	int64_t time_ns; /* by the camera's clock; 0 if it is not whole */
	int views, full_views; /* the first is less if the camera ended it early */
	int type;
	const void *pixels; /* until the next call; NULL unless all of it came */
};

/* Before a camera is sought. */
int camera_check_config(const struct config *c, struct error *err);

/* Sets the features, and after them those for a reference if asked to, and starts the stream. */
int camera_open(struct camera **out, const struct config *c, bool reference, struct error *err);
void camera_close(struct camera *camera);
const char *camera_name(const struct camera *camera);

/* 1 with a block, 0 if none came within a moment, or a failure. */
int camera_next(struct camera *camera, struct camera_block *block, struct error *err);

#endif
