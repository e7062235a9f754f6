/* The surveys of a rig, pooled and written as a configuration. */
#ifndef TOMOGATE_TOOLS_FILES_RIG_REPORT_H
#define TOMOGATE_TOOLS_FILES_RIG_REPORT_H

#include <stdio.h>

#include "config/config.h"
#include "pipeline/calibrate/halo.h"
#include "pipeline/calibrate/survey.h"

enum { MAX_SURVEYS = 200 };

struct rig_report {
	int scans;
	struct survey survey[MAX_SURVEYS];
	bool on_belt;
	struct halo_found halo;
	size_t cells;
	uint8_t *bad; /* per cell of a frame: in how many scans it was */
};

/* `listed`: the poses come from a file, and not from the keys of `motion`. */
void rig_report_print(const struct rig_report *r, const struct config *c, bool listed, FILE *out);

#endif
