/* Small pictures of the last few objects, for the page. That of a volume is its slices, each
 * square, from the top down. */
#ifndef TOMOGATE_DAEMON_STATUS_GALLERY_H
#define TOMOGATE_DAEMON_STATUS_GALLERY_H

#include "pipeline/image.h"
#include "pipeline/scan.h"

enum gallery_view {
	GALLERY_SLICE,
	GALLERY_SINOGRAM,
	GALLERY_PLANES,
	GALLERY_VOLUME,
	GALLERY_VIEWS
};

struct gallery;

struct gallery *gallery_create(struct arena *arena);

/* For one thread at a time, which never waits for a reader. */
void gallery_add(struct gallery *g, uint64_t ticket, const struct scan *scan,
		 const struct image *image, const struct result *result);

/* For one other thread. A PNG that the caller frees; NULL if it is not, or no longer, there. */
void *gallery_png(struct gallery *g, uint64_t ticket, int view, size_t *size);

#endif
