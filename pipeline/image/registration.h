/* Where a known body lies in an image, in any posture. Its bulk gives a few rough postures; its
 * surfaces refine each, and tell them apart. */
#ifndef TOMOGATE_PIPELINE_IMAGE_REGISTRATION_H
#define TOMOGATE_PIPELINE_IMAGE_REGISTRATION_H

#include "pipeline/image/bulk.h"
#include "pipeline/image/surface.h"

/* Surface points for a rough fit, and for the last one. */
enum { ROUGH_PROBES = 256, PROBES_IN_ALL = 2048 };

/* Some points of a surface, as the places a voxel before and after each. */
struct straddle {
	struct cloud inner, outer;
	float *fall;
};

struct pattern {
	const struct surface *surface;
	struct bulk_pattern rough;
	int probes, probe[PROBES_IN_ALL]; /* those first that hold the weakest freedoms */
	struct straddle all;
	/* About an axis whose other two moments are alike, the bulk may not tell one spin from
	 * another. These points do; there are none for any other axis. */
	struct straddle telling[3];
	double reach; /* from the middle to the farthest point */
};

/* Borrows the surface, which is the image's. False if there is no body, or the arena fails. */
bool pattern_init(struct pattern *p, const struct image *image, const struct surface *surface,
		  float level, struct arena *arena);

/* The posture that fits best, however badly. `bulk` is the image's, which is smooth, and `gain`
 * times as bright as the pattern's. Never allocates. */
struct posture pattern_find(const struct pattern *p, const struct image *image,
			    const struct bulk *bulk, float gain, bool either_side);

#endif
