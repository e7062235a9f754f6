/* What several scans tell of a path, pooled and written as a configuration. */
#ifndef TOMOGATE_TOOLS_FILES_PATH_REPORT_H
#define TOMOGATE_TOOLS_FILES_PATH_REPORT_H

#include <stdio.h>

#include "config/config.h"
#include "pipeline/calibrate/path_fit.h"

struct path_report {
	int scans;
	struct path_settings sum, weight; /* each value counts by the inverse of its variance */
	double misfit_percent;		  /* the worst */
};

void path_report_add(struct path_report *r, const struct path_found *found);
void path_report_print(const struct path_report *r, struct path_settings stated,
		       const struct config *c, FILE *out);

#endif
