/* Filtered backprojection in 1/mm, for parallel, fan and (as FDK) cone beams. */
#ifndef TOMOGATE_PIPELINE_RECON_FBP_H
#define TOMOGATE_PIPELINE_RECON_FBP_H

#include <stdint.h>

#include "pipeline/base/arena.h"
#include "pipeline/roi/region.h"
#include "pipeline/scan.h"

struct fbp_setup {
	struct geometry geo;
	int views;
	struct grid grid; /* the largest */
	int window;
	bool extend;	 /* fade rows out past the detector's ends instead of cutting them off */
	bool in_columns; /* a panel's volume is laid out so, and not in slices. Only then may
			    regions have a hull. */
	/* For several filters at once: a multiple of BACKPROJECT_CHANNELS, and what shapes each
	 * from the window's taps. The image then holds one slice for each. */
	int channels;
	void (*shape)(const void *context, int channel, const float *taps, float *out, int reach);
	const void *context;
};

/* `shape` may read this many taps beyond `reach`. */
enum { FBP_SHAPE_REACH = 256 };

struct fbp;

/* NULL on failure. */
struct fbp *fbp_create(const struct fbp_setup *setup, struct backend *be, struct arena *arena);

/* Start an image. Weights are computed again only if the poses or states have changed. Returns the
 * arc that the good views cover, in degrees. */
double fbp_plan(struct fbp *f, const struct pose *poses, const uint8_t *state,
		const struct region *region);

/* The same for a panel on a general path. */
double fbp_plan_path(struct fbp *f, const struct vectors *vectors, const uint8_t *state,
		     const struct region *region);

/* True if the plan in progress is the one that this scan would give. */
bool fbp_planned_for(const struct fbp *f, const struct scan *s);

/* Where the batch ends that holds this view. */
int fbp_batch_end(const struct fbp *f, int first_view);
/* Add views to the image, in order from 0. Any split of a line detector's at even views gives the
 * same bits, and for a panel any split between batches. */
void fbp_add(struct fbp *f, const struct buffer *scan, int first_view, int views);
/* After fbp_plan_path(). The views come from the host, and `cpu` lends its threads. */
void fbp_add_path(struct fbp *f, const struct scan *scan, int first_view, int views,
		  struct backend *cpu);

const struct buffer *fbp_image(const struct fbp *f);

#endif
