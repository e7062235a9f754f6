/* The object's traces in a binned sinogram: which cells of each view it covers. */
#ifndef TOMOGATE_PIPELINE_ROI_TRACES_H
#define TOMOGATE_PIPELINE_ROI_TRACES_H

#include "pipeline/recipe.h"
#include "pipeline/roi/polygon.h"
#include "pipeline/scan.h"

struct traces {
	const struct recipe *recipe;
	struct geometry geo; /* of the binned sinogram: one row */
	int factor;
	float *binned;	   /* [view][cell]; of a panel's column, the value farthest from 0 */
	float sigma;	   /* the noise of one binned sample */
	int *first, *last; /* per view; first > last if it shows nothing */
	int top_row, bottom_row;
	bool any;

	uint8_t *mask;
	int *queue;
	float *row, *row_peak, *samples;
};

struct traces *traces_create(const struct recipe *recipe, int factor, struct arena *arena);

/* Segment the scan and keep the connected traces. Samples under `floor_share` of the largest count
 * as air, whatever the noise. */
void traces_find(struct traces *t, const struct scan *s, float floor_share);

/* The ray that touches the traces in a view, on side -1 or 1. False if the view shows nothing, or
 * the traces run off the detector there. */
bool traces_tangent(const struct traces *t, const struct scan *s, int view, int side,
		    struct ray_line *out);

/* What is left of the grid once every tangent has cut it: exact for any fan and any poses. */
void traces_hull(const struct traces *t, const struct scan *s, double slack_mm,
		 struct polygon *out);

#endif
