/* What a finished scan says about the rig's health. */
#ifndef TOMOGATE_PIPELINE_SCAN_SURVEY_H
#define TOMOGATE_PIPELINE_SCAN_SURVEY_H

#include "pipeline/scan/scan.h"

enum { MAX_SURVEY_CELLS = 12 };

struct survey {
	double air;	     /* how far the source is from the flat field, in attenuation; or NAN */
	double center_error; /* the axis's cell less the configured one; or NAN */
	/* Cells that had to be replaced in many views and are not in detector.bad_cells: how many,
	 * and the first. */
	int bad_total, bad[MAX_SURVEY_CELLS];
};

void survey_scan(struct survey *out, const struct scan *s, const struct recipe *recipe);

static inline bool survey_cell_is_bad(const struct scan *s, size_t cell)
{
	return s->erratic[cell] || s->mended[cell] >= 3 + s->views / 20;
}

#endif
