/* A reference from scans of good parts. */
#ifndef TOMOGATE_PIPELINE_CLASSIFY_REFERENCE_FROM_SCANS_H
#define TOMOGATE_PIPELINE_CLASSIFY_REFERENCE_FROM_SCANS_H

#include "pipeline/classify/reference/model.h"

enum { MIN_GOOD_PARTS = 3, MAX_GOOD_PARTS = 64 };

struct good_part {
	const char *name;
	struct image image;
	struct error left_out; /* why it was; or empty */
};

struct good_parts {
	const struct recipe *recipe;
	const double *settings; /* the classifier's */
	struct backend *cpu;
	const struct model *cad; /* gives the part's frame; with NULL, the first part does */
	float tolerance_mm[2];	 /* the least and the most that result */
	int count;
	struct good_part at[MAX_GOOD_PARTS];
};

/* Their mean and their spread. A part that the others would reject is left out. The model is
 * prepared. */
int model_from_scans(struct model *m, struct good_parts *parts, struct arena *arena,
		     struct error *err);

#endif
